"""Bounds on the width of the barrier Γ, from its gradient in the normal deviates of a sample.

With `z` the normalised sum of the deviates, `mean(∂Γ/∂z) ≤ width ≤ √mean |∇Γ|²`. The first is
Stein's identity with the Cauchy–Schwarz inequality, and the second is the Poincaré inequality.

A sample takes three solves: as it is, moved along `z`, and moved along a normal vector at right
angles to `z`, whose squared slope is on average the rest of `|∇Γ|²`. Both slopes depend mostly on
`z`, so its law is cut into equally likely strata, and each is given two samples.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from firstpassage._solvers.wide import Floats
from firstpassage.models._base import Model
from firstpassage.models._records import Origin

# An iterated barrier is good to 1e-9, so this leaves each slope an error near 1e-4.
_STEP = 3e-5


class WidthBounds(NamedTuple):
    lower: float
    lower_error: float
    upper: float
    upper_error: float


def width_bounds(
    model: Model, samples: int, seed: int = 0, threads: int | None = None
) -> WidthBounds:
    """Estimate both bounds for a Gaussian model, from an even number of samples."""
    deviates = model._disorder.deviates()
    assert deviates is not None and samples % 2 == 0
    rng = np.random.default_rng([seed, model._stream])
    along = np.full(deviates, deviates**-0.5)
    rows, across = rng.standard_normal((2, samples, deviates))
    z = ndtri((np.arange(samples) // 2 + rng.random(samples)) / (samples // 2))
    rows += np.outer(z - rows @ along, along)
    across -= np.outer(across @ along, along)

    plain = barriers(model, rows, threads)
    slope, other = (
        (barriers(model, rows + _STEP * way, threads) - plain) / _STEP for way in (along, across)
    )
    square, error = _stratified_mean(slope**2 + other**2)
    return WidthBounds(*_stratified_mean(slope), math.sqrt(square), error / (2 * math.sqrt(square)))


def barriers(model: Model, rows: Floats, threads: int | None = None) -> Floats:
    """Γ for each row of deviates."""
    logs = np.empty(len(rows))
    model._solve({"time": logs}, Origin(0, 0, 0), rows.ravel(), "auto", threads, lambda done: None)
    return logs


def _stratified_mean(values: Floats) -> tuple[float, float]:
    return float(values.mean()), float(np.linalg.norm(values[::2] - values[1::2]) / len(values))
