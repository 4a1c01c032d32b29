"""How a mean or a width grows with size.

With many samples, a power law misses the points by far more than their errors, because small
sizes are not asymptotic. A plain weighted fit would then follow whichever size has most samples,
with an error that means nothing. So every fit here adds one variance to all points, just enough
to bring χ² down to its degrees of freedom (the rule of Paule and Mandel). Where the law holds,
that variance vanishes and the fit is the usual weighted one. A few sizes measure that variance
poorly, so its part of the error is widened as Student's t demands.
"""

import math
import numbers
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from firstpassage.analysis._digest import (
    FEWEST_SAMPLES,
    CannotEstimate,
    Group,
    Samples,
    digest,
    varying,
)

Floats = NDArray[np.float64]

# Scatter may hide behind a χ² that is small by chance, so the error allows for it from this far
# below the degrees of freedom. Calibrated by benches/error_bars.py.
_BENEFIT_OF_DOUBT = 0.75


@dataclass(frozen=True, eq=False)
class ScalingExponent:
    """The fit of `prefactor * size**value`.

    Attributes:
        value: The exponent.
        error: Its error, including any scatter about the power law and the doubt about it.
        statistical_error: The error that the sample counts alone would leave.
        prefactor: The fitted law at size 1.
        reduced_chi2: Near 1 if the power law holds within the errors. NaN for two sizes.
        local_slopes: `size_from`, `size_to`, `slope` and `slope_error` between neighbouring sizes.
    """

    value: float
    error: float
    statistical_error: float
    prefactor: float
    reduced_chi2: float
    local_slopes: pl.DataFrame = field(repr=False)


@dataclass(frozen=True)
class Line:
    intercept: float
    slope: float
    error: float
    chi2: float


def scaling_exponent(
    frame: Samples, of: str = "mean", *, column: str = "log_time"
) -> ScalingExponent:
    """Fit ψ in `mean ∝ size^ψ`, or with `of="width"` in `width ∝ size^ψ`.

    Args:
        frame: Two or more sizes of one model, with its other parameters fixed: a polars frame,
            or the folder of a run.
        of: "mean" or "width".
        column: The quantity to study.

    Raises:
        ValueError: The rows mix models, a value is not finite, a size has fewer than 10 samples,
            or the statistic is not positive.

    >>> import polars as pl
    >>> frame = pl.concat(fp.sample(fp.models.SelfAffineWalk(L), 500) for L in (10, 20))
    >>> round(fp.analysis.scaling_exponent(frame).value, 1)
    0.8
    """
    check_statistic(of)
    return fit_power(digest(frame, column).groups, of)


def check_statistic(of: str) -> None:
    if of not in ("mean", "width"):
        raise ValueError(f"of must be 'mean' or 'width', not {of!r}")


def points(groups: Sequence[Group], of: str) -> tuple[Floats, Floats, Floats]:
    """Return the sizes of one family, and the statistic with its error at each."""
    if mixed := [name for name in varying(groups) if name != "size"]:
        values = sorted({str(group.parameters[mixed[0]]) for group in groups})
        raise ValueError(
            f"the rows come from different models: {mixed[0]} takes the values "
            f"{', '.join(values[:6])}. Filter the frame to one of them"
        )
    for group in groups:
        size = group.parameters.get("size")
        if not (isinstance(size, numbers.Real) and 0 < float(size) < math.inf):
            raise ValueError(f"scaling needs a column 'size' of positive numbers, not {size!r}")
        group.require(2, "an error bar")
    return (
        np.array([group.parameters["size"] for group in groups], float),
        np.array([getattr(group.moments, of) for group in groups]),
        np.array([getattr(group.moments, f"{of}_error") for group in groups]),
    )


def fit_power(groups: Sequence[Group], of: str) -> ScalingExponent:
    sizes, values, errors = _points_to_fit(groups, of, 2)
    if (values <= 0).any():
        at = int(np.argmin(values))
        raise CannotEstimate(
            f"a power law needs a positive {of}, but it is {values[at]:.4g} at size {sizes[at]:g}. "
            "Filter the frame to the sizes where it is positive"
        )
    x, y, dy = np.log(sizes), np.log(values), errors / values
    plain, line = _weighted(x, y, dy), _with_scatter(x, y, dy)
    labels = [group.parameters["size"] for group in groups]
    slopes = {
        "size_from": labels[:-1],
        "size_to": labels[1:],
        "slope": np.diff(y) / np.diff(x),
        "slope_error": np.hypot(dy[1:], dy[:-1]) / np.diff(x),
    }
    return ScalingExponent(
        value=line.slope,
        error=line.error,
        statistical_error=plain.error,
        prefactor=math.exp(line.intercept),
        reduced_chi2=plain.chi2 / (len(x) - 2) if len(x) > 2 else math.nan,
        local_slopes=pl.DataFrame(slopes),
    )


