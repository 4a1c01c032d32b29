"""Both tails and the populations, relatively, against ball arithmetic and closed forms."""

import numpy as np
import pytest
from distribution_support import line, random_chain, ring
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, special, stats

import certified
import firstpassage as fp
from firstpassage._distribution import marching, populations, split, tails

E = fp.Chain.from_edges


@pytest.fixture
def by_marching(as_if_large, monkeypatch):
    """Steps singly only where long steps cannot be taken."""
    monkeypatch.setattr(tails, "_CHEAP_SECONDS", 0)
    monkeypatch.setattr(populations, "_CHEAP_SECONDS", 0)
    monkeypatch.setattr(marching.Budget, "spend", lambda _, seconds: seconds < 2)


@pytest.fixture(params=["small", "large"])
def either_route(request):
    if request.param == "large":
        request.getfixturevalue("by_marching")


def assert_logs(found, expected):
    assert_allclose(found, expected, atol=1e-8, rtol=1e-13)


@pytest.mark.parametrize("name", certified.NAMES)
def test_certified_cases(name, either_route):
    chain, case = certified.load(name)
    passage, start = chain.first_passage(case["target"]), case["start"]
    if expected := case["expected"].get("tails"):
        for ask, key in [(passage.cdf, "log_cdf"), (passage.survival, "log_survival")]:
            assert_logs(ask(expected["time"], start, log=True), expected[key])
            assert_allclose(ask(expected["time"], start), np.exp(expected[key]), rtol=1e-8)
    else:
        # These are beyond a double, where Markov's inequality is all that is certified.
        log = case["expected"]["log_mean"][start] + 10
        assert -np.inf < passage.survival(log, start, log=True, log_times=True) < -10


@pytest.mark.parametrize("kind", ["reversible absorbing", "driven absorbing"])
@pytest.mark.parametrize(("spread", "discrete"), [(2, False), (60, False), (4, True)])
def test_stiff_chains_against_ball_arithmetic(kind, spread, discrete, either_route):
    case = random_chain(np.random.default_rng(spread), 6, spread, kind, discrete)
    passage = case.chain.first_passage(6)
    times = passage.mean().max() * np.array([1e-6, 0.3, 3000])
    times = np.ceil(times) if discrete else np.r_[1e-150, times]
    laws, remaining = zip(*map(case.log_law, np.log(times)), strict=True)
    assert_logs(passage.cdf(times, 0, log=True), np.array(laws)[:, -1])
    assert_logs(passage.survival(times, 0, log=True), remaining)
    assert_allclose(case.chain.populations(times, 0), np.exp(laws), rtol=1e-8, atol=1e-108)


def test_a_rare_trap_takes_over_far_below_a_double(either_route):
    """The fast state makes the chain stiff. The two terms cross at t = 800."""
    passage = E([0, 1, 1, 2], [1, 2, 3, 3], log_rate=[300, -800, 0, -100]).first_passage(3)
    times = np.array([790, 800, 810])
    assert_logs(passage.survival(times, 0, log=True), np.logaddexp(-times, -800))


def test_logarithms_of_any_size():
    passage = line([1e-9, 1e-9, 1e100])
    scaled = np.array([1e3, 1e8, 1e25, 1e250])
    assert_logs(passage.survival(1e9 * scaled, 0, log=True), np.log1p(scaled) - scaled)
    assert_logs(passage.cdf(-1e6, 0, log=True, log_times=True), -3e6 + np.log(1e82 / 6))
    with pytest.raises(OverflowError, match="logarithm"):
        passage.survival(1000, 0, log=True, log_times=True)


def test_a_steep_lower_tail_of_a_stiff_line(by_marching):
    passage, times = line(np.tile([1, 1e30], 200)), np.array([1e-3, 20])
    expected = 200 * np.log(times) - times - special.gammaln(201)
    assert_logs(passage.cdf(times, 0, log=True), expected + np.log(special.hyp1f1(1, 201, times)))


def test_ripples_in_a_tiny_tail_are_kept(by_marching):
    """Each lap of the cycle adds 1e-60, so the curve is a staircase."""
    time, laps = 1830.0, np.arange(1, 40)
    expected = 1e-60 * stats.gamma(100 * laps).cdf(time).sum()
    assert_allclose(ring(100, 1e-60).cdf(time, 0), expected, rtol=1e-8)


