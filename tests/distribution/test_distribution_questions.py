"""The forms of the questions, and their edge cases."""

import pickle

import numpy as np
import pytest
from distribution_support import line
from numpy.testing import assert_allclose, assert_array_equal

import firstpassage as fp
from firstpassage._native import AccuracyError


@pytest.fixture
def trapped():
    """From a, a quarter of the paths arrive, after an exponential time of rate 4."""
    source, dest = ["a", "a", "b", "c"], ["end", "b", "c", "b"]
    return fp.Chain.from_edges(source, dest, rate=[1, 3, 1, 1]).first_passage("end")


def test_shapes(trapped):
    for ask in (trapped.survival, trapped.density, trapped.quantile):
        assert isinstance(ask(0.1, "a"), float)
        assert isinstance(ask(0.1, {"a": 1, "b": 1}), float)
        assert ask([], "a").shape == (0,)
        assert ask(np.full((2, 3), 0.1), ["a", "b"]).shape == (2, 2, 3)
        assert_array_equal(ask(0.1, None), [ask(0.1, state) for state in trapped.states])


def test_paths_that_never_arrive(trapped):
    times = np.array([0.3, 0, np.inf, 1e300])
    assert_allclose(trapped.survival(times, "a"), 0.75 + 0.25 * np.exp(-4 * times))
    assert_allclose(trapped.density(times, "a"), np.exp(-4 * times))
    expected = [0, np.log(2) / 4, np.inf, np.inf, np.inf]
    assert_allclose(trapped.quantile([0, 0.125, 0.25, 0.3, 1], "a"), expected)
    assert_array_equal(trapped.survival(times, "b"), 1)
    assert_array_equal(trapped.quantile([0, 1e-300], "b"), [0, np.inf])


def test_given_arrival(trapped):
    given = trapped.given_arrival()
    assert_allclose(given.survival(0.3, None), [np.exp(-1.2), np.nan, np.nan, 0])
    assert given.survival(0.3, {"a": 4, "b": 9, "end": 1}) == pytest.approx(np.exp(-1.2) / 2)
    assert given.quantile(0.5, "a") == pytest.approx(np.log(2) / 4)
    assert np.isnan(given.quantile(0.5, "b"))


def test_a_rare_arrival_keeps_its_shape():
    def passage(log_rate):
        return fp.Chain.from_edges([0, 0], [1, 2], log_rate=[log_rate, 0]).first_passage(1, avoid=2)

    assert passage(-2000).given_arrival().survival(1, 0) == pytest.approx(np.exp(-1))
    assert_array_equal(passage(-2000).quantile([0, 1e-300], 0), [0, np.inf])
    assert passage(-300).quantile(np.exp(-300) / 2, 0) == pytest.approx(np.log(2))


def test_starting_on_the_target():
    passage, half = line([2.0]), {0: 1, 1: 1}
    assert_array_equal(passage.survival([0, 1], 1), 0)
    assert_array_equal(passage.density([0, 1], 1), 0)
    assert_array_equal(passage.quantile([0, 0.5, 1], 1), 0)
    assert passage.quantile(0.5, 1, log=True) == -np.inf
    assert_allclose(passage.survival([0, 1], half), [0.5, np.exp(-2) / 2])
    assert_allclose(passage.quantile([0.5, 0.75, 1], half), [0, np.log(2) / 2, np.inf])
    assert_allclose(line([0.5], kind="probability").density([0, 0.5, 1], half), [0.5, 0, 0.25])


@pytest.mark.parametrize("lag", [0.1, 1 / 3, 7e-12, 10.0])
def test_multiples_of_the_lag_are_steps_despite_rounding(lag):
    passage, steps = line([0.01], kind="probability", lag=lag), np.arange(1, 500)
    mass = 0.01 * 0.99 ** (steps - 1)
    for times in (steps * lag, np.cumsum(np.full(499, lag))):
        assert_allclose(passage.survival(times, 0), 0.99**steps)
        assert_allclose(passage.density(times, 0), mass)
    logs = np.log(steps * lag)
    assert_allclose(passage.survival(logs, 0, log_times=True), 0.99**steps)
    assert_allclose(passage.density(logs, 0, log_times=True), steps * mass)
    assert_allclose(passage.survival((steps - 1e-6) * lag, 0), 0.99 ** (steps - 1))
    assert_array_equal(passage.density((steps + 0.5) * lag, 0), 0)
    assert passage.quantile(0.5, 0) == 69 * lag


