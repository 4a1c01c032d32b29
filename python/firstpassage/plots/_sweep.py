"""Pictures of a sweep: a statistic against the parameter that was varied."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from firstpassage import _checks
from firstpassage.analysis._digest import CannotEstimate, Digest, Group, Samples, digest, varying
from firstpassage.analysis._names import parameter_symbol, spell
from firstpassage.analysis._scaling import ScalingExponent
from firstpassage.plots._canvas import Canvas, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Values that span this factor are drawn on a log scale.
_WIDE_RANGE = 50


class Point(NamedTuple):
    group: Group
    value: float
    error: float


def sweep(
    frame: Samples,
    ax: Axes | None = None,
    *,
    against: str | None = None,
    of: str = "mean",
    column: str = "log_time",
) -> Axes:
    """Draw a statistic against a parameter, with a curve for each size and other setting.

    Args:
        frame: A polars frame, or the folder of a sweep.
        ax: The Axes to draw on, which is returned. The default is pyplot's current one.
        against: The parameter on the x axis. The default is the one that varies, beside the size.
        of: "mean", "width", or "share": the share of samples whose value is finite, which for
            `log_time` are those that arrive.
        column: The quantity to study.

    Raises:
        ValueError: `against` is needed or unknown, or a mean or width meets an infinite value.
    """
    _checks.choice(of, "of", ("mean", "width", "share"))
    data = digest(frame, column)
    if of == "share":
        data = data if data.finite_only else Digest(data.stream, finite_only=True)
        points = [Point(group, *group.share) for group in data.all_groups]
    else:
        points = [
            Point(group, getattr(group.moments, of), getattr(group.moments, f"{of}_error"))
            for group in data.groups
            if group.moments.samples > 1
        ]
    canvas = Canvas(ax, data, conditional=of != "share")
    ylabel = f"{'share with finite' if of == 'share' else of + ' of'} {canvas.symbol}"
    return _draw(canvas, points, _choose(data, against), ylabel)


def exponents(
    data: Digest, fits: Sequence[tuple[Group, ScalingExponent]], ax: Axes, *, against: str, of: str
) -> Axes:
    """Draw each family's scaling exponent, given with one of its models, against a parameter."""
    canvas = Canvas(ax, data)
    points = [Point(group, fit.value, fit.error) for group, fit in fits]
    return _draw(canvas, points, against, f"ψ of the {of} of {canvas.symbol}", sized=False)


def _choose(data: Digest, against: str | None) -> str:
    changing = [name for name in varying(data.all_groups) if name != "definition"]
    choices = [name for name in changing if name != "size"] or changing
    if against is None and len(choices) == 1:
        return choices[0]
    if against is None and not choices:
        raise ValueError("no parameter varies among these samples, so there is no sweep to draw")
    return _checks.choice(
        against, "against", choices if against is None else data.stream.schema.names()
    )


def _draw(
    canvas: Canvas, points: Sequence[Point], against: str, ylabel: str, sized: bool = True
) -> Axes:
    if not points:
        raise CannotEstimate("too few samples: no model has the 2 that an error bar needs")
    left_out = {against} if sized else {against, "size", "definition"}
    names = [name for name in varying([point.group for point in points]) if name not in left_out]
    curves: dict[str, list[Point]] = {}
    for point in points:
        curves.setdefault(canvas.label(point.group, names) or ylabel, []).append(point)
    places: list[Any] = [point.group.parameters[against] for point in points]
    numeric = all(isinstance(place, Real) for place in places)
    for curve, style in zip(curves.values(), canvas.styles(list(curves)), strict=True):
        if numeric:
            curve.sort(key=lambda point: point.group.parameters[against])
        else:
            style["linestyle"] = ""
        groups, values, errors = zip(*curve, strict=True)
        x = [group.parameters[against] for group in groups]
        canvas.ax.errorbar(
            x if numeric else [literal(spell(at)) for at in x], values, errors, **style
        )
    if against == "size":
        canvas.size_axis(log=False)
    elif numeric and 0 < _WIDE_RANGE * min(places) <= max(places):
        canvas.ax.set_xscale("log")
    return canvas.finish(literal(parameter_symbol(against, canvas.groups)), ylabel)