@pytest.mark.parametrize("period", [2, 7])
def test_a_periodic_chain_keeps_its_phase(period, by_marching):
    passage, steps = ring(period, 1e-40, kind="probability"), 1e6 + np.arange(3)
    assert_allclose(passage.cdf(steps, 0), 1e-40 * (steps // period), rtol=1e-9)
    chain = E(np.arange(period), np.roll(np.arange(period), -1), probability=1.0)
    assert_allclose(chain.populations(1e15 + 1, 0), np.eye(period)[int(1e15 + 1) % period])


def test_discrete_tails_are_zero_exactly_where_no_path_fits():
    passage = line([1, 1, 1], kind="probability")
    assert_array_equal(passage.cdf([0, 2, 3, 1e30], 0, log=True), [-np.inf, -np.inf, 0, 0])
    assert_array_equal(passage.survival([0, 2, 3, 1e30], 0, log=True), [0, 0, -np.inf, -np.inf])
    rare = E([0, 0], [0, 1], probability=[1e-20, 1]).first_passage(1)
    assert_logs(rare.survival([5, 1e12], 0, log=True), np.log(1e-20) * np.array([5, 1e12]))


def test_paths_that_arrive_at_once_or_never():
    passage = E([0, 0], [1, 2], log_rate=[0, -2000]).first_passage(1, avoid=2)
    times = np.array([0, 1999, np.inf])
    assert_logs(passage.survival(times, 0, log=True), np.logaddexp(-times, -2000))
    assert_allclose(passage.cdf([0, 1e-30], {0: 1, 1: 1e-30}), [1e-30, 2e-30], rtol=1e-12)
    assert_array_equal(passage.cdf([1, np.inf], [1, 2], log=True), [[0, 0], [-np.inf, -np.inf]])


def test_a_large_chain_is_accurate_or_refused_only_in_logarithms(as_if_large, monkeypatch):
    monkeypatch.setattr(split, "FEW_STATES", 0)
    monkeypatch.setattr(tails.Tails, "logs", lambda _, times, *rest: np.full(len(times), np.nan))
    passage = line([1, 1])
    assert passage.cdf(1e-8, 0) == pytest.approx(0, abs=1e-10)
    with pytest.raises(fp.AccuracyError, match=r"time 1e-08: its tail is too steep"):
        passage.cdf(1e-8, 0, log=True)


def test_populations_against_scipy_in_every_form(either_route):
    chain = random_chain(np.random.default_rng(0), 9, 1, "driven").chain
    generator = chain.rates.toarray() - np.diag(chain.rates.sum(axis=1))
    times = np.array([[3, 0], [0.01, 40]])
    laws = np.array([[linalg.expm(generator * time) for time in row] for row in times])
    assert_allclose(chain.populations(times, [4, 2]), np.moveaxis(laws, 2, 0)[[4, 2]], atol=1e-11)
    assert_allclose(chain.populations(3, {0: 1, 1: 3}), [0.25, 0.75] @ laws[0, 0, :2], atol=1e-11)
    assert_allclose(chain.populations(np.inf, 0), chain.stationary())
    assert chain.populations([], 0).shape == (0, 10)
    with pytest.raises(ValueError, match="times must be"):
        chain.populations(-1, 0)


def test_populations_change_only_at_whole_steps():
    chain = E([0], [1], probability=[0.5], lag=0.1, states=[0, 1, 2])
    assert_allclose(chain.populations([0.05, 0.1, 0.3], 0)[:, 0], [1, 0.5, 0.125])
    assert_array_equal(chain.populations(7, 2), [0, 0, 1])


def test_populations_of_many_states_over_many_steps():
    n, low = 1500, np.arange(1499)
    chain = E(np.r_[low, low + 1], np.r_[low + 1, low], rate=1e40)
    waves = np.pi * np.arange(n) / n
    shapes = np.cos(np.outer(waves, np.arange(n) + 0.5))
    weights = (2 - (waves == 0)) / n * shapes[:, 0] * np.exp(-4e5 * np.sin(waves / 2) ** 2)
    assert np.abs(chain.populations(1e-35, 0) - weights @ shapes).sum() < 1e-9