def test_a_step_reaches_the_level_it_ties_with():
    passage, steps = line([0.1], kind="probability"), np.arange(1, 60)
    assert_array_equal(passage.quantile(1 - passage.survival(steps, 0), 0), steps)
    assert_array_equal(line([0.5], kind="probability").quantile([0.5, 0.75, 0.76], 0), [1, 2, 3])


def test_a_bounded_time_has_a_last_quantile():
    chain = fp.Chain.from_edges(
        [0, 0, 0, 1, 2], [1, 3, 4, 2, 3], probability=[0.25, 0.25, 0.5, 1, 1]
    )
    assert_array_equal(chain.first_passage([3, 4]).quantile([0.75, 0.8, 1], 0), [1, 3, 3])
    assert_array_equal(chain.first_passage(3).quantile([0.25, 0.5, 0.6], 0), [1, 3, np.inf])


def test_the_rarest_failure_makes_the_last_quantile_infinite():
    chain = fp.Chain.from_edges([0, 0], [1, 2], probability=[1, 1e-30])
    assert_array_equal(chain.first_passage(1).quantile([0.5, 1], 0), [1, np.inf])
    assert chain.first_passage(1).survival(5, 0) == pytest.approx(1e-30, rel=1e-12, abs=0)


def test_survival_never_rises(as_if_large):
    assert (np.diff(line([1, 1e-30], 1).survival(np.geomspace(1, 1e33, 500), 0)) <= 0).all()


def test_a_level_on_a_plateau_is_refused():
    passage = fp.Chain.from_edges([0, 0, 1], [1, 2, 2], rate=[1, 1, 1e-30]).first_passage(2)
    assert_allclose(passage.quantile([0.25, 0.75], 0), np.log(2) * np.array([0.5, 1e30]))
    with pytest.raises(AccuracyError, match=r"flat at q = 0\.5"):
        passage.quantile(0.5, 0)


def test_a_row_that_totals_just_over_one_does_not_grow():
    steps = np.array([[0, 1 + 5e-7, 0], [1 - 1e-9, 0, 1e-9], [0, 0, 1]])
    passage = fp.Chain.from_probabilities(steps).first_passage(2)
    assert_allclose(passage.survival([2e3, 2e9], 0), np.exp([-1e-6, -1]), rtol=1e-8)


@pytest.mark.parametrize("bad", [-1, np.nan, [1, -np.inf], "soon", 1j, None])
def test_bad_times(trapped, bad):
    for ask in (trapped.survival, trapped.density):
        with pytest.raises(ValueError, match="times must be"):
            ask(bad, "a")


def test_bad_levels_logarithms_and_starts(trapped):
    for bad in (-0.1, 50, np.nan):
        with pytest.raises(ValueError, match="q must be between 0 and 1"):
            trapped.quantile(bad, "a")
    for bad in (np.nan, 1e50):
        with pytest.raises(ValueError, match="logarithms"):
            trapped.survival(bad, "a", log_times=True)
    with pytest.raises(ValueError, match="nowhere"):
        trapped.survival(1, "nowhere")
    assert_allclose(trapped.survival([-np.inf, np.inf], "a", log_times=True), [1, 0.75])


def test_a_density_too_large_for_a_double():
    with pytest.raises(OverflowError, match="log_times=True"):
        line([800.0], kind="log_rate").density(0, 0)


def test_a_passage_pickles_after_use(as_if_large, trapped):
    before = trapped.survival(0.3, "a")
    assert pickle.loads(pickle.dumps(trapped)).survival(0.3, "a") == before
