"""Time scales against certified values, ball arithmetic, closed forms and deeptime."""

import numpy as np
import pytest
from distribution_support import random_chain
from numpy.testing import assert_allclose, assert_array_equal

import certified
import firstpassage as fp
from firstpassage._distribution.spectrum import shifted

E = fp.Chain.from_edges
KINDS = ["reversible", "driven", "reversible absorbing", "driven absorbing"]


@pytest.fixture(params=["dense", "Arnoldi"])
def either_solver(request, monkeypatch):
    if request.param == "Arnoldi":
        monkeypatch.setattr(shifted, "FEW_STATES", 0)


def cycle(n, first=0):
    return first + np.arange(n), first + np.roll(np.arange(n), -1)


def star(returns):
    leaves = 1 + np.arange(len(returns))
    rates = np.r_[np.ones(len(returns)), returns]
    return E(np.r_[0 * leaves, leaves], np.r_[leaves, 0 * leaves], rate=rates)


@pytest.mark.parametrize("name", certified.NAMES)
def test_certified_cases(name, either_solver):
    chain, case = certified.load(name)
    found = chain.timescales(4, log=True)
    assert (np.diff(found) <= 0).all()
    if expected := case["expected"].get("log_timescales"):
        certified.assert_logs_close(found, expected, atol=1e-10)
    if case["expected"].get("log_relaxation_time"):
        assert found[0] == chain.relaxation_time(log=True)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("spread", "discrete"), [(1, False), (100, False), (1, True), (30, True)])
def test_stiff_chains_against_ball_arithmetic(kind, spread, discrete, either_solver):
    case = random_chain(np.random.default_rng(spread), 7, spread, kind, discrete)
    assert_allclose(case.chain.timescales(7, log=True), case.log_timescales(), rtol=0, atol=1e-9)


@pytest.mark.filterwarnings("ignore:Using eigenvalues with non-zero imaginary part")
@pytest.mark.parametrize("reversible", [True, False])
def test_against_deeptime(reversible):
    analysis = pytest.importorskip("deeptime.markov.tools.analysis")
    counts = np.random.default_rng(0).random((30, 30)) ** 12 + np.eye(30)
    counts = counts + counts.T if reversible else counts
    matrix = counts / counts.sum(axis=1, keepdims=True)
    found = fp.Chain.from_probabilities(matrix, lag=5).timescales(8)
    assert_allclose(found, analysis.timescales(matrix, tau=5)[1:9], rtol=1e-10)


def test_the_slowest_of_a_thousand_close_modes():
    returns = np.r_[np.ones(1000), np.geomspace(3, 300, 30)]
    returns[732] = 1 - 1e-7
    assert_allclose(star(returns).relaxation_time(), 1.0000000999, rtol=1e-10)
    assert_allclose(star(returns).timescales(4), [1.0000000999, 1, 1, 1], rtol=1e-10)


def test_an_ensemble_finds_the_slowest_of_close_modes():
    """Each leaf returns at the rate exp(its energy), and the deepest may be anywhere."""
    leaves = 1 + np.arange(300)

    def energies(rng):
        depths = np.r_[np.full(280, 9.0), np.linspace(1, 8, 20)]
        depths[rng.integers(280)] += 1e-8
        return np.r_[0, -depths]

    model = fp.models.Landscape(0 * leaves, leaves, energies=energies, start=0, target=1)
    found = fp.sample(model, 200, observables="relaxation_time")["log_relaxation_time"]
    assert_allclose(found, 9 + 1e-8 * 279 / 280, rtol=0, atol=1e-9)


def test_a_small_bias_adds_up_round_a_ring():
    n, bias = 400, 4.5e-7
    (low, high), weights = cycle(n), 1 + 0.8 * np.cos(4 * np.pi * np.arange(n) / n)
    rates = np.r_[(1 + bias) / weights[low], (1 - bias) / weights[high]]
    chain = E(np.r_[low, high], np.r_[high, low], rate=rates)
    generator = chain.rates.toarray() - np.diag(chain.rates.sum(axis=1))
    gap = np.sort(-np.linalg.eigvals(generator).real)[1]
    assert_allclose(chain.relaxation_time(), 1 / gap, rtol=2e-10)


@pytest.mark.slow
def test_a_small_bias_adds_up_round_a_long_ring():
    n, bias = 100_000, 4.5e-7
    (low, high), weights = cycle(n), 1 + 0.8 * np.cos(4 * np.pi * np.arange(n) / n)
    rates = np.r_[(1 + bias) / weights[low], (1 - bias) / weights[high]]
    chain = E(np.r_[low, high], np.r_[high, low], rate=rates)
    assert_allclose(chain.relaxation_time(), 3.579533e8, rtol=2e-7)


