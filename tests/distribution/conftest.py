import numpy as np
import pytest

from firstpassage._distribution.squaring import Squaring
from firstpassage._distribution.stepping import Stepping


@pytest.fixture
def as_if_large(monkeypatch):
    """Leaves a small chain only what a large one has: hyperbolas, and a few thousand steps."""

    def seconds(self, steps):
        return np.where(steps <= (5000 if self._chain.discrete else 0), 0.0, np.inf)

    monkeypatch.setattr(Squaring, "seconds", lambda _, steps: np.full(len(steps), np.inf))
    monkeypatch.setattr(Stepping, "seconds", seconds)


@pytest.fixture(params=["small", "large"])
def either_size(request):
    if request.param == "large":
        request.getfixturevalue("as_if_large")
