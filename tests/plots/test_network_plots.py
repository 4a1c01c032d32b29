"""The pictures of a network show the right numbers, and only the part that matters."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import firstpassage as fp

FORK = fp.Chain.from_edges(list("aabcd"), list("bcdda"), rate=[3, 1, 1, 1, 1])


@pytest.fixture
def ax():
    return Figure().subplots()


def texts(ax):
    return {text.get_text(): text.get_position() for text in ax.texts}


def line(count, slow):
    """Unit rates both ways, but for one slow pair."""
    i = np.arange(count - 1)
    rates = np.where(i == slow, 1e-9, 1)
    return fp.Chain.from_edges(np.r_[i, i + 1], np.r_[i + 1, i], rate=np.r_[rates, rates])


def test_flux_runs_from_left_to_right(ax):
    found = texts(fp.plots.flux_network(FORK.reactive_flux("a", "d"), ax))
    assert found.keys() == {"a", "b", "c", "d", "75%", "25%"}
    assert found["a"][0] < found["b"][0] < found["d"][0]


def test_pathways_that_do_not_fit_are_owned_up_to(ax):
    fp.plots.flux_network(FORK.reactive_flux("a", "d"), ax, most=2)
    assert ax.get_title().endswith("carry 75%")


def test_a_long_network_is_cut_down_to_the_step_that_matters(ax):
    chain = line(3000, slow=1000)
    fp.plots.sensitivity_network(chain.first_passage(2999), 0, ax, with_reverse=True)
    assert texts(ax).keys() == {"0", "1000", "1001", "2999", "−1.0", "1,000 moves", "1,998 moves"}
    ax.clear()
    assert len(fp.plots.flux_network(chain.reactive_flux(0, 2999), ax).patches) < 15


def test_the_tree_joins_basins_at_their_barriers(ax):
    energy, saddles = np.array([0, 3, 1, 5.9]), np.array([4, 7, 6])
    i = np.arange(3)
    log_rate = np.r_[energy[i] - saddles, energy[i + 1] - saddles]
    chain = fp.Chain.from_edges(np.r_[i, i + 1], np.r_[i + 1, i], log_rate=log_rate)
    fp.plots.disconnectivity(chain, ax, most=3)
    # The fastest rate is exp(−0.1), so every barrier is lower by 0.1.
    branches = sorted(path[:2, 1].tolist() for path in ax.collections[0].get_segments()[1:])
    assert_allclose(branches, [[1, 6.9], [3, 3.9]])
    assert texts(ax).keys() == {"0", "1", "2"}
    with pytest.raises(ValueError, match="reversible"):
        fp.plots.disconnectivity(FORK, ax)


def test_populations(ax):
    chain = fp.Chain.from_edges(list("aaa"), list("bcd"), rate=[2, 1, 1])
    fp.plots.populations(chain, "a", ax, times=[0.25, 1], sets={"slow": ["c", "d"]}, most=1)
    curves = {line.get_label(): line.get_ydata()[0] for line in ax.lines}
    gone = (1 - math.exp(-1)) / 2
    assert curves == pytest.approx({"slow": gone, "b": gone, "1 other state": math.exp(-1)})


def test_populations_run_until_they_settle(ax):
    chain = fp.Chain.from_probabilities([[0.999, 0.001], [0, 1]], lag=2)
    times, left = fp.plots.populations(chain, 0, ax).lines[0].get_data()
    assert_allclose(left, 0.999 ** (times / 2))
    assert left[0] > 0.99 > 0.01 > left[-1]


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda ax: fp.plots.flux_network(FORK, ax), "reactive_flux"),
        (lambda ax: fp.plots.sensitivity_network(FORK, "a", ax), "first_passage"),
        (lambda ax: fp.plots.populations(FORK, ["a", "b"], ax), "one state"),
        (lambda ax: fp.plots.populations(FORK, "a", ax, times=[0, 1]), "positive"),
    ],
)
def test_errors(ax, draw, message):
    with pytest.raises(ValueError, match=message):
        draw(ax)
