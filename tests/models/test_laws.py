"""Independent laws, the trap rule, absent edges, and very large logarithms."""

import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import firstpassage as fp
from certified import assert_logs_close
from firstpassage import _memory, _native
from firstpassage.models import (
    Exponential,
    Landscape,
    Normal,
    RandomRates,
    SherringtonKirkpatrick,
    Uniform,
)
from firstpassage.models._records import Origin

SITES = np.arange(25).reshape(5, 5)
LINKS = np.r_[SITES[1:].ravel(), SITES[:, 1:].ravel()], np.r_[SITES[:-1].flat, SITES[:, :-1].flat]
EDGES = np.r_[LINKS], np.r_[LINKS[::-1]]


def line(states, energies, **options):
    sites = np.arange(states - 1)
    return Landscape(sites, sites + 1, energies=energies, start=0, target=states - 1, **options)


@pytest.mark.parametrize(
    ("law", "oracle"),
    [
        (Normal(1, 2), stats.norm(1, 2)),
        (Exponential(3, offset=-1), stats.expon(-1, 3)),
        (Exponential(-2), stats.weibull_max(1, scale=2)),
        (Uniform(-1, 3), stats.uniform(-1, 4)),
        ("normal", stats.norm()),
    ],
    ids=lambda value: type(value).__name__,
)
def test_values_are_independent_and_follow_their_law(law, oracle):
    values = np.array([line(20_001, law)._values(2, index) for index in range(2)])
    assert stats.kstest(values.ravel(), oracle.cdf).pvalue > 1e-3
    neighbours = np.corrcoef([values[0, 1:], values[0, :-1], values[1, 1:]]) - np.eye(3)
    assert np.abs(neighbours).max() < 4 / math.sqrt(20_000)


def test_a_law_may_differ_from_edge_to_edge():
    ends = {"start": "b", "target": "c", "avoid": "a"}
    model = RandomRates(list("bab"), list("cba"), log_rates=Normal([-2, 5, -1], 0), **ends)
    escape = fp.sample(model, 1, observables="escape")["log_escape"][0]
    assert_allclose(escape, -math.log(1 + math.e), rtol=1e-14)
    with pytest.raises(ValueError, match="mean has 2 values, but there are 3 edges"):
        RandomRates(list("bab"), list("cba"), log_rates=Normal([0, 1]), **ends)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Normal(0, -1), "std"),
        (lambda: Uniform(2, 1), "high"),
        (lambda: Exponential(np.nan), "scale"),
        (lambda: Normal([0, 1], [1, 1, 1]), "different lengths"),
        (lambda: line(3, "cauchy"), "energies"),
        (lambda: line(3, Normal), "energies"),
    ],
)
def test_a_bad_law_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("temperature", "method"), [(1, "eliminate"), (1e-3, "eliminate"), (1, "iterate")]
)
def test_traps_on_a_line_have_their_closed_form(temperature, method):
    """The walk stays `exp(−U/T)` at site i for each of the links between it and the target."""
    model = line(12, Exponential(-1, offset=0.5), rule="trap", temperature=temperature)
    for index, found in enumerate(fp.sample(model, 10, method=method)["log_time"]):
        one = model.instance(0, index)
        wanted = np.logaddexp.reduce(np.log(np.arange(11, 0, -1)) - one.energies[:-1] / temperature)
        assert_logs_close(found, wanted, 1e-9 if method == "iterate" else 1e-12)
        assert_logs_close(one.chain.first_passage(11).mean(0, log=True), wanted, 1e-12)


def test_traps_relax_as_their_generator_does():
    model = Landscape(*LINKS, energies=Exponential(-1), rule="trap", start=0, target=24)
    rates = model.instance(0, 0).chain.rates.toarray()
    gap = np.sort(np.linalg.eigvals(np.diag(rates.sum(axis=1)) - rates).real)[1]
    found = fp.sample(model, 1, observables="relaxation_time")["log_relaxation_time"][0]
    assert_allclose(found, -math.log(gap), atol=1e-9)


@pytest.mark.parametrize("avoid", [None, [4, 20]])
@pytest.mark.parametrize(("std", "dilution"), [(1, 0.2), (1, 0.5), (400, 0.3), (1, 1)])
def test_percolating_samples_are_the_answers_of_their_instances(std, dilution, avoid):
    model = RandomRates(
        *EDGES, log_rates=Normal(0, std), dilution=dilution, start=12, target=[0, 13], avoid=avoid
    )
    observables = ["time", "moment_2", "escape"]
    frame = fp.sample(model, 40, observables=observables)
    assert frame[21:24].equals(fp.sample(model, 3, first=21, observables=observables))
    for row in frame.iter_rows(named=True):
        one = model.instance(0, row["sample"])
        passage = one.chain.first_passage(one.target, avoid=one.avoid)
        assert_logs_close(row["log_time"], passage.mean(12, log=True), 1e-11)
        assert_logs_close(row["log_moment_2"], passage.moment(2, 12, log=True), 1e-11)
        assert_logs_close(row["log_escape"], passage.probability(12, log=True), 1e-11)
    if std == 1:
        assert_logs_close(
            fp.sample(model, 40, method="iterate")["log_time"], frame["log_time"], 1e-9
        )


