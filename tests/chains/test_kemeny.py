import numpy as np
import pytest
import scipy.sparse as sp
from flint import fmpq
from hypothesis import given

import exact
import firstpassage as fp
from certified import assert_logs_close


@given(exact.chains(irreducible=True))
def test_against_exact_arithmetic(chain):
    n, rates = chain
    times = [exact.solve(n, rates, set(range(n)) - {j}, [1] * n)[0] for j in range(n)]
    wanted = sum((p * t for p, t in zip(exact.stationary(n, rates), times, strict=True)), fmpq(0))
    assert_logs_close(exact.chain_of(n, rates).kemeny(log=True), exact.log(wanted))


@pytest.mark.parametrize("spread", [1, 500])
def test_large_fronts_match_all_pairs(spread):
    rng = np.random.default_rng(0)
    line = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(7, 7))
    source, dest = sp.kronsum(sp.kronsum(line, line), line).nonzero()
    chain = fp.Chain.from_edges(source, dest, log_rate=spread * rng.normal(size=len(source)))
    wanted = np.logaddexp.reduce(chain.mean_times(log=True)[0] + chain.stationary(log=True))
    assert_logs_close(chain.kemeny(log=True), wanted)


def test_a_long_line_in_discrete_time():
    n = 100_000
    ends = np.arange(n - 1), np.arange(1, n)
    chain = fp.Chain.from_edges(np.r_[ends], np.r_[ends[::-1]], probability=0.25, lag=3)
    assert chain.kemeny() == pytest.approx(12 * (n * n - 1) / 6, rel=1e-11)


def test_the_heaviest_state_may_be_remote():
    """A star's leaves weigh alike, so its slow leaf takes n times the constant to reach."""
    n, slow = 20_000, 2.0**-100
    leaves, hub = np.arange(1, n), np.zeros(n - 1, int)
    out = np.r_[slow, np.ones(n - 2)]
    back = np.r_[slow / 2, np.ones(n - 2)]
    chain = fp.Chain.from_edges(np.r_[hub, leaves], np.r_[leaves, hub], rate=np.r_[out, back])
    assert chain.kemeny() == pytest.approx(2 / slow * (n - 1) / (n + 1), rel=1e-12)


def test_one_state():
    assert fp.Chain.from_rates([[0]]).kemeny() == 0
