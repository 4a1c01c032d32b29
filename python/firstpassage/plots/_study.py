"""Pictures of many samples: distributions, scaling and tails."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from firstpassage.analysis import _scaling, _tail
from firstpassage.analysis._digest import (
    CannotEstimate,
    Digest,
    Group,
    Histogram,
    Samples,
    describe,
    digest,
    varying,
)
from firstpassage.analysis._names import column_symbol, size_symbol, with_error
from firstpassage.analysis._scaling import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEGEND: dict[str, Any] = {"frameon": False, "fontsize": "small", "labelspacing": 0.3}
# matplotlib's choice of a free corner overlooks error bars.
_OUTSIDE: dict[str, Any] = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "columnspacing": 0.8}
_UNDER_THE_ARCH: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0.12, 0.01)}


def distribution(frame: Samples, ax: Axes | None = None, *, column: str = "log_time") -> Axes:
    """Draw the probability density of `column`, one curve for each model and size."""
    data = digest(frame, column)
    canvas = _Canvas(ax, data)
    for group, histogram, style in _histograms(canvas, data):
        mean, width = group.moments.mean, group.moments.width
        density, error = (part / width for part in histogram.density())
        x = mean + width * histogram.centres
        canvas.ax.plot(x, density, **{**style, "marker": ""})
        low = np.maximum(density - error, 0)
        canvas.ax.fill_between(x, low, density + error, color=style["color"], alpha=0.25, lw=0)
    # A few far samples would squeeze the bulk into a corner. The rescaled plot shows those.
    ends = [(g.moments.mean, g.moments.width, g.moments.maximum) for g in data.groups]
    right = max(min(mean + 5 * width, most) for mean, width, most in ends)
    canvas.ax.set_xlim(right=max(right, canvas.ax.get_xlim()[1]) if canvas.overlay else right)
    canvas.ax.set_ylim(bottom=0, auto=None)
    return canvas.finish(canvas.symbol, "probability density")


def rescaled_distribution(
    frame: Samples, ax: Axes | None = None, *, column: str = "log_time", above: float | None = 0.5
) -> Axes:
    """Draw Q(u), u = (x - mean)/width, on a log scale for each model and size.

    The tail of the best-sampled size is fitted above u = `above`, if it has enough samples.
    `above=None` leaves the fit out.
    """
    threshold = None if above is None else _tail.check_threshold(above)
    data = digest(frame, column)
    canvas = _Canvas(ax, data)
    for _, histogram, style in _histograms(canvas, data):
        style |= {"linestyle": "", "markersize": 3.5 if canvas.overlay else 2.5, "elinewidth": 0.5}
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
            label = f"{canvas.name(best)}: η = {with_error(fit.value, fit.error)}"
            curve = np.exp(fit.a - fit.b * u**fit.value)
            canvas.ax.plot(u, curve, canvas.line, color="black", lw=0.9, zorder=3, label=label)
    name = "x" if canvas.overlay else canvas.symbol
    return canvas.finish(f"u = ({name} − mean) / width", "Q(u)", _UNDER_THE_ARCH)


def scaling(
    frame: Samples,
    ax: Axes | None = None,
    *,
    of: str = "mean",
    column: str = "log_time",
    log: bool = True,
) -> Axes:
    """Draw the mean or the width against size, for each model, with its fit if there is one.

    The axes are logarithmic and the fit a power law, or with `log=False` both are linear.
    """
    _scaling.check_statistic(of)
    data = digest(frame, column)
    canvas = _Canvas(ax, data)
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
        _plain_log_scale(canvas.ax)
    first, last = data.groups[0].moments, data.groups[-1].moments
    rising = getattr(first, of) < getattr(last, of)
    subject = "" if canvas.overlay else f" of {canvas.symbol}"
    return canvas.finish(
        size_symbol(data.groups), of + subject, {"loc": "upper left"} if rising else None
    )


def local_slopes(
    frame: Samples, ax: Axes | None = None, *, of: str = "mean", column: str = "log_time"
) -> Axes:
    """Draw the log-log slope of the mean or the width between neighbouring sizes."""
    _scaling.check_statistic(of)
    data = digest(frame, column)
    canvas = _Canvas(ax, data)
    for family, style in canvas.families():
        slopes = _scaling.fit_power(family, of).local_slopes
        middles = np.sqrt(
            slopes["size_from"].to_numpy() * slopes["size_to"].to_numpy().astype(float)
        )
        style["label"] = f"{of} of {style['label']}"
        canvas.ax.errorbar(middles, slopes["slope"], slopes["slope_error"].to_numpy(), **style)
    canvas.size_axis(log=True)
    return canvas.finish(size_symbol(data.groups), "local log-log slope", _OUTSIDE | {"ncols": 2})


def tail_windows(
    frame: Samples,
    ax: Axes | None = None,
    *,
    above: Iterable[float] = _tail.WINDOWS,
    column: str = "log_time",
) -> Axes:
    """Draw the tail exponent η against the start of its window, for each model and size."""
    data = digest(frame, column)
    table = _tail.tail_windows(data, above=above)
    canvas = _Canvas(ax, data)
    parts = table.iter_slices(table.height // len(data.groups))
    for rank, ((_, style), part) in enumerate(zip(canvas.models(), parts, strict=True)):
        fits = part.drop_nulls("eta")
        if fits.height:
            # Side by side, so that the error bars do not hide each other.
            x = fits["above"].to_numpy() + 0.12 * ((rank + 0.5) / len(data.groups) - 0.5)
            canvas.ax.errorbar(x, fits["eta"], fits["eta_error"].to_numpy(), **style)
    columns = 5 if varying(data.groups) in ([], ["size"]) else 2
    place = _OUTSIDE | {"ncols": columns}
    return canvas.finish("start of the window in u", "tail exponent η", place)


class _Canvas:
    """An Axes, with the colours and labels that one call gives its curves."""

    def __init__(self, ax: Axes | None, data: Digest) -> None:
        self.groups, self._families = data.groups, data.families()
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.gca()
        self.ax = ax
        self.overlay = ax.get_legend() is not None
        self.line = "--" if self.overlay else "-"
        self.symbol = _literal(column_symbol(data.column))

    def name(self, group: Group) -> str:
        names = varying(self.groups) or [name for name in group.parameters if name == "size"]
        spelt = {"size": size_symbol(self.groups), "temperature": "T", "hurst": "H"}
        pairs = [f"{spelt.get(name, name)} = {group.parameters[name]}" for name in names]
        return _literal(", ".join(pairs)) or "all samples"

    def models(self) -> Iterator[tuple[Group, dict[str, Any]]]:
        from matplotlib import colormaps

        colours = colormaps["viridis"](np.linspace(0, 0.88, len(self.groups)))
        for group, colour in zip(self.groups, colours, strict=True):
            suffix = f", {self.symbol}" if self.overlay else ""
            yield group, self._style(tuple(colour), self.name(group) + suffix)

    def families(self) -> Iterator[tuple[Sequence[Group], dict[str, Any]]]:
        names = varying([family[0] for family in self._families])
        taken = len(self.ax.containers)
        for rank, family in enumerate(self._families):
            told = {name: value for name, value in family[0].family if name in names}
            suffix = f", {_literal(describe(told))}" if told else ""
            yield family, self._style(f"C{taken + rank}", self.symbol + suffix)

    def size_axis(self, log: bool) -> None:
        sizes = {group.parameters["size"] for group in self.groups}
        if self.overlay:
            sizes |= set(self.ax.get_xticks())
        if log:
            self.ax.set_xscale("log")
        ticks = sorted(sizes)[:: 1 + len(sizes) // 13]
        self.ax.set_xticks(ticks, [f"{size:g}" for size in ticks])
        self.ax.set_xticks([], minor=True)

    def finish(self, xlabel: str, ylabel: str, place: dict[str, Any] | None = None) -> Axes:
        self.ax.set(xlabel=xlabel, ylabel=ylabel)
        self.ax.tick_params(which="both", direction="in", top=True, right=True)
        self.ax.legend(**_LEGEND, **(place or {}))
        return self.ax

    def _style(self, colour: object, label: str) -> dict[str, Any]:
        return {
            "color": colour,
            "label": label,
            "linestyle": self.line,
            "linewidth": 1.2,
            "marker": "s" if self.overlay else "o",
            "markersize": 4.5,
            "markeredgewidth": 0.7,
            "markerfacecolor": "none" if self.overlay else colour,
        }


def _histograms(canvas: _Canvas, data: Digest) -> Iterator[tuple[Group, Histogram, dict[str, Any]]]:
    """Bin each model to suit its sample count. One with too few is only named in the legend."""
    refusals = []
    for group, style in canvas.models():
        try:
            fine = data.histogram(group, _tail.STEP)
        except CannotEstimate as refusal:
            refusals.append(refusal)
            canvas.ax.plot([], [], " ", label=f"{style['label']}: too few distinct samples")
            continue
        factor = np.clip(round(100 * group.moments.samples ** (-1 / 3)), 2, 16)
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


def _plain_log_scale(ax: Axes) -> None:
    """Make y logarithmic, with ordinary numbers where it spans too little for powers of ten."""
    from matplotlib import ticker

    ax.set_yscale("log")
    low, high = ax.get_ylim()
    if high < 100 * low:
        narrow = high < 5 * low
        ax.yaxis.set_major_locator(
            ticker.AutoLocator() if narrow else ticker.LogLocator(subs=(1, 2, 5))
        )
        ax.yaxis.set_major_formatter(ticker.ScalarFormatter())
        ax.yaxis.set_minor_locator(ticker.NullLocator())


def _literal(text: str) -> str:
    """Keep matplotlib from reading text as mathematics, or hiding it for a leading underscore."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")