def fit_line(groups: Sequence[Group], of: str) -> Line:
    """Fit `intercept + slope * size`."""
    return _with_scatter(*_points_to_fit(groups, of, 2))


def fit_offset_power(groups: Sequence[Group], of: str) -> tuple[float, float]:
    """Return ψ and its error in `a + b * size^ψ`, for a law whose constant is not negligible."""
    from scipy.optimize import OptimizeWarning, curve_fit

    sizes, values, errors = _points_to_fit(groups, of, 4)
    line = _weighted(sizes, values, errors)
    try:
        with warnings.catch_warnings(action="error", category=OptimizeWarning):
            best, covariance = curve_fit(
                lambda size, a, b, power: a + b * size**power,
                sizes,
                values,
                p0=(line.intercept, line.slope, 1.0),
                sigma=errors,
                absolute_sigma=True,
            )
    except (RuntimeError, OptimizeWarning):
        raise CannotEstimate("too few samples to fit an exponent beside a constant") from None
    chi2 = np.sum(((best[0] + best[1] * sizes ** best[2] - values) / errors) ** 2)
    error, freedom = math.sqrt(covariance[2, 2]), len(sizes) - 3
    scattered = error * math.sqrt(chi2 / (freedom - _BENEFIT_OF_DOUBT))
    return float(best[2]), _widened(error, scattered, freedom)


def _points_to_fit(groups: Sequence[Group], of: str, least: int) -> tuple[Floats, Floats, Floats]:
    found = points(groups, of)
    if len(groups) < least:
        raise CannotEstimate(
            f"too few sizes for a scaling fit: there are {len(groups)}, and it needs {least}"
        )
    for group in groups:
        group.require(FEWEST_SAMPLES, "a scaling fit")
    return found


def _weighted(x: Floats, y: Floats, dy: Floats) -> Line:
    # A model without disorder has no error but rounding.
    weights = np.maximum(dy, 1e-15 * np.maximum(np.abs(y), 1.0)) ** -2
    x_mean, y_mean = np.average(x, weights=weights), np.average(y, weights=weights)
    spread = weights @ (x - x_mean) ** 2
    slope = weights @ ((x - x_mean) * (y - y_mean)) / spread
    chi2 = weights @ (y - y_mean - slope * (x - x_mean)) ** 2
    return Line(float(y_mean - slope * x_mean), float(slope), float(spread**-0.5), float(chi2))


def _with_scatter(x: Floats, y: Floats, dy: Floats) -> Line:
    from scipy.optimize import brentq

    plain, freedom = _weighted(x, y, dy), len(x) - 2

    def scattered_down_to(chi2: float) -> Line:
        def excess(scatter: float) -> float:
            return _weighted(x, y, np.hypot(dy, scatter)).chi2 - chi2

        if plain.chi2 <= chi2:
            return plain
        # No residual about the best line exceeds the range of y, so this brackets the root.
        scatter = brentq(excess, 0.0, 4 * np.ptp(y), xtol=1e-16, maxiter=500)
        return _weighted(x, y, np.hypot(dy, scatter))

    if freedom == 0:
        return plain
    error = _widened(plain.error, scattered_down_to(freedom - _BENEFIT_OF_DOUBT).error, freedom)
    return replace(scattered_down_to(freedom), error=error)


def _widened(statistical: float, scattered: float, freedom: int) -> float:
    """The error of a fit, given its errors with no scatter and with the most that is plausible.

    Where scatter dominates, two of these errors are Student's interval for 95.4%.
    """
    from scipy.special import ndtr, stdtrit

    excess = max(scattered**2 - statistical**2, 0.0) * (1 - _BENEFIT_OF_DOUBT / freedom)
    return math.sqrt(statistical**2 + excess * (stdtrit(freedom, ndtr(2)) / 2) ** 2)
