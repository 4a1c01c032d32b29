"""Pictures of the far tails that `sample_tail` finds."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from scipy.special import log_ndtr

from firstpassage._studies.tails_estimates import WINDOW
from firstpassage.analysis._digest import digest
from firstpassage.plots._canvas import Canvas, Style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RESULTS = ("log_probability", "log_probability_error", "eta", "eta_error", "converged")
_MARKERS_ON_A_CURVE = 9


def tail_probability(tails: pl.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw ln P(Γ > level) against the level, in a band of one standard error.

    Args:
        tails: A frame from `sample_tail`, or those of several models joined by `polars.concat`.
            A tail that has not converged is dotted, and the legend says so.
        ax: Where to draw. The default is pyplot's current Axes.

    Raises:
        ValueError: The frame is of another kind, or holds one model twice.
    """
    canvas, curves = _curves(tails, ax)
    for rows, style in curves:
        level = rows[_level_column(tails)]
        _draw(canvas.ax, level, rows["log_probability"], rows["log_probability_error"], style)
    return canvas.finish("level", f"ln P({canvas.symbol} > level)")


def local_exponent(tails: pl.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the local tail exponent η against the depth, −log10 P.

    A grey line shows what the same measure gives for a normal law, whose η tends to 2 only slowly.
    `tails`, `ax` and the errors are those of `tail_probability`.
    """
    from matplotlib import ticker

    canvas, curves = _curves(tails, ax)
    for rows, style in curves:
        rows = rows.drop_nulls("eta")
        depth = -rows["log_probability"] / math.log(10)
        _draw(canvas.ax, depth, rows["eta"], rows["eta_error"], style)
    if not canvas.overlay:
        deepest = max(5.0, -tails["log_probability"].to_numpy().min())
        z = np.geomspace(1.3, math.sqrt(2 * deepest))
        eta = np.log(log_ndtr(-WINDOW * z) / log_ndtr(-z)) / math.log(WINDOW)
        depths = -log_ndtr(-z) / math.log(10)
        canvas.ax.plot(depths, eta, "-.", color="grey", linewidth=1, label="a normal law")
    canvas.ax.set_xscale("log")
    canvas.ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    canvas.ax.xaxis.set_minor_locator(ticker.NullLocator())
    canvas.ax.xaxis.set_major_formatter("{x:g}")
    return canvas.finish("depth, −log₁₀ P", "local tail exponent η")


def _level_column(tails: pl.DataFrame) -> str:
    if isinstance(tails, pl.DataFrame) and set(_RESULTS) <= set(tails.columns):
        names = [n for n in tails.columns if n.startswith("log_") and n not in _RESULTS]
        if len(names) == 1:
            return names[0]
    raise ValueError("tails must be a polars frame from sample_tail, for one observable")


def _curves(
    tails: pl.DataFrame, ax: Axes | None
) -> tuple[Canvas, list[tuple[pl.DataFrame, Style]]]:
    level = _level_column(tails)
    canvas = Canvas(ax, digest(tails.drop(_RESULTS), level))
    curves = []
    for group, style in canvas.models():
        same = (pl.col(name).eq_missing(value) for name, value in group.parameters.items())
        rows = tails.filter(True, *same).sort(level)
        if rows[level].is_duplicated().any():
            raise ValueError(f"there are two tails of {group}. Add a column that tells them apart")
        if not rows["converged"].all():
            style |= {"linestyle": ":", "label": f"{style['label']} (not converged)"}
        curves.append((rows, style))
    return canvas, curves


def _draw(ax: Axes, x: pl.Series, y: pl.Series, error: pl.Series, style: Style) -> None:
    ax.plot(x, y, markevery=max(1, len(x) // _MARKERS_ON_A_CURVE), **style)
    ax.fill_between(x, y - error, y + error, color=style["color"], alpha=0.25, linewidth=0)
