"""Pictures of many samples: distributions, scaling and tails."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from firstpassage.analysis import _scaling, _tail
from firstpassage.analysis._digest import (
    CannotEstimate,
    Digest,
    Group,
    Histogram,
    Samples,
    digest,
)
from firstpassage.analysis._names import size_symbol, with_error
from firstpassage.analysis._scaling import Floats
from firstpassage.plots._canvas import Canvas, Style, plain_log_scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def distribution(frame: Samples, ax: Axes | None = None, *, column: str = "log_time") -> Axes:
    """Draw the probability density of `column`, one curve for each model and size.

    Each curve ends five widths past its mean, and its band is one standard error.

    Args:
        frame: A polars frame, or the folder of a run or a sweep.
        ax: The Axes to draw on, which is returned. The default is pyplot's current one.
        column: The quantity to study.

    Raises:
        ValueError: A value is not finite, or no model has 10 samples that differ.
    """
    data = digest(frame, column)
    canvas = Canvas(ax, data)
    for group, histogram, style in _histograms(canvas, data):
        mean, width = group.moments.mean, group.moments.width
        # An empty bin at each end brings the curve down to the axis.
        padded = replace(histogram, first=histogram.first - 1, counts=np.pad(histogram.counts, 1))
        density, error = (part / width for part in padded.density())
        x = mean + width * padded.centres
        canvas.ax.plot(x, density, **style, markevery=max(1, round(0.5 / histogram.step)))
        low = np.maximum(density - error, 0)
        canvas.ax.fill_between(x, low, density + error, color=style["color"], alpha=0.25, lw=0)
    # A few far samples would squeeze the bulk into a corner. The rescaled plot shows those.
    ends = [(g.moments.mean, g.moments.width, g.moments.maximum) for g in data.groups]
    right = max(min(mean + 5 * width, most + width / 2) for mean, width, most in ends)
    canvas.ax.set_xlim(right=max(right, canvas.ax.get_xlim()[1]) if canvas.overlay else right)
    canvas.ax.set_ylim(bottom=0, auto=None)
    return canvas.finish(canvas.symbol, "probability density")


def rescaled_distribution(
    frame: Samples, ax: Axes | None = None, *, column: str = "log_time", above: float | None = 0.5
) -> Axes:
    """Draw Q(u), u = (x - mean)/width, on a log scale for each model and size.

    Args:
        frame: A polars frame, or the folder of a run or a sweep.
        ax: The Axes to draw on, which is returned. The default is pyplot's current one.
        above: The best-sampled size's tail is fitted from this u upwards, if it has enough
            samples. None leaves the fit out.
        column: The quantity to study.

    Raises:
        ValueError: A value is not finite, or no model has 10 samples that differ.
    """
    threshold = None if above is None else _tail.check_threshold(above)
    data = digest(frame, column)
    canvas = Canvas(ax, data)
    for _, histogram, style in _histograms(canvas, data):
        style |= {"linestyle": "", "markersize": 3.5, "elinewidth": 0.5}
        canvas.ax.errorbar(*_pooled(histogram), **style)
    canvas.ax.set_yscale("log")
    canvas.ax.set_yticks([], minor=True)
    best = max(data.groups, key=lambda group: group.moments.samples)
    if threshold is not None:
        with suppress(CannotEstimate):
            fit = _tail.fit_tail(data, best, threshold)
            u = np.linspace(
                threshold, (best.moments.maximum - best.moments.mean) / best.moments.width
            )
            eta = with_error(fit.value, fit.error)
            label = f"{canvas.name(best)}, u > {threshold:g}: η = {eta}"
            curve = np.exp(fit.a - fit.b * u**fit.value)
            canvas.ax.plot(u, curve, canvas.line, color="black", lw=0.9, zorder=3, label=label)
    name = "x" if canvas.overlay else canvas.symbol
    return canvas.finish(f"u = ({name} − mean) / width", "Q(u)")


def scaling(
    frame: Samples,
    ax: Axes | None = None,
    *,
    of: str = "mean",
    column: str = "log_time",
    log: bool = True,
) -> Axes:
    """Draw the mean or the width against size, for each model, with its fit if there is one.

    Args:
        frame: A polars frame, or the folder of a run or a sweep.
        ax: The Axes to draw on, which is returned. The default is pyplot's current one.
        of: "mean" or "width".
        log: Whether the axes are logarithmic and the fit a power law. Otherwise both are linear.
        column: The quantity to study.

    Raises:
        ValueError: A value is not finite, or `log` is set and the statistic is not positive.
    """
    _scaling.check_statistic(of)
    data = digest(frame, column)
    canvas = Canvas(ax, data)
    for family, style in canvas.families():
        sizes, values, errors = _scaling.points(family, of)
        if log and (values <= 0).any():
            raise ValueError(f"a {of} of {values.min():.4g} has no logarithm. Pass log=False")
        with suppress(CannotEstimate):
            if log:
                power = _scaling.fit_power(family, of)
                curve = power.prefactor * sizes**power.value
                style["label"] += f": exponent {with_error(power.value, power.error)}"
            else:
                line = _scaling.fit_line(family, of)
                curve = line.intercept + line.slope * sizes
                style["label"] += f": slope {with_error(line.slope, line.error)}"
            canvas.ax.plot(sizes, curve, canvas.line, color=style["color"], lw=0.9)
        canvas.ax.errorbar(sizes, values, errors, **{**style, "linestyle": ""})
    canvas.size_axis(log)
    if log:
        plain_log_scale(canvas.ax)
    subject = "" if canvas.overlay else f" of {canvas.symbol}"
    return canvas.finish(size_symbol(data.groups), of + subject)


def local_slopes(
    frame: Samples, ax: Axes | None = None, *, of: str = "mean", column: str = "log_time"
) -> Axes:
    """Draw the log-log slope of the mean or the width between neighbouring sizes.

    Args:
        frame: A polars frame, or the folder of a run or a sweep.
        ax: The Axes to draw on, which is returned. The default is pyplot's current one.
        of: "mean" or "width".
        column: The quantity to study.

    Raises:
        ValueError: The samples allow no scaling fit, as in `analysis.scaling_exponent`.
    """
    _scaling.check_statistic(of)
    data = digest(frame, column)
    canvas = Canvas(ax, data)
    for family, style in canvas.families():
        slopes = _scaling.fit_power(family, of).local_slopes
        middles = np.sqrt(
            slopes["size_from"].to_numpy() * slopes["size_to"].to_numpy().astype(float)
        )
        style["label"] = f"{of} of {style['label']}"
        canvas.ax.errorbar(middles, slopes["slope"], slopes["slope_error"].to_numpy(), **style)
    canvas.size_axis(log=True)
    return canvas.finish(size_symbol(data.groups), "local log-log slope")


def tail_windows(
    frame: Samples,
    ax: Axes | None = None,
    *,
    above: Iterable[float] = _tail.WINDOWS,
    column: str = "log_time",
) -> Axes:
    """Draw the tail exponent η against the start of its window, for each model and size.

    Args:
        frame: A polars frame, or the folder of a run or a sweep.
        ax: The Axes to draw on, which is returned. The default is pyplot's current one.
        above: Where each window starts, in widths past the mean.
        column: The quantity to study.

    Raises:
        ValueError: A value is not finite, or no window allows a fit.
    """
    data = digest(frame, column)
    table = _tail.tail_windows(data, above=above)
    canvas = Canvas(ax, data)
    parts = table.iter_slices(table.height // len(data.groups))
    for rank, ((_, style), part) in enumerate(zip(canvas.models(), parts, strict=True)):
        fits = part.drop_nulls("eta")
        if fits.height:
            # Side by side, so that the error bars do not hide each other.
            x = fits["above"].to_numpy() + 0.12 * ((rank + 0.5) / len(data.groups) - 0.5)
            canvas.ax.errorbar(x, fits["eta"], fits["eta_error"].to_numpy(), **style)
    return canvas.finish("start of the window in u", "tail exponent η")


def _histograms(canvas: Canvas, data: Digest) -> Iterator[tuple[Group, Histogram, Style]]:
    """Bin each model to suit its sample count. One with too few is only named in the legend."""
    refusals = []
    for group, style in canvas.models():
        try:
            fine = data.histogram(group, _tail.STEP)
        except CannotEstimate as refusal:
            refusals.append(refusal)
            canvas.ax.plot([], [], " ", label=f"{style['label']}: too few distinct samples")
            continue
        factor = np.clip(round(60 * group.moments.samples ** (-1 / 3)), 2, 16)
        yield group, fine.coarsen(int(factor)), style
    if len(refusals) == len(data.groups):
        raise refusals[0]


def _pooled(histogram: Histogram) -> tuple[Floats, Floats, Floats]:
    """Return u, the density and its error, with sparse bins joined until each has five samples.

    A log scale cannot show empty bins, and the lone samples between them would seem a plateau.
    """
    totals = np.r_[0, np.cumsum(histogram.counts)]
    cuts = [0]
    for edge, total in enumerate(totals):
        if total - totals[cuts[-1]] >= 5 and totals[-1] - total >= 5:
            cuts.append(edge)
    counts = np.diff(totals[[*cuts, -1]])
    scale = totals[-1] * histogram.step * np.diff([*cuts, len(histogram.counts)])
    u = np.add.reduceat(histogram.centres * histogram.counts, cuts) / counts
    return u, counts / scale, np.sqrt(counts) / scale
