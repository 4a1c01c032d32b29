"""The exponent η of the tail `ln Q(u) = a - b u^η`, with u = (x - mean)/width.

The fit maximises the likelihood of the counts in narrow bins above the threshold. For full bins
that is least squares on ln Q weighted by counts, and unlike it stays unbiased through the sparse
and empty bins at the far end. A bin's probability is exact: the weight beyond u is proportional to
the upper incomplete gamma function Γ(1/η, b u^η).

A `point` of the fit is (ln scale, ln η, shift), for the law exp(-((u - shift)/scale)^η). The shift
is zero, and is varied only to learn how the error of the mean reaches η.
"""

import itertools
import math
import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl
from numpy.typing import NDArray

from firstpassage.analysis._digest import CannotEstimate, Digest, Group, Samples, digest, varying

Floats = NDArray[np.float64]

STEP = 0.05
WINDOWS = (0.25, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0)
_FEWEST_IN_TAIL = 100
_FEWEST_BINS = 5
_ETA_RANGE = (0.05, 20.0)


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

    `frame` holds one model at one size, or several sizes of which `size` picks one.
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
    three are null where the window holds too few samples for a fit.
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
    ends, full = edges[kept], seen[kept[:-1]]
    u, weights = edges[:-1][seen] + STEP / 2, counts[seen].astype(float)

    def log_probabilities(point: Floats) -> Floats:
        return np.compress(full, _log_bins(point, ends))

    best = _maximise(log_probabilities, weights, u)
    variance = _variance(log_probabilities, best, weights, u, total)
    scale, eta = np.exp(best[:2])
    if not (1.01 * _ETA_RANGE[0] < eta < 0.99 * _ETA_RANGE[1] and 0 < variance < math.inf):
        raise CannotEstimate(
            f"the tail of {group} above u = {above:g} does not determine η: there are too few "
            "samples, or it is not of the form a - b u^η. Take more samples or another window"
        )
    expected = inside * np.exp(_log_bins(best, np.r_[edges[:-1], math.inf]))
    chi2 = _reduced_chi2(counts, expected)
    log_weight = math.log(scale / eta) + gammaln(1 / eta) + _log_beyond(best, edges[:1])[0]
    return TailExponent(
        value=float(eta),
        error=float(eta * math.sqrt(variance * (chi2 if chi2 > 1 else 1))),
        statistical_error=float(eta * math.sqrt(variance)),
        a=float(math.log(inside / total) - log_weight),
        b=float(scale**-eta),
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


def _log_beyond(point: Floats, u: Floats) -> Floats:
    """Return the log of the share of exp(-(u/scale)^η) that lies beyond `u`."""
    from scipy.special import gammaincc, gammaln

    shape = math.exp(-point[1])
    with np.errstate(all="ignore"):
        z = ((u - point[2]) * math.exp(-point[0])) ** (1 / shape)
        # Where the function underflows, the first terms of its continued fraction are ample.
        far = shape * np.log(z) - z - gammaln(shape)
        far -= np.log(z + 1 - shape - (1 - shape) / (z + 3 - shape))
        return np.where(
            z < 500, np.log(gammaincc(shape, z)), np.where(z < math.inf, far, -math.inf)
        )


def _log_bins(point: Floats, edges: Floats) -> Floats:
    """Return each bin's log probability, given that u lies above the first edge."""
    beyond = _log_beyond(point, edges)
    with np.errstate(all="ignore"):
        return np.log(-np.expm1(np.diff(beyond))) + beyond[:-1] - float(beyond[0])


def _maximise(log_probabilities: Callable[[Floats], Floats], counts: Floats, u: Floats) -> Floats:
    from scipy.optimize import minimize

    def cost(point: Floats) -> float:
        value = float(np.average(log_probabilities(np.append(point, 0.0)), weights=counts))
        return -value if math.isfinite(value) else 1e300

    # Start from the exponential tail with the same mean.
    scale = math.log(np.average(u - u[0], weights=counts) + STEP)
    found = minimize(
        cost,
        [scale, 0.0],
        method="Nelder-Mead",
        bounds=[(-100, 20), (math.log(_ETA_RANGE[0]), math.log(_ETA_RANGE[1]))],
        options={
            "initial_simplex": np.array([[scale, 0], [scale + 0.3, 0], [scale + 0.3, 0.3]]),
            "xatol": 1e-6,
            "fatol": 1e-12,
            "maxiter": 2000,
        },
    )
    return np.append(found.x if found.success else [math.nan, math.nan], 0.0)


def _variance(
    log_probabilities: Callable[[Floats], Floats],
    best: Floats,
    counts: Floats,
    u: Floats,
    total: int,
) -> float:
    """Return the variance of ln η as a sum over the samples' influence on it.

    A sample acts through its own bin, and through the mean from which u is measured. The width
    only rescales b. This "sandwich" form does not assume that the fitted law is true.
    """
    h = 1e-4
    moves = h * np.eye(3)

    def scores(point: Floats) -> Floats:
        ahead = np.array([log_probabilities(point + move) for move in moves[:2]])
        behind = np.array([log_probabilities(point - move) for move in moves[:2]])
        return (ahead - behind) / (2 * h)

    with np.errstate(all="ignore"):
        (aa, ab), (_, bb) = (
            (scores(best + move) - scores(best - move)) @ counts / (2 * h) for move in moves[:2]
        )
        # One-sided, since the window may start at u = 0, below which the law is undefined.
        shift = (scores(best) - scores(best - moves[2])) @ counts / h
        if not (aa < 0 and aa * bb > ab * ab):
            return math.nan
        response = np.array([ab, -aa]) / (aa * bb - ab * ab)
        own, through_mean = response @ scores(best), response @ shift / total
        return float(counts @ (own * (own + 2 * through_mean * u)) + total * through_mean**2)


def _reduced_chi2(counts: NDArray[np.int64], expected: Floats) -> float:
    """Return Pearson's χ² per degree of freedom, with bins merged until each expects 10."""
    cells = [[0.0, 0.0]]
    for count, mean in zip(counts[::-1], expected[::-1], strict=True):
        if cells[-1][1] >= 10:
            cells.append([0.0, 0.0])
        cells[-1][0] += count
        cells[-1][1] += mean
    if len(cells) <= 3:
        return math.nan
    return float(sum((count - mean) ** 2 / mean for count, mean in cells) / (len(cells) - 3))
