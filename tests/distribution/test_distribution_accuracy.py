"""Every route against certified values, matrix exponentials and closed forms."""

import numpy as np
import pytest
from distribution_support import exact_curves, line, random_rates, ring
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, stats

import certified
import firstpassage as fp

pytestmark = pytest.mark.usefixtures("either_size")


def assert_curves(passage, times, survival, density):
    times = np.asarray(times, float)
    assert_allclose(passage.survival(times, 0), survival, atol=1e-9, rtol=0)
    assert_allclose(passage.density(times, 0) * times, density * times, atol=1e-9, rtol=1e-9)


@pytest.mark.parametrize("name", certified.NAMES)
def test_certified_cases(name):
    chain, case = certified.load(name)
    passage, start = chain.first_passage(case["target"]), case["start"]
    if expected := case["expected"].get("survival"):
        assert_allclose(passage.survival(expected["time"], start), expected["value"], atol=1e-11)
    elif name == "irreversible_extreme":
        # Only a rare, deep trap holds paths this long, so Markov's bound is far from tight.
        assert (
            0 < passage.survival(case["expected"]["log_mean"][start], start, log_times=True) < 1e-8
        )
    else:
        # These are beyond a double, behind one barrier: the time is exponential.
        logs = case["expected"]["log_mean"][start] + np.log([0.1, 1, 5])
        found = passage.survival(logs, start, log_times=True)
        assert_allclose(found, np.exp([-0.1, -1, -5]), atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_against_scipy_with_avoided_states_and_a_mixture(seed):
    rng = np.random.default_rng(seed)
    rates, weights = random_rates(rng, 15, 1.0), rng.dirichlet(np.ones(16))
    passage = fp.Chain.from_rates(rates).first_passage(15, avoid=[7])
    rates[7] = 0
    generator, times = rates - np.diag(rates.sum(axis=1)), np.r_[0, np.geomspace(1e-3, 300, 12)]
    states = np.array([weights @ linalg.expm(generator * time) for time in times])
    start = dict(enumerate(weights))
    assert_allclose(passage.survival(times, start), 1 - states[:, 15], atol=1e-10)
    assert_allclose(passage.density(times, start), states @ rates[:, 15], atol=1e-9)
    given = passage.given_arrival().survival(times, start)
    assert_allclose(given, 1 - states[:, 15] / passage.probability(start), atol=1e-9)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_stiff_chains_against_mpmath(seed, discrete):
    rates = random_rates(np.random.default_rng(seed), 5, 20.0)
    if discrete:
        rates /= 1.01 * rates.sum(axis=1).max()
    chain = fp.Chain.from_edges(
        *rates.nonzero(), **{"probability" if discrete else "rate": rates[rates > 0]}
    )
    passage = chain.first_passage(5)
    times = passage.mean(0) * np.array([1e-7, 0.3, 4])
    times = np.ceil(times) if discrete else times
    assert_curves(passage, times, *np.transpose([exact_curves(rates, t, discrete) for t in times]))


@pytest.mark.parametrize("seed", range(2))
def test_survival_integrates_to_the_mean_and_density_to_one(seed):
    rates = random_rates(np.random.default_rng(seed), 20, 4.0)
    passage = fp.Chain.from_rates(rates).first_passage(20)
    # The trapezoidal rule in ln t converges geometrically.
    first, last = -np.log(rates.max()) - 25, passage.mean(log=True).max() + 4
    logs = np.arange(first, last, 0.05)
    mean = 0.05 * passage.survival(logs, 0, log_times=True) @ np.exp(logs)
    assert mean == pytest.approx(passage.mean(0), rel=1e-7)
    assert 0.05 * passage.density(logs, 0, log_times=True).sum() == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("stages", [1, 30, 400])
def test_pure_drift_is_a_gamma_law(stages):
    passage, law = line(np.full(stages, 1e-50)), stats.gamma(stages, scale=1e50)
    levels = np.array([1e-4, 0.2, 0.5, 0.9999])
    times = np.r_[law.ppf(levels), law.mean() * np.array([0.01, 0.5, 3, 1e9])]
    assert_curves(passage, times, law.sf(times), law.pdf(times))
    assert_allclose(passage.quantile(levels, 0), times[:4], rtol=1e-8)


def test_a_long_cycle_keeps_its_ripples():
    n, leak = 60, 0.02
    times, laps = np.linspace(300, 2500, 23), np.arange(1, 200)
    # With the last state's rates totalling 1, each lap is a gamma time.
    rates = np.r_[np.ones(n - 1), 1 - leak, leak]
    chain = fp.Chain.from_edges(np.r_[0:n, n - 1], np.r_[1:n, 0, n], rate=rates)
    law = stats.gamma(n * laps)
    survival = 1 - law.cdf(times[:, None]) @ stats.geom.pmf(laps, leak)
    density = law.pdf(times[:, None]) @ stats.geom.pmf(laps, leak)
    assert_curves(chain.first_passage(n), times, survival, density)
    # Alone, a late time has no earlier ones to reveal the ripples.
    assert_curves(chain.first_passage(n), times[-1:], survival[-1:], density[-1:])


def test_a_fast_cycle_inside_a_slow_passage():
    scaled = np.array([1e-3, 1, 10])
    assert_curves(ring(50, 1e-48), 5e49 * scaled, np.exp(-scaled), np.exp(-scaled) / 5e49)


def test_far_tails_of_two_stages():
    passage, law = line([1e-9, 1e-9]), stats.gamma(2, scale=1e9)
    assert_allclose(passage.quantile([1e-40, 1e-12], 0), law.ppf([1e-40, 1e-12]), rtol=1e-7)
    assert passage.quantile(1 - 2.0**-50, 0) == pytest.approx(law.isf(2.0**-50), rel=1e-7)


@pytest.mark.parametrize("chance", [0.3, 1e-4, 1e-20])
def test_geometric_steps(chance):
    passage = line([chance], kind="probability")
    steps = np.ceil(np.array([1e-3, 0.5, 7]) / chance)
    survival = np.exp(steps * np.log1p(-chance))
    assert_curves(passage, steps, survival, survival * chance / (1 - chance))
    levels = np.array([0.01, 0.5, 1 - 1e-12])
    expected = np.ceil(np.log1p(-levels) / np.log1p(-chance))
    assert_allclose(passage.quantile(levels, 0), expected, rtol=1e-9)


@pytest.mark.parametrize(("period", "leak"), [(2, 1e-5), (3, 1e-13), (20, 1e-7), (3, 1e-20)])
def test_a_periodic_chain_arrives_only_in_phase(period, leak):
    passage = ring(period, leak, kind="probability")
    first = np.floor(period / leak)
    steps = first + max(np.spacing(first), 1) * np.arange(period + 1)
    survival = np.exp(np.array([float(int(k) // period) for k in steps]) * np.log1p(-leak))
    mass = np.where(steps % period == 0, survival * leak / (1 - leak), 0)
    assert mass.any()
    assert_curves(passage, steps, survival, mass)


@pytest.mark.parametrize("period", [2, 3])
def test_a_nearly_periodic_chain_forgets_its_phase_slowly(period):
    rates = np.zeros((period + 1, period + 1))
    rates[np.arange(period), np.r_[1:period, 0]] = 1
    rates[0, 1], rates[period - 1, [0, period]] = 1 - 2.0**-30, (1 - 2.0**-33, 2.0**-33)
    chain = fp.Chain.from_edges(*rates.nonzero(), probability=rates[rates > 0])
    steps = np.array([1e9, 1e9 + 1, 3e10])
    expected = np.transpose([exact_curves(rates, k, discrete=True) for k in steps])
    assert_curves(chain.first_passage(period), steps, *expected)


def test_discrete_drift_is_a_negative_binomial_law():
    passage, law = line(np.full(40, 1e-3), kind="probability"), stats.nbinom(40, 1e-3, loc=40)
    steps = np.array([39, 40, 2e4, 4e4, 6e4])
    assert_curves(passage, steps, law.sf(steps), law.pmf(steps))
    assert_array_equal(passage.quantile([0.001, 0.5, 0.99], 0), law.ppf([0.001, 0.5, 0.99]))


def test_times_beyond_a_double():
    passage = line([-5000.0], kind="log_rate")
    scaled = np.array([1e-3, 1, 5])
    logs = 5000 + np.log(scaled)
    assert_allclose(passage.density(logs, 0, log_times=True), scaled * np.exp(-scaled), atol=1e-9)
    assert_allclose(passage.quantile(-np.expm1(-scaled), 0, log=True), logs, atol=1e-8, rtol=0)
    assert passage.survival(1e308, 0) == 1
    with pytest.raises(OverflowError, match="log=True"):
        passage.quantile(0.5, 0)
