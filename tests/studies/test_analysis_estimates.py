"""Estimates and their error bars, on synthetic samples whose laws are known."""

import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import error_bars
from firstpassage import analysis
from firstpassage.analysis import _scaling, _stream
from firstpassage.analysis._digest import digest
from firstpassage.analysis._moments import Moments


def frame(values, size=1):
    return pl.DataFrame({"size": size, "log_time": values})


def stretched(rng, eta, samples):
    """Draw from exp(-|x|^η), whose rescaled tail has exactly the fitted form."""
    return rng.gamma(1 / eta, size=samples) ** (1 / eta) * rng.choice([-1, 1], samples)


def family(rng, counts, mean, width):
    return pl.concat(
        frame(mean(size) + width(size) * (rng.gamma(4, size=count) - 4) / 2, size)
        for size, count in counts.items()
    )


def assert_honest(values, errors, truth):
    """Misses in units of the error should have mean 0 and spread 1, to 3.5 standard errors."""
    z = (np.asarray(values) - truth) / np.asarray(errors)
    assert abs(z.mean()) < 3.5 / math.sqrt(len(z)) + 0.1
    assert abs(z.std() - 1) < 3.5 / math.sqrt(2 * len(z)) + 0.03


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.lists(st.integers(1, 50), min_size=2, max_size=8))
def test_moments_do_not_depend_on_the_batches(seed, lengths):
    rng = np.random.default_rng(seed)
    batches = [rng.exponential(size=length) + 10 * rng.normal() for length in lengths]
    moments, values = Moments(), np.concatenate(batches)
    for batch in batches:
        moments.add(batch)
    expected = len(values) * stats.moment(values, [2, 3, 4])
    np.testing.assert_allclose(moments.sums, expected, rtol=1e-9, atol=1e-12 * expected[2])
    assert moments.mean == pytest.approx(values.mean(), abs=1e-13)


def test_summary_agrees_with_numpy_beside_a_large_offset(monkeypatch):
    monkeypatch.setattr(_stream, "_BATCH", 100)
    values = 1e9 + np.random.default_rng(0).gumbel(size=1234)
    row = analysis.summary(frame(values)).row(0, named=True)
    assert (row["samples"], row["minimum"], row["maximum"]) == (1234, min(values), max(values))
    assert row["mean"] == pytest.approx(values.mean(), rel=1e-15)
    assert row["width"] == pytest.approx(values.std(ddof=1), rel=1e-7)
    assert row["mean_error"] == pytest.approx(stats.sem(values), rel=1e-7)


def test_summary_errors_are_honest_for_a_skewed_law():
    values = np.random.default_rng(1).exponential(size=500 * 2000)
    table = analysis.summary(frame(values, np.repeat(np.arange(500), 2000)))
    assert_honest(table["mean"], table["mean_error"], 1)
    # The Gaussian formula for this error would be too small by half.
    assert_honest(table["width"], table["width_error"], 1)


def test_the_rescaled_distribution_matches_its_law_and_keeps_every_sample():
    values = np.r_[np.random.default_rng(2).normal(7, 3, size=400_000), 7 + 3 * 9]
    table = analysis.rescaled_distribution(frame(values), bin_width=0.05)
    assert table["count"].sum() == len(values)
    assert table["density"].sum() * 0.05 == pytest.approx(1)
    np.testing.assert_allclose(np.diff(table["u"]), 0.05)
    bulk = table.filter(pl.col("u").abs() < 3)
    assert_honest(bulk["density"], bulk["density_error"], stats.norm.pdf(bulk["u"]))


@pytest.mark.parametrize(("of", "truth"), [("mean", 0.5), ("width", 1 / 3)])
def test_scaling_errors_are_honest(of, truth):
    rng = np.random.default_rng(3)
    counts = {10: 4000, 20: 2000, 40: 1000, 80: 500}
    fits = [
        analysis.scaling_exponent(family(rng, counts, lambda n: 3 * n**0.5, np.cbrt), of=of)
        for _ in range(120)
    ]
    assert_honest([fit.value for fit in fits], [fit.error for fit in fits], truth)
    for step in range(3):
        slopes = pl.concat(fit.local_slopes[step] for fit in fits)
        assert_honest(slopes["slope"], slopes["slope_error"], truth)
    assert fits[0].local_slopes["size_to"].to_list() == [20, 40, 80]


