"""The exponent η of the tail `ln Q(u) = a - b u^η`, with u = (x - mean)/width."""

import itertools
import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl
from numpy.typing import NDArray

from firstpassage.analysis import _tail_law
from firstpassage.analysis._digest import CannotEstimate, Digest, Group, Samples, digest, varying
from firstpassage.analysis._tail_law import ETA_RANGE, Floats

STEP = 0.05
WINDOWS = (0.25, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0)
_FEWEST_IN_TAIL = 100
_FEWEST_BINS = 5


@dataclass(frozen=True)
class TailExponent:
    """The fit of `ln Q(u) = a - b * u**value` for u above `above`.

    Attributes:
        value: The exponent η.
        error: Its standard error, widened by the root of `reduced_chi2` where that exceeds 1.
        statistical_error: The error that the sample count alone would leave.
        a, b: The other two parameters of the fit.
        above: Where the window starts.
        samples: The number of samples in the window.
        reduced_chi2: Near 1 if the form holds over the whole window.
    """

    value: float
    error: float
    statistical_error: float
    a: float
    b: float
    above: float
    samples: int
    reduced_chi2: float


_FITS: WeakKeyDictionary[Group, dict[float, TailExponent]] = WeakKeyDictionary()


def tail_exponent(
    frame: Samples, *, above: float = 0.5, size: int | None = None, column: str = "log_time"
) -> TailExponent:
    """Fit η in `ln Q(u) = a - b u^η` for u above `above`.

    Q is the density of u = (x - mean)/width, where x is the value of `column`.

    Args:
        frame: Samples of one model: a polars frame, or the folder of a run.
        above: Where the window starts, in widths past the mean.
        size: Picks one size, if `frame` has several.
        column: The quantity to study.

    Raises:
        ValueError: The rows mix models or sizes, a value is not finite, the window holds fewer
            than 100 samples, or its samples do not determine η.

    >>> import polars as pl
    >>> gaussian = pl.DataFrame({"log_time": np.random.default_rng(0).normal(size=200_000)})
    >>> round(fp.analysis.tail_exponent(gaussian).value, 1)
    2.0
    """
    above = check_threshold(above)
    data = digest(frame, column, size)
    if len(data.groups) > 1:
        name = varying(data.groups)[0]
        values = dict.fromkeys(str(group.parameters[name]) for group in data.groups)
        raise ValueError(
            f"a tail belongs to one model at one size, but {name} takes the values "
            f"{', '.join(list(values)[:6])}. "
            + ("Choose one with size=" if name == "size" else "Filter the frame to one of them")
        )
    return fit_tail(data, data.groups[0], above)


def tail_windows(
    frame: Samples, *, above: Iterable[float] = WINDOWS, column: str = "log_time"
) -> pl.DataFrame:
    """Return η for each model and size in `frame` and each window, to show how far it moves.

    After the model's parameters come `above`, `eta`, `eta_error` and `reduced_chi2`. The last
    three are null where the window allows no fit.

    Args:
        frame: A polars frame, or the folder of a run or a sweep.
        above: Where each window starts, in widths past the mean.
        column: The quantity to study.

    Raises:
        ValueError: A value is not finite, or no window allows a fit.
    """
    listed = above if isinstance(above, Iterable) else [above]
    thresholds = [check_threshold(each) for each in listed]
    data = digest(frame, column)
    pairs = list(itertools.product(data.groups, thresholds))
    fits: list[TailExponent | None] = []
    reasons = ["above lists no window. Give at least one"]
    for group, threshold in pairs:
        try:
            fits.append(fit_tail(data, group, threshold))
        except CannotEstimate as reason:
            fits.append(None)
            reasons.append(str(reason))
    if not any(fits):
        raise CannotEstimate(reasons[min(1, len(pairs))])
    columns = {
        "above": [threshold for _, threshold in pairs],
        "eta": [fit and fit.value for fit in fits],
        "eta_error": [fit and fit.error for fit in fits],
        "reduced_chi2": [fit and fit.reduced_chi2 for fit in fits],
    }
    return data.table([group for group, _ in pairs], columns)


def fit_tail(data: Digest, group: Group, above: float) -> TailExponent:
    # A report shows each fit in a table and again in a figure.
    known = _FITS.setdefault(group, {})
    if above not in known:
        known[above] = _fit(group, *_window(data, group, above))
    return known[above]


def _fit(group: Group, edges: Floats, counts: NDArray[np.int64]) -> TailExponent:
    from scipy.special import gammaln

    above, total, inside = float(edges[0]), group.moments.samples, int(counts.sum())
    # A stretch of empty bins adds nothing to the likelihood, so it may as well be one bin.
    seen = counts > 0
    kept = np.r_[True, seen] | np.r_[seen, True]
    centres, weights = edges[:-1][seen] + STEP / 2, counts[seen].astype(float)
    unit = float(np.average(centres, weights=weights))
    ends, full = edges[kept] / unit, seen[kept[:-1]]

    def log_probabilities(point: Floats) -> Floats:
        return np.compress(full, _tail_law.log_bins(point, ends))

    best = _tail_law.maximise(log_probabilities, weights, above / unit)
    variance = _tail_law.variance(log_probabilities, best, weights, centres / unit, total, unit)
    eta = float(best[1])
    if not (1.01 * ETA_RANGE[0] < eta < 0.99 * ETA_RANGE[1] and 0 < variance < math.inf):
        raise CannotEstimate(
            f"the tail of {group} above u = {above:g} does not determine η: there are too few "
            "samples, or it is not of the form a - b u^η. Take more samples or another window"
        )
    expected = inside * np.exp(_tail_law.log_bins(best, np.r_[edges[:-1] / unit, math.inf]))
    chi2 = _tail_law.reduced_chi2(counts, expected)
    log_b = best[0] - math.log(eta) - eta * math.log(unit)
    log_whole = gammaln(1 + 1 / eta) - log_b / eta
    log_weight = log_whole + _tail_law.log_beyond(best, ends[:1])[0]
    return TailExponent(
        value=eta,
        error=math.sqrt(variance * (chi2 if chi2 > 1 else 1)),
        statistical_error=math.sqrt(variance),
        a=float(math.log(inside / total) - log_weight),
        b=math.exp(log_b),
        above=above,
        samples=inside,
        reduced_chi2=chi2,
    )


def check_threshold(above: object) -> float:
    if not (isinstance(above, numbers.Real) and 0 <= float(above) < 1e6):
        raise ValueError(f"above must be a number of widths past the mean, from 0, not {above!r}")
    return float(above)


def _window(data: Digest, group: Group, above: float) -> tuple[Floats, NDArray[np.int64]]:
    """Return the edges and counts of the bins from `above` to the greatest sample."""
    # Round thresholds share one histogram, and so one pass over the samples.
    start = round(above / STEP)
    histogram = data.histogram(group, STEP, round(above - start * STEP, 12))
    counts = np.r_[np.zeros(max(histogram.first - start, 0), np.int64), histogram.counts]
    counts = counts[max(start - histogram.first, 0) :]
    if counts.sum() < _FEWEST_IN_TAIL or np.count_nonzero(counts) < _FEWEST_BINS:
        raise CannotEstimate(
            f"too few samples for a tail: {group} has {counts.sum():,} above u = {above:g}, in "
            f"{np.count_nonzero(counts)} bins of {STEP}, and a fit needs {_FEWEST_IN_TAIL} in "
            f"{_FEWEST_BINS}. Take more samples or lower the threshold"
        )
    return above + STEP * np.arange(len(counts) + 1), counts
