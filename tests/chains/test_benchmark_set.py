"""The values of the Quantitative Verification Benchmark Set that come from rational arithmetic."""

from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp

import firstpassage as fp

FOLDER = Path(__file__).parents[3] / "shared" / "data" / "qvbs"
# Models with more states than this are slow.
QUICK = 10_000


def exact_models():
    for path in sorted(FOLDER.glob("*.npz")):
        with np.load(path) as case:
            if case["exact"]:
                large = int(path.stem.rpartition("-")[2]) > QUICK
                yield pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * large)


@pytest.mark.parametrize("path", list(exact_models()))
def test_exact_values_by_elimination(path):
    with np.load(path) as stored:
        case = dict(stored)
    size, start = len(case["indptr"]) - 1, int(case["start"])
    matrix = sp.csr_array((case["data"], case["indices"], case["indptr"]), (size, size))
    chain = (fp.Chain.from_rates if case["continuous"] else fp.Chain.from_probabilities)(matrix)
    if case["question"] == "probability":
        found = chain.escape_probability(case["target"], case["avoid"], start, method="eliminate")
    elif case["question"] == "reward":
        found = chain.first_passage(case["target"], method="eliminate").reward(
            case["reward"], start
        )
    else:
        found = chain.stationary(method="eliminate") @ case["reward"]
    assert found == pytest.approx(float(case["value"]), rel=1e-12, abs=0)
