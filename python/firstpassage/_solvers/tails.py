"""The engine's search for rare samples."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from firstpassage import _memory, _native
from firstpassage._solvers.wide import Floats


class Scouting(NamedTuple):
    """What the scouts are asked to do. `slowness` multiplies the number of sweeps."""

    seed: int
    stream: int
    log_down_to: float
    population: int
    slowness: float


class Itinerary:
    """The way into the tail of one ensemble. Making it sends out the scouts."""

    def __init__(
        self,
        ensemble: _native.ensemble.Ensemble,
        scouting: Scouting,
        threads: int | None,
        report: Callable[[int], object],
    ) -> None:
        self._threads = threads
        self._steps = _native.tails.Itinerary(
            ensemble, scouting, _memory.resources(threads), report
        )
        self.levels = self._steps.levels()

    def samples(self, replicas: int) -> int:
        """The samples that the scouts and this many replicas solve."""
        return self._steps.samples(replicas)

    def follow(self, replicas: int, report: Callable[[int], object]) -> Floats:
        """A row for each replica, with the log of its estimate of P(Γ > level) at each level."""
        logs = self._steps.follow(replicas, _memory.resources(self._threads), report)
        return np.logaddexp.accumulate(logs.reshape(replicas, -1)[:, ::-1], axis=1)[:, ::-1]

    def challenge(self, level: float, claimed: float) -> float:
        """The log of a rough, unbiased estimate of P(Γ > level), by a separate search."""
        return self._steps.challenge(level, claimed, _memory.resources(self._threads))
