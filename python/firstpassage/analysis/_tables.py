"""The summary and the rescaled distribution of each model."""

import math
import numbers

import numpy as np
import polars as pl

from firstpassage.analysis._digest import Samples, digest

_STATISTICS = ("samples", "mean", "mean_error", "width", "width_error", "minimum", "maximum")


def summary(frame: Samples, *, column: str = "log_time") -> pl.DataFrame:
    """Return one row for each model and size in `frame`.

    After the model's parameters come `samples`, `mean`, `mean_error`, `width` (the standard
    deviation), `width_error`, `minimum` and `maximum`. Errors are one standard error. That of the
    width is widened where the samples are too few for their skewness.

    Args:
        frame: A polars frame, or the folder of a run or a sweep.
        column: The quantity to study.

    Raises:
        ValueError: A value is not finite, or a model has fewer than 2 samples.

    >>> frame = fp.sample(fp.models.SherringtonKirkpatrick(4), 10_000)
    >>> table = fp.analysis.summary(frame)
    >>> round(table["mean"][0], 1), round(table["width"][0], 1)
    (3.3, 1.5)
    """
    data = digest(frame, column)
    for group in data.groups:
        group.require(2, "a width")
    columns = {name: [getattr(each.moments, name) for each in data.groups] for name in _STATISTICS}
    return data.table(data.groups, columns)


def rescaled_distribution(
    frame: Samples, *, column: str = "log_time", bin_width: float = 0.1
) -> pl.DataFrame:
    """Return the histogram of u = (x - mean)/width for each model and size in `frame`.

    After the model's parameters come the bin's centre `u`, its `count`, and the `density` Q(u)
    with its `density_error`. Bins run from the least sample to the greatest, empty ones included.

    Args:
        frame: A polars frame, or the folder of a run or a sweep.
        column: The quantity x.
        bin_width: The width of a bin in u.

    Raises:
        ValueError: A value is not finite, or a model has fewer than 10 samples or no spread.
    """
    if not (isinstance(bin_width, numbers.Real) and 0 < float(bin_width) < math.inf):
        raise ValueError(f"bin_width must be a positive number, not {bin_width!r}")
    data = digest(frame, column)
    tables = []
    for group in data.groups:
        histogram = data.histogram(group, float(bin_width))
        density, error = histogram.density()
        columns = {
            "u": np.round(histogram.centres, 12),
            "count": histogram.counts,
            "density": density,
            "density_error": error,
        }
        tables.append(data.table([group] * len(density), columns))
    return pl.concat(tables)
