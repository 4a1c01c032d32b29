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
    """Return the likeliest point, for a window that begins at `start`."""
    from scipy.optimize import minimize

    def cost(point: Floats) -> float:
        value = float(log_probabilities(np.append(point, 0.0)) @ counts / counts.sum())
        return -value if math.isfinite(value) else 1e300

    # Start from the exponential tail with the same mean.
    slope = -math.log(1 - start)
    found = minimize(
        cost,
        [slope, 1.0],
        method="Nelder-Mead",
        bounds=[(-20, 20), ETA_RANGE],
        options={
            "initial_simplex": np.array([[slope, 1], [slope - 0.1, 1], [slope, 1.5]]),
            "xatol": 1e-5,
            "fatol": 1e-12,
            "maxiter": 2000,
        },
    )
    return np.append(found.x if found.success else [math.nan, math.nan], 0.0)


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
