"""What the pictures of a study share: styles that need no colour, a title and a legend."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from firstpassage.analysis._digest import Digest, Group, varying
from firstpassage.analysis._names import column_symbol, spell_all

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

Style = dict[str, Any]

_MARKERS = "os^Dv<>PXph*"
_TITLE_LETTERS = 62
_LEGEND_LETTERS = 72


class Canvas:
    """An Axes, with the styles and labels that one call gives its curves."""

    def __init__(self, ax: Axes | None, data: Digest, *, conditional: bool = True) -> None:
        """`conditional` says that the picture leaves out infinite samples, if there are any."""
        self.groups, self._data = data.all_groups, data
        self._conditional = conditional and data.has_infinite
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.gca()
        self.ax = ax
        self.overlay = ax.get_legend() is not None
        self.line = "--" if self.overlay else "-"
        self.symbol = literal(column_symbol(data.column))

    def label(self, group: Group, names: Sequence[str]) -> str:
        return literal(spell_all({name: group.parameters[name] for name in names}, self.groups))

    def name(self, group: Group) -> str:
        names = varying(self.groups) or [name for name in group.parameters if name == "size"]
        return self.label(group, names) or "all samples"

    def styles(self, labels: Sequence[str], first_marker: int = 0) -> Iterator[Style]:
        """Each curve has its own marker, and colours run from dark to light."""
        from matplotlib import colormaps

        colours = colormaps["viridis"](np.linspace(0, 0.8, len(labels)))
        for rank, (label, colour) in enumerate(zip(labels, colours, strict=True)):
            yield {
                "color": tuple(colour),
                "label": label,
                "linestyle": self.line,
                "linewidth": 1.2,
                "marker": _MARKERS[(first_marker + rank) % len(_MARKERS)],
                "markersize": 5,
                "markeredgewidth": 0.7,
                "markerfacecolor": "none" if self.overlay else tuple(colour),
            }

    def models(self) -> Iterator[tuple[Group, Style]]:
        suffix, groups = f", {self.symbol}" if self.overlay else "", self._data.groups
        return zip(groups, self.styles([self.name(each) + suffix for each in groups]), strict=True)

    def families(self) -> Iterator[tuple[Sequence[Group], Style]]:
        families = self._data.families()
        names = [
            n for n in varying([each[0] for each in families]) if n in dict(families[0][0].family)
        ]
        told = [self.label(family[0], names) for family in families]
        labels = [", ".join(filter(None, [self.symbol, each])) for each in told]
        return zip(families, self.styles(labels, len(self.ax.containers)), strict=True)

    def size_axis(self, log: bool) -> None:
        sizes = {group.parameters["size"] for group in self.groups}
        if self.overlay:
            sizes |= set(self.ax.get_xticks())
        if log:
            self.ax.set_xscale("log")
        ticks = sorted(sizes)[:: 1 + len(sizes) // 13]
        self.ax.set_xticks(ticks, [f"{size:g}" for size in ticks])
        self.ax.set_xticks([], minor=True)

    def finish(self, xlabel: str, ylabel: str) -> Axes:
        self.ax.set(xlabel=xlabel, ylabel=ylabel)
        self.ax.tick_params(which="both", direction="in", top=True, right=True)
        if not (self.overlay or self.ax.get_title()):
            self.ax.set_title(self._title(), fontsize="small")
        legend(self.ax, *self.ax.get_legend_handles_labels())
        return self.ax

    def _title(self) -> str:
        """Name the model, and the parameters that all its curves share."""
        changing = varying(self.groups)
        # The legend names a size that stands alone.
        left_out = {"definition", *(changing or ["size"])}
        fixed = {k: v for k, v in self.groups[0].parameters.items() if k not in left_out}
        model = str(fixed.pop("model", ""))
        # A line breaks between two parameters, and never inside one.
        settings = spell_all(fixed, self.groups).replace(
            " = ", "\N{NO-BREAK SPACE}=\N{NO-BREAK SPACE}"
        )
        lines = [model, *textwrap.wrap(settings, _TITLE_LETTERS)]
        if self._conditional:
            lines.append(
                f"Statistics are over the samples with finite {column_symbol(self._data.column)}"
            )
        return literal("\n".join(filter(None, lines)))


def legend(ax: Axes, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """Draw a boxed legend: under the Axes if the figure's layout can make room, or else inside."""
    place: Style = {}
    figure = ax.get_figure(root=True)
    if figure is not None and figure.get_layout_engine() is not None:
        from matplotlib.transforms import offset_copy

        columns = max(1, _LEGEND_LETTERS // (8 + max(map(len, labels), default=0)))
        below = offset_copy(ax.transAxes, figure, y=-32, units="points")
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        place["ncols"] = columns
    ax.legend(
        handles,
        labels,
        fontsize="small",
        labelspacing=0.3,
        columnspacing=1,
        edgecolor="0.5",
        fancybox=False,
        framealpha=0.9,
        **place,
    )


def plain_log_scale(ax: Axes) -> None:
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


def literal(text: str) -> str:
    """Keep matplotlib from reading text as mathematics, or hiding it for a leading underscore."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")