@pytest.mark.parametrize("log_rates", [Normal(), lambda rng: np.zeros(4)], ids=["law", "function"])
def test_the_share_that_arrives_is_that_with_every_edge_ahead_and_none_aside(log_rates):
    model = RandomRates(
        [0, 1, 2, 1], [1, 2, 3, 4], log_rates=log_rates, dilution=0.25, start=0, target=3
    )
    share, wanted = fp.sample(model, 8000)["log_time"].is_finite().mean(), 0.75**3 * 0.25
    assert abs(share - wanted) < 4 * math.sqrt(wanted / 8000)


@pytest.mark.parametrize("large", [300.0, 1e6 + 0.1, 1e11, 1e12])
def test_large_log_rates_keep_their_digits(large):
    def answers(source, dest, log_rates, **ends):
        model = RandomRates(source, dest, log_rates=lambda _: log_rates, start=0, **ends)
        return fp.sample(model, 1, observables=["time", "moment_2", "escape"]).row(0)[-3:]

    in_turn = answers([0, 1], [1, 2], [-0.3, large], target=2)
    assert_allclose(in_turn, [0.3, 0.6 + math.log(2), 0], atol=1e-14)
    race = answers([0, 0, 3], [1, 2, 1], [-large, 1 - large, 0.1], target=1, avoid=2)
    assert_allclose(race[2], -math.log1p(math.exp(1 - large + large)), atol=1e-14)


@pytest.mark.parametrize("rule", ["metropolis", "glauber"])
@pytest.mark.parametrize("height", [100.0, 1e7 + 0.1, 1e11])
def test_high_barriers_keep_their_difference(height, rule):
    energies = [height, -0.3, height + 0.5]
    ends = {"start": 1, "target": 0, "avoid": 2, "temperature": 0.7, "rule": rule}
    model = Landscape([0, 1], [1, 2], energies=lambda _: energies, **ends)
    found = fp.sample(model, 1, observables="escape")["log_escape"][0]
    assert_allclose(found, -math.log1p(math.exp((height - energies[2]) / 0.7)), atol=1e-13)


def test_exp_and_ln_are_right_at_any_size():
    rng = np.random.default_rng(0)
    logs = rng.choice([-1, 1], 300) * np.geomspace(1e-3, 2e12, 300)
    mantissas, exponents = _native.ensemble.exp(logs)
    with mpmath.workprec(150):
        for log, mantissa, exponent in zip(logs, mantissas, exponents, strict=True):
            assert abs(mpmath.ldexp(mantissa, int(exponent)) / mpmath.exp(log) - 1) < 5e-16
    assert_allclose(_native.ensemble.ln(mantissas, exponents), logs, rtol=5e-16, atol=3e-16)
    odd = np.array([-np.inf, np.inf, np.nan, -1e20])
    assert_allclose(_native.ensemble.ln(*_native.ensemble.exp(odd)), odd, rtol=1e-15)


@pytest.mark.parametrize("method", ["eliminate", "iterate"])
def test_given_deviates_take_the_place_of_drawn_ones(method):
    model, shifted = line(7, Normal(1, 2)), line(7, Normal(0, 1))
    deviates = np.concatenate([shifted._values(4, index) for index in range(19)])
    logs = np.empty(19)
    model._ensemble("time", method).sample(
        Origin(0, 0, 0), deviates, logs, _memory.resources(), None
    )
    assert_array_equal(logs, fp.sample(model, 19, seed=4, method=method)["log_time"])


def test_only_gaussian_laws_have_deviates():
    spins = SherringtonKirkpatrick(3, j0=0)._disorder
    energies = spins.values(Origin(0, 0, 0), np.array([0, 0, math.sqrt(2)]))
    assert_allclose(energies, [-1, -1, 1, 1, 1, 1, -1, -1])
    for model in (
        SherringtonKirkpatrick(3, couplings="sign"),
        SherringtonKirkpatrick(3, dilution=0.1),
        line(3, Uniform()),
        line(3, lambda rng: rng.normal(size=3)),
    ):
        assert model._disorder.deviates() is None