def test_one_huge_log_rate_does_not_excuse_a_bias_elsewhere():
    low, high = cycle(3, first=1)
    logs = np.r_[np.full(3, 1e-3), np.zeros(3), 0, -1e11]
    with pytest.raises(ValueError, match="irreversible"):
        E(np.r_[low, high, 0, 1], np.r_[high, low, 1, 0], log_rate=logs).relaxation_time()


def test_repeated_modes_of_a_torus_far_below_a_double():
    index = np.arange(400).reshape(20, 20)
    dest = np.concatenate([np.roll(index, by, axis).ravel() for by in (1, -1) for axis in (0, 1)])
    chain = E(np.tile(index.ravel(), 4), dest, log_rate=-5000.0)
    gap = 4 * np.sin(np.pi / 20) ** 2
    expected = 5000 - np.log(np.repeat([gap, 2 * gap], 4))
    assert_allclose(chain.timescales(8, log=True), expected, rtol=0, atol=1e-10)
    with pytest.raises(OverflowError, match="log=True"):
        chain.timescales(1)


def test_a_slow_mode_that_turns_fast_is_not_missed():
    """The ring's first mode decays at 1.2e-4 but turns at 0.016, far beyond the real modes."""
    n, (source, dest), wells = 400, cycle(400), 400 + np.arange(5)
    source, dest = np.r_[source, wells, 0 * wells], np.r_[dest, 0 * wells, wells]
    rates = np.r_[np.ones(n), 2e-4 * np.arange(1, 6), np.full(5, 1e-30)]
    ring = 1 / (1 - np.cos(2 * np.pi / n))
    assert_allclose(E(source, dest, rate=rates).timescales(3), [ring, ring, 5000], rtol=1e-9)


def hypercube(rates, drift=1.0):
    """Independent units, each a cycle of three states, whose rates of decay add."""
    digits = np.indices((3,) * len(rates)).reshape(len(rates), -1)
    states, edges = np.arange(digits.shape[1]), []
    for unit, (digit, rate) in enumerate(zip(digits[::-1], rates, strict=True)):
        for move, speed in [(1, rate * drift), (2, rate * (2 - drift))]:
            edges.append(
                (states, states + ((digit + move) % 3 - digit) * 3**unit, 0 * states + speed)
            )
    source, dest, rate = map(np.concatenate, zip(*edges, strict=True))
    return E(source, dest, rate=rate)


@pytest.mark.parametrize(
    ("drift", "slowest"),
    [(1, 0.1), (1.5, 0.1), (1, 1e-30), pytest.param(1.5, 1e-30, marks=pytest.mark.slow)],
)
def test_time_scales_without_a_factor(drift, slowest):
    chain = hypercube([slowest, 0.5, 1, 1.1, 1.2, 1.3], drift)
    assert_allclose(chain.timescales(2, method="iterate"), 1 / (3 * slowest), rtol=1e-9)
    if drift == 1:
        assert_allclose(chain.relaxation_time(method="iterate"), 1 / (3 * slowest), rtol=1e-9)


def test_a_bad_method():
    with pytest.raises(ValueError, match="method must be one of"):
        star([1.0]).relaxation_time(method="guess")


def test_states_in_sequence_have_their_own_rates():
    chain = E(np.arange(1000), np.arange(1000) + 1, rate=np.r_[np.full(999, 4.0), 1e-200])
    assert_allclose(chain.timescales(3), [1e200, 0.25, 0.25], rtol=1e-12)
    steps = E([0, 1, 1], [1, 1, 2], probability=[1, 1e-20, 1], lag=3)
    assert_allclose(steps.timescales(2), [3 / np.log(1e20), 0], rtol=1e-12)


def test_what_is_never_forgotten_takes_for_ever():
    assert_allclose(E([0, 0], [1, 2], rate=[1, 3]).timescales(2), [np.inf, 0.25])
    assert_array_equal(E(*cycle(5), probability=1.0).timescales(4), np.inf)
    pairs = E([0, 1, 2, 3], [1, 0, 3, 2], rate=[1, 1, 2, 2])
    assert_allclose(pairs.timescales(3), [np.inf, 0.5, 0.25])


def test_a_nearly_periodic_cycle(either_solver):
    source, dest = cycle(3)
    chain = E(np.r_[source, 0], np.r_[dest, 0], probability=[1, 1, 1, 1e-30])
    assert_allclose(chain.timescales(2), 2e30, rtol=1e-9)


def test_modes_that_merge_are_refused():
    """This cycle is critically damped, so rounding moves its double eigenvalue by 1e-8."""
    with pytest.raises(fp.AccuracyError, match="sensitive to rounding"):
        E(*cycle(3), rate=[1, 1, 4]).timescales(1)


@pytest.mark.parametrize("count", [0, 3, 1.5, None])
def test_bad_counts(count):
    with pytest.raises(ValueError, match="count must be a whole number from 1 to 2"):
        E(*cycle(3), rate=1.0).timescales(count)
