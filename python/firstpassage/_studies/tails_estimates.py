"""From each replica's estimate of a tail to one estimate, with its errors and its exponent.

Replicas are unbiased for P and not for ln P, so they are averaged before the log is taken. Errors
are the jackknife's: the scatter of the results when one replica at a time is left out.
"""

from dataclasses import dataclass

import numpy as np

from firstpassage._solvers.wide import Floats

# The local exponent is the slope from this share of a level's distance from the mean, to the level.
WINDOW = 0.8


@dataclass(frozen=True)
class Estimates:
    """One value for each level. `eta` is NaN near the bulk, where it means nothing.

    `scatter` is the standard deviation of the replicas' ln P.
    """

    log_probability: Floats
    log_probability_error: Floats
    eta: Floats
    eta_error: Floats
    scatter: Floats


def estimate(levels: Floats, logs: Floats) -> Estimates:
    """Combine `logs`, which has a row of ln P for each replica and a column for each level."""
    nothing = np.full((1, len(levels)), -np.inf)
    before = np.logaddexp.accumulate(np.vstack([nothing, logs]))
    after = np.logaddexp.accumulate(np.vstack([nothing, logs[::-1]]))[::-1]
    pooled = np.vstack([before[-1], np.logaddexp(before[:-1], after[1:])])
    # The first column takes in every sample, so it estimates 1.
    pooled -= pooled[:, :1].copy()
    # A level that few replicas reach has logs of −∞, and gets an infinite error.
    with np.errstate(invalid="ignore", divide="ignore"):
        etas = np.array([_local_exponents(levels, row) for row in pooled])
        error = np.where(np.isfinite(pooled).all(axis=0), _jackknife(pooled[1:]), np.inf)
        scatter = np.where(np.isfinite(logs).all(axis=0), logs.std(axis=0, ddof=1), np.inf)
        return Estimates(pooled[0], error, etas[0], _jackknife(etas[1:]), scatter)


def _jackknife(left_out: Floats) -> Floats:
    return np.asarray(left_out.std(axis=0) * np.sqrt(len(left_out) - 1))


def _local_exponents(levels: Floats, logs: Floats) -> Floats:
    """The slope of ln(−ln P) against ln(level − mean), where P is below a tenth."""
    mean = levels[0] + np.trapezoid(np.exp(logs), levels)
    inner = np.interp(mean + WINDOW * (levels - mean), levels, logs)
    slopes = np.log(inner / logs) / np.log(WINDOW)
    return np.where((logs < np.log(0.1)) & (levels > mean), slopes, np.nan)
