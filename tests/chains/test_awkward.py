"""Small chains on which other packages give wrong numbers or bare errors, and closed forms."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import firstpassage as fp
from firstpassage._solvers.system import System

INF, NAN = math.inf, math.nan


def steps(*moves, **options):
    source, dest, probability = zip(*moves, strict=True)
    return fp.Chain.from_edges(source, dest, probability=probability, **options)


def line(n, up=1.0, down=1.0):
    low = np.arange(n - 1)
    rate = np.repeat([up, down], n - 1)
    return fp.Chain.from_edges(np.r_[low, low + 1], np.r_[low + 1, low], rate=rate)


def test_rare_exits_compete():
    e = 1e-20
    chain = steps((0, 1, 1 - e), (0, 2, e), (1, 0, 1 - 3 * e), (1, 3, 3 * e))
    assert_allclose(chain.first_passage(2).probability(0), 0.25, rtol=1e-14)


@pytest.mark.parametrize(("e", "means"), [(1e-20, [0, 1e20, 2e20]), (0, [0, INF, INF])])
def test_a_deep_trap_and_a_true_one(e, means):
    chain = steps((0, 1, 0.5), (1, 0, 0.25), (1, 2, 0.25), (2, 1, e))
    assert_allclose(chain.first_passage(0).mean(), means, rtol=1e-14)


def test_a_trap_before_the_target():
    passage = steps((0, 1, 0.5), (0, 2, 0.5), (1, 3, 1 / 3)).first_passage(3)
    assert_allclose(passage.probability(), [0.5, 1, 0, 1], rtol=1e-14)
    assert_allclose(passage.mean(), [INF, 3, INF, 0], rtol=1e-14)
    assert_allclose(passage.given_arrival().mean(), [4, 3, NAN, 0], rtol=1e-14)
    assert_allclose(passage.occupation(0), [1, 1.5, INF, 0], rtol=1e-14)
    assert_allclose(passage.given_arrival().occupation(0), [1, 3, 0, 0], rtol=1e-14)
    assert np.isnan(passage.given_arrival().occupation(2)).all()
    # Arrival favours the start from which it is likelier.
    assert_allclose(passage.given_arrival().mean({0: 1, 1: 1, 2: 5}), 10 / 3, rtol=1e-14)
    assert passage.mean({0: 0, 1: 2}) == pytest.approx(3)
    assert passage.mean({0: 1e-300, 1: 1}) == INF


def test_a_trap_beyond_the_target_is_harmless():
    assert_allclose(steps((0, 1, 0.5), (1, 2, 1)).first_passage(1).mean(), [2, 0, INF])


def test_exits_need_not_total_one():
    passage = steps((0, 1, 1 / 2), (0, 2, 1 / 3), (0, 3, 1 / 6)).first_passage([1, 2])
    assert_allclose(passage.exit_distribution(0), [0, 1 / 2, 1 / 3, 0], rtol=1e-14)
    assert_allclose(passage.probability(0), 5 / 6, rtol=1e-14)


def test_several_closed_classes():
    chain = steps((0, 1, 1 / 3), (0, 3, 2 / 3), (1, 2, 1), (2, 1, 0.5))
    with pytest.raises(ValueError, match=r"\{1, 2\} and \{3\}"):
        chain.stationary()
    assert_allclose(chain.stationary(0), [0, 1 / 9, 2 / 9, 2 / 3], rtol=1e-14)
    assert [states.tolist() for states in chain.classes()] == [[1, 2], [0], [3]]
    assert_allclose(chain.largest_component().stationary(), [1 / 3, 2 / 3], rtol=1e-14)
    assert chain.equilibrium([1, 2]) == pytest.approx({1: 1 / 3, 2: 2 / 3})
    with pytest.raises(ValueError, match="one closed class"):
        chain.equilibrium([1, 3])


@pytest.mark.parametrize(
    ("moves", "time"),
    [
        ([(0, 1, 0.5), (1, 0, 0.5), (1, 2, 1e-18), (2, 1, 1e-18)], 2e18 / 3),
        ([(0, 1, 0.9), (1, 0, 0.9)], 4.48142011772455),
        ([(0, 1, 1), (1, 0, 1)], INF),
        ([(0, 1, 1), (1, 0, 1), (0, 0, 1e-30), (1, 1, 1e-30)], 5e29),
        ([(0, 1, 0.5), (1, 0, 0.5)], 0),
    ],
)
def test_discrete_relaxation_time(moves, time):
    assert_allclose(steps(*moves, lag=2).relaxation_time(), 2 * time, rtol=1e-10)


def test_lag_and_discrete_moments():
    passage = steps((0, 1, 0.25), (1, 0, 0.5), lag=10).first_passage(1)
    assert_allclose([passage.mean(0), passage.moment(2, 0)], [40, 2800], rtol=1e-14)


@pytest.mark.parametrize("e", [1e-18, 1e-200, 0])
def test_nearly_deterministic_chains_keep_their_variance(e):
    matrix = np.diag([e, e, e, 1]) + np.diag([1 - e] * 3, 1)
    assert_allclose(
        fp.Chain.from_probabilities(matrix).first_passage(3).std(0) ** 2, 3 * e, rtol=1e-12
    )
    forks = steps((0, 1, 0.3), (0, 2, 0.7), (1, 3, 1), (2, 3, 1), (1, 1, e)).first_passage(3)
    assert_allclose(forks.std(0) ** 2, 0.3 * e, rtol=1e-12)
    assert_allclose(forks.std({1: 1, 2: 1}) ** 2, 0.5 * e, rtol=1e-12)


def test_rounded_thirds_make_one_certain_step():
    chain = steps((0, 1, 0.3333333), (0, 2, 0.3333333), (0, 3, 0.3333333))
    assert chain.first_passage([1, 2, 3]).std(0) == 0


@pytest.mark.parametrize("size", [1e6, 1e11, 1e12])
def test_large_log_rates_keep_their_digits(size):
    chain = fp.Chain.from_edges([0, 0], [1, 2], log_rate=[-size, -size + 1])
    assert_allclose(chain.escape_probability(1, 2, 0), 1 / (1 + math.e), rtol=1e-14)
    assert_allclose(chain.edges()["log_rate"], [-size, -size + 1], rtol=3e-16)


def test_float32_exit_is_believed_over_the_diagonal():
    matrix = np.array([[1 - 1e-7, 1e-7], [0, 1]], np.float32)
    mean = fp.Chain.from_probabilities(matrix).first_passage(1).mean(0)
    assert_allclose(mean, 1 / float(matrix[0, 1]), rtol=1e-14)
    assert round(mean, 2) == 9999999.88


def test_haddad_and_monmege():
    n = 300
    moves = [(n, n - 1, 0.7), (n, n + 1, 0.3)]
    for i in (*range(1, n), *range(n + 1, 2 * n)):
        moves += [(i, i - 1 if i < n else i + 1, 0.5), (i, n, 0.5)]
    chain = steps(*moves)
    assert_allclose(chain.escape_probability(0, 2 * n, n), 0.7, rtol=1e-13)
    assert_allclose(chain.first_passage([0, 2 * n]).mean(n), 3 * 2.0 ** (n - 1) - 2, rtol=1e-13)


def test_one_state():
    chain = fp.Chain.from_rates([[0]])
    passage = chain.first_passage(0)
    assert (passage.mean(0), passage.std(0), passage.probability(0)) == (0, 0, 1)
    assert (chain.stationary().tolist(), chain.relaxation_time(), chain.kemeny()) == ([1], 0, 0)
    assert chain.mean_times().tolist() == [[0]]


def test_isolated_states():
    chain = fp.Chain.from_edges([0], [1], rate=[4], states=[0, 1, 2])
    assert_array_equal(chain.first_passage(1).mean(), [0.25, 0, INF])
    assert_array_equal(chain.first_passage(2).probability(), [0, 0, 1])
    assert_array_equal(chain.mean_times(), [[0, 0.25, INF], [INF, 0, INF], [INF, INF, 0]])
    assert chain.eliminate([2]).states.tolist() == [0, 1]
    with pytest.raises(ValueError, match=r"cannot eliminate \{1\}"):
        chain.eliminate([1])


def test_a_line_of_a_million():
    n = 1_000_000
    i = np.arange(n, dtype=float)
    assert_allclose(line(n).first_passage([0, n - 1]).mean(), i * (n - 1 - i) / 2, rtol=1e-10)


def test_a_long_one_way_line_has_an_erlang_time():
    n = 200_000
    passage = line(n, up=3, down=0).first_passage(n - 1)
    assert_allclose(passage.std(), np.sqrt(np.arange(n)[::-1]) / 3, rtol=1e-10)


@pytest.mark.parametrize("down", [1.0, 0.25])
def test_relaxation_of_a_line_whose_modes_crowd(down):
    n = 1500
    gap = (1 - math.sqrt(down)) ** 2 + 4 * math.sqrt(down) * math.sin(math.pi / (2 * n)) ** 2
    assert_allclose(line(n, down=down).relaxation_time(), 1 / gap, rtol=1e-9)


@pytest.mark.parametrize("split", [0, 1e-12, 1e-8, 1e-5])
def test_equal_and_close_gaps_beyond_doubles(split):
    """Five wells round a hub relax at their own rates of escape, near 1e-500."""
    log_rate = -1151.3 + np.array([0, 0, split, split, 2 * split])
    wells, hub = [1, 2, 3, 4, 5], [0] * 5
    chain = fp.Chain.from_edges(wells + hub, hub + wells, log_rate=[*log_rate, 0, 0, 0, 0, 0])
    assert_allclose(chain.relaxation_time(log=True), 1151.3, rtol=0, atol=1e-9)


def test_overflow_is_not_infinity():
    passage = fp.Chain.from_edges([0], [1], log_rate=[-1000]).first_passage(1)
    with pytest.raises(OverflowError, match="log=True"):
        passage.mean()
    assert (passage.mean(1), passage.mean(0, log=True)) == (0, pytest.approx(1000, rel=1e-15))
    row = passage.to_polars().row(0, named=True)
    assert (row["mean"], row["log_mean"]) == (None, pytest.approx(1000))


def test_equilibrium_weights_too_small_for_a_double_still_count():
    """State 2 has weight e^-1000, but waits e^3000, so it sets the mean."""
    chain = fp.Chain.from_edges([0, 1, 1, 2], [1, 0, 2, 1], log_rate=[0, 0, -4000, -3000])
    passage, weights = chain.first_passage(1), chain.equilibrium([0, 2])
    assert weights == {0: 1.0, 2: 0.0}
    assert_allclose(passage.mean(weights, log=True), 2000, rtol=1e-14)


def test_denormal_and_huge_rates():
    chain = fp.Chain.from_rates([[0, 1.5e308, 1.5e308], [0, 0, 5e-324], [0, 0, 0]])
    assert_allclose(chain.first_passage(2).mean(0, log=True), 1073 * math.log(2), rtol=1e-15)
    assert np.float64(5e-324) * 2 == 1e-323, "the caller's denormals must still work"


def test_harmless_underflow_stays_in_doubles():
    index = np.arange(20 * 3000).reshape(3000, 20)
    low, high = (
        np.r_[index[:-1].ravel(), index[:, :-1].ravel()],
        np.r_[index[1:].ravel(), index[:, 1:].ravel()],
    )
    chain = fp.Chain.from_edges(np.r_[low, high], np.r_[high, low], rate=1.0)
    passage = chain.first_passage(index[:, [0, -1]].ravel())
    across = np.arange(20)
    assert_allclose(passage.mean(), np.tile(across * (19 - across) / 2, 3000), rtol=1e-12)
    system = System(chain._edges, passage._absorption.certain.inner)
    system.times()
    *_, used_wide_exponents = system.native.cost()
    assert not used_wide_exponents


def test_reactive_flux_through_two_channels():
    links = [(0, 1, 1), (1, 3, 1), (0, 2, 3), (2, 3, 3)]
    source, dest, rate = zip(*links, *((j, i, r) for i, j, r in links), strict=True)
    flux = fp.Chain.from_edges(source, dest, rate=rate).reactive_flux(0, 3)
    assert_allclose(flux.forward, [0, 0.5, 0.5, 1])
    assert_allclose(flux.backward, [1, 0.5, 0.5, 0])
    assert_allclose([flux.total_flux, flux.rate], [0.5, 1])
    assert_allclose(flux.flux.toarray()[0], [0, 1 / 8, 3 / 8, 0])
    assert_allclose(flux.net_flux.toarray(), flux.flux.toarray())
    assert_allclose(flux.share.toarray()[:, 3], [0, 0.25, 0.75, 0])