def test_a_bent_law_widens_the_error_and_ignores_how_samples_are_shared():
    rng, sizes = np.random.default_rng(4), (4, 6, 8, 12)
    first, second = (
        analysis.scaling_exponent(
            family(rng, dict(zip(sizes, counts, strict=True)), lambda n: 2.5 + n / 5, lambda _: 0.2)
        )
        for counts in [(100_000, 10_000, 3000, 1000), (1000, 3000, 10_000, 100_000)]
    )
    assert first.reduced_chi2 > 100
    assert first.error > 10 * first.statistical_error
    assert abs(first.value - second.value) < 0.2 * first.error


def test_samples_without_disorder_give_the_exact_law():
    exact = pl.concat(frame(np.full(10, 3 * size**0.7), size) for size in (2, 5, 9))
    fit = analysis.scaling_exponent(exact)
    assert (fit.value, fit.prefactor, fit.error) == pytest.approx((0.7, 3, 0), abs=1e-12)
    assert analysis.summary(exact)["width"].to_list() == [0, 0, 0]


def test_an_exponent_beside_a_constant():
    counts = dict.fromkeys((4, 6, 8, 10, 12), 2000)
    samples = family(np.random.default_rng(5), counts, lambda n: 2.5 + n**0.8, lambda _: 0.1)
    value, error = _scaling.fit_offset_power(digest(samples, "log_time").groups, "mean")
    assert abs(value - 0.8) < 3 * error < 0.03


@pytest.mark.parametrize(("eta", "above"), [(1.0, 1.0), (1.7, 0.5), (2.0, 0.0), (3.0, 0.33)])
def test_the_tail_fit_recovers_a_known_law(eta, above):
    values = 5 + 2 * stretched(np.random.default_rng(6), eta, 400_000)
    fit = analysis.tail_exponent(frame(values), above=above)
    assert abs(fit.value - eta) < 3 * fit.error < 0.08
    width = math.sqrt(special.gamma(3 / eta) / special.gamma(1 / eta))
    assert fit.b == pytest.approx(width**eta, rel=0.08)
    assert fit.a == pytest.approx(math.log(eta * width / 2 / special.gamma(1 / eta)), abs=0.1)
    assert fit.samples == np.sum(stats.zscore(values, ddof=1) >= above)
    assert 0.5 < fit.reduced_chi2 < 1.6


def test_tail_errors_are_honest():
    values = stretched(np.random.default_rng(7), 1.7, 100 * 3000)
    table = analysis.tail_windows(frame(values, np.repeat(np.arange(100), 3000)), above=[0.5])
    assert_honest(table["eta"], table["eta_error"], 1.7)


@pytest.mark.parametrize(
    ("law", "samples"), [("exponential", 100), ("lognormal 0.5", 100), ("normal", 20)]
)
def test_width_errors_cover_small_skewed_sets(law, samples):
    rng = np.random.default_rng(9)
    assert 0.93 < error_bars.width(error_bars.LAWS[law], samples, 500, rng) < 0.99


def test_scaling_errors_cover_three_scattered_sizes():
    assert 0.91 < error_bars.scaling([4, 8, 16], 10, 150, np.random.default_rng(10)) < 0.99


def test_tail_errors_cover_sparse_windows():
    coverage, refused = error_bars.tail(2, 2.5, 130, 40, np.random.default_rng(11))
    assert (coverage > 0.9, refused < 0.1) == (True, True)
    # The likeliest η of this window is below any that the fit allows.
    with pytest.raises(ValueError, match="does not determine"):
        analysis.tail_exponent(frame(np.random.default_rng(68).normal(size=20_000)), above=2.5)


def test_a_tail_of_another_form_shows_in_chi2_and_in_the_windows():
    samples = frame(np.random.default_rng(8).gumbel(size=1_000_000))
    fit = analysis.tail_exponent(samples, above=0)
    assert fit.reduced_chi2 > 1.5
    assert fit.error == pytest.approx(fit.statistical_error * math.sqrt(fit.reduced_chi2))
    etas = analysis.tail_windows(samples, above=[0, 1, 30])["eta"].to_list()
    assert etas[0] == fit.value > etas[1] > 1
    assert etas[2] is None
