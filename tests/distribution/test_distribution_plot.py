"""The plot of the distribution of ln t."""

import numpy as np
import pytest
from distribution_support import line, ring
from matplotlib.figure import Figure

import firstpassage as fp
from firstpassage.plots import log_time_distribution


def drawn(passage, start):
    return log_time_distribution(passage, start, Figure().subplots()).lines[0].get_data()


def test_an_exponential_time_is_a_gumbel_curve():
    x, y = drawn(line([-900.0], kind="log_rate"), 0)
    np.testing.assert_allclose(y, np.exp(x - 900 - np.exp(x - 900)), atol=1e-8)
    assert np.trapezoid(y, x) == pytest.approx(1, abs=3e-3)


def test_distant_peaks_are_both_resolved_and_total_the_probability():
    chain = fp.Chain.from_edges([0, 0, 0, 1], [1, 2, 3, 2], log_rate=[0, 0, np.log(2), -300])
    x, y = drawn(chain.first_passage(2), 0)
    for peak in (x < 100, x > 100):
        assert np.trapezoid(y[peak], x[peak]) == pytest.approx(0.25, abs=3e-3)


@pytest.mark.parametrize("leak", [0.01, 1e-20])
def test_a_periodic_chain_gives_a_histogram_without_gaps(leak):
    x, y = drawn(ring(2, leak, kind="probability"), 0)
    assert np.trapezoid(y, x) == pytest.approx(1, abs=3e-3)
    assert 0 < y[1:-1].min() < y.max() < 0.38


def test_a_certain_time_is_one_bar():
    x, y = drawn(line([1, 1, 1], kind="probability", lag=2.0), 0)
    np.testing.assert_allclose(np.exp(x), [5, 5, 7, 7])
    assert np.trapezoid(y, x) == pytest.approx(1)


def test_a_second_curve_is_dashed_and_named():
    ax, passage = Figure().subplots(), line([1, 1])
    for start in (0, 1):
        assert log_time_distribution(passage, start, ax, label=f"from {start}") is ax
    assert [curve.get_linestyle() for curve in ax.lines] == ["-", "--"]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["from 0", "from 1"]


@pytest.mark.parametrize(("start", "message"), [([0, 1], "one state"), (2, "no path")])
def test_starts_with_no_single_curve(start, message):
    with pytest.raises(ValueError, match=message):
        drawn(line([1, 1]), start)
