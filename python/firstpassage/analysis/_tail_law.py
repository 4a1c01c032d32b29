"""The law `exp(-b u^η)` fitted to the counts in narrow bins, by maximum likelihood.

For full bins that is least squares on ln Q weighted by counts, and unlike it stays unbiased through
the sparse and empty bins at the far end. A bin's probability is exact: the weight beyond u is
proportional to the upper incomplete gamma function Γ(1/η, b u^η).

Here u is in units of its mean over the window, and a `point` is (ln bη, η, shift). The counts fix
bη, the log-log slope at that mean, whatever η is, so the likelihood is nearly quadratic even where
η is poorly known. The shift of u is zero, and is varied only to learn how the error of the mean
reaches η.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

ETA_RANGE = (0.05, 20.0)
# The spacing of finite differences, and the step at which a fit has converged.
_H, _TOLERANCE = 1e-4, 1e-6
_MOST_STEPS = 100


def log_beyond(point: Floats, u: Floats) -> Floats:
    """Return the log of the share of the law that lies beyond `u`."""
    from scipy.special import gammaincc, gammaln

    shape = 1 / point[1]
    with np.errstate(all="ignore"):
        z = shape * math.exp(point[0]) * (u - point[2]) ** point[1]
        # Where the function underflows, the first terms of its continued fraction are ample.
        far = shape * np.log(z) - z - gammaln(shape)
        far -= np.log(z + 1 - shape - (1 - shape) / (z + 3 - shape))
        return np.where(
            z < 500, np.log(gammaincc(shape, z)), np.where(z < math.inf, far, -math.inf)
        )


def log_bins(point: Floats, edges: Floats) -> Floats:
    """Return each bin's log probability, given that u lies above the first edge."""
    beyond = log_beyond(point, edges)
    with np.errstate(all="ignore"):
        return np.log(-np.expm1(np.diff(beyond))) + beyond[:-1] - float(beyond[0])


def maximise(log_probabilities: Callable[[Floats], Floats], counts: Floats, start: float) -> Floats:
    """Return the likeliest point for a window that begins at `start`, or NaN if none is found."""
    shares = counts / counts.sum()
    # Newton's method, from the exponential tail with the same mean.
    point = np.array([-math.log(1 - start), 1.0, 0.0])
    here = log_probabilities(point)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            step = np.append(_ascent(log_probabilities, point, here, shares), 0.0)
            if not np.isfinite(step).all():
                break
            while np.abs(step).max() > _TOLERANCE:
                trial = np.clip(point + step, [-20, ETA_RANGE[0], 0], [20, ETA_RANGE[1], 0])
                there = log_probabilities(trial)
                if there @ shares > here @ shares:
                    break
                step /= 2
            else:
                return point
            point, here = trial, there
    return np.array([math.nan, math.nan, 0.0])


def _ascent(
    log_probabilities: Callable[[Floats], Floats], point: Floats, here: Floats, shares: Floats
) -> Floats:
    """Newton's step. Where the likelihood is not concave, the scores' spread is its curvature."""
    moves = _H * np.eye(3)[:2]
    ahead = np.array([log_probabilities(point + move) for move in moves])
    behind = np.array([log_probabilities(point - move) for move in moves])
    scores = (ahead - behind) / (2 * _H)
    aa, bb = (2 * here - ahead - behind) @ shares / _H**2
    ab = (ahead.sum(0) - here - log_probabilities(point + moves.sum(0))) @ shares / _H**2
    if not (aa > 0 and aa * bb > ab * ab):
        (aa, ab), (_, bb) = (scores * shares) @ scores.T
    return np.asarray(np.array([[bb, -ab], [-ab, aa]]) @ (scores @ shares) / (aa * bb - ab * ab))


def variance(
    log_probabilities: Callable[[Floats], Floats],
    best: Floats,
    counts: Floats,
    u: Floats,
    total: int,
    unit: float,
) -> float:
    """Return the variance of η as a sum over the samples' influence on it.

    A sample acts through its own bin, and through the mean from which u is measured. The width,
    which is 1/`unit` here, only rescales b. This "sandwich" form does not assume that the fitted
    law is true. A sparse window can lack the far samples that have most influence, so their part
    is never taken as less than the fitted law predicts.
    """
    moves = _H * np.eye(3)

    def scores(point: Floats) -> Floats:
        ahead = np.array([log_probabilities(point + move) for move in moves[:2]])
        behind = np.array([log_probabilities(point - move) for move in moves[:2]])
        return (ahead - behind) / (2 * _H)

    with np.errstate(all="ignore"):
        (aa, ab), (_, bb) = (
            (scores(best + move) - scores(best - move)) @ counts / (2 * _H) for move in moves[:2]
        )
        # One-sided, since the window may start at u = 0, below which the law is undefined.
        shift = (scores(best) - scores(best - moves[2])) @ counts / _H
        if not (aa < 0 and aa * bb > ab * ab):
            return math.nan
        response = np.array([ab, -aa]) / (aa * bb - ab * ab)
        own, through_mean = response @ scores(best), response @ shift / total
        direct = max(counts @ own**2, response[1])
        crossed = 2 * through_mean * counts @ (own * u)
        return float(direct + crossed + total * (through_mean / unit) ** 2)


def reduced_chi2(counts: NDArray[np.int64], expected: Floats) -> float:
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
