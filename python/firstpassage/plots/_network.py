"""The part of a network that matters to a passage, drawn with its flux or its sensitivities."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from firstpassage import _checks
from firstpassage._chain import Passage, ReactiveFlux, steps
from firstpassage._chain.labels import Labels
from firstpassage._chain.starts import Start
from firstpassage._native import AccuracyError
from firstpassage._solvers import pathways
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.slopes import find_edges
from firstpassage._solvers.wide import Floats, Mask, Positions
from firstpassage.plots._axes import BLUE, FAINT, INK, RED, START, TARGET, current, require, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST = 200
_MOST_PATHS = 40
_NUMBERED = 14
"""Only this many of the widest arrows have their values written on them."""


@dataclass(frozen=True)
class _Arrow:
    tail: int
    head: int
    weight: float = 0.0
    """From 0 to 1. An arrow of no weight only shows the way."""
    colour: str = FAINT
    text: str = ""
    dotted: bool = False


def flux_network(flux: ReactiveFlux, ax: Axes | None = None, *, most: int = 30) -> Axes:
    """Draw the main pathways of a flux, from its source on the left to its target on the right.

    An arrow's width and number give the net flux along it, as a share of the total. Whole pathways
    are drawn, largest first, up to `most` arrows. If even the first is longer, the largest steps
    are drawn, and dotted arrows stand for the runs of steps between them.

    Raises `ValueError` unless `flux` comes from `Chain.reactive_flux` and `most` is from 1 to 200.

    >>> from matplotlib.figure import Figure
    >>> chain = fp.Chain.from_edges(list("aabcd"), list("bcdda"), rate=[3, 1, 1, 1, 1])
    >>> ax = fp.plots.flux_network(chain.reactive_flux("a", "d"), Figure().subplots())
    >>> ax.get_title()
    'Net flux, as a share of the total'
    """
    require(flux, ReactiveFlux, "flux", "Chain.reactive_flux")
    most = _checks.whole(most, "most", 1, _MOST)
    labels, edges, net = flux._named(), flux._edges, flux._net
    if net.doubtful.any():
        raise AccuracyError("the net flux round a cycle of this chain is lost in rounding")
    shares = net.shares.narrow()
    chosen, carried = _whole_pathways(flux, most)
    title = "Net flux, as a share of the total"
    if not len(chosen):
        chosen, title = steps.largest(shares, max(most // 3, 1)), f"{title}: the largest steps"
    elif carried < 0.995:
        title += f": the pathways that carry {carried:.0%}"
    chosen = chosen[np.argsort(-shares[chosen], kind="stable")]
    arrows = _arrows(edges, chosen, shares, [f"{100 * share:.3g}%" for share in shares[chosen]])
    with np.errstate(divide="ignore"):
        costs = -np.log(shares / max(shares.max(), 1))
    if not carried:
        arrows += _links(edges, costs, arrows, flux._source, flux._target)
    return _draw(current(ax), labels, arrows, flux._source, flux._target, title)


def sensitivity_network(
    passage: Passage,
    start: Start,
    ax: Axes | None = None,
    *,
    of: str = "mean",
    with_reverse: bool = False,
    most: int = 10,
) -> Axes:
    """Draw the `most` steps on which an answer of `passage` depends most, with their values.

    Speeding up a blue step lowers the answer, and speeding up a red one raises it. Grey arrows
    show the likeliest ways to these steps and to the target, dotted where they take several moves.
    `start` and `of` are as in `Passage.sensitivity`, whose errors are raised.
    It draws on `ax`, by default pyplot's current Axes, and returns that.

    `with_reverse=True` speeds up each step together with its reverse, as lowering the barrier
    between two states does. Fast equilibria then cancel, and the rate-limiting steps remain.

    >>> from matplotlib.figure import Figure
    >>> chain = fp.Chain.from_edges(["a", "b", "b"], ["b", "a", "c"], rate=[1, 2, 1])
    >>> fp.plots.sensitivity_network(chain.first_passage("c"), "a", Figure().subplots()).get_title()
    'Sensitivity of the mean to each step'
    """
    require(passage, Passage, "passage", "Chain.first_passage")
    most = _checks.whole(most, "most", 1, _MOST)
    values = passage.sensitivity(start, of=of)["sensitivity"].to_numpy()
    chain = passage._unconditioned or passage._absorption
    edges, starts = chain.edges, passage._one_start(start).nonzero
    if with_reverse:
        values = steps.with_reverse(edges, values)
    if not len(chosen := steps.largest(values, most)):
        raise ValueError(f"the {of} does not depend on any step, so there is nothing to draw")
    texts = [f"{value:+#.2g}".replace("-", "−") for value in values[chosen]]
    arrows = _arrows(edges, chosen, values, texts)
    origin = edges.source()
    costs = (edges.totals()[origin] / edges.rates()).log()
    costs[(chain.target | chain.avoid)[origin]] = np.inf
    arrows += _links(edges, costs, arrows, starts, chain.target)
    title = f"Sensitivity of the {of} to each step" + " with its reverse" * with_reverse
    return _draw(current(ax), passage._labels, arrows, starts, chain.target, title)


def _whole_pathways(flux: ReactiveFlux, most: int) -> tuple[Positions, float]:
    """The edges of as many of the main pathways as fit, and the share that those carry."""
    edges, sets = flux._edges, (flux._source, flux._target)
    found = pathways.widest_first(edges, flux._net.shares, *sets, 0.999, _MOST_PATHS)
    chosen: Positions = np.empty(0, np.intp)
    carried = 0.0
    for path, share in zip(np.split(found.states, found.ends[:-1]), found.flows, strict=False):
        if len(wider := np.union1d(chosen, find_edges(edges, path[:-1], path[1:]))) > most:
            break
        chosen, carried = wider, carried + share
    return chosen, carried


def _arrows(edges: Edges, chosen: Positions, values: Floats, texts: list[str]) -> list[_Arrow]:
    """`chosen` is in order of size. Values that are all of one sign are all blue."""
    tails, values = edges.source()[chosen].tolist(), values[chosen]
    signed = texts[0][0] in "+−"
    return [
        _Arrow(
            tails[k],
            int(edges.dest[chosen[k]]),
            abs(value / values[0]),
            RED if signed and value > 0 else BLUE,
            texts[k] if k < _NUMBERED else "",
        )
        for k, value in enumerate(values)
    ]


def _links(
    edges: Edges, costs: Floats, arrows: list[_Arrow], start: Mask, target: Mask
) -> list[_Arrow]:
    """Joins the arrows to the start and the target by the cheapest paths, with runs contracted."""
    from scipy.sparse.csgraph import dijkstra

    graph = edges.matrix(np.where(np.isfinite(costs), costs.clip(0) + 1e-6, 0))
    graph.eliminate_zeros()
    far, before, _ = dijkstra(
        graph, indices=np.flatnonzero(start), min_only=True, return_predecessors=True
    )
    drawn = {end for arrow in arrows for end in (arrow.tail, arrow.head)}
    if not target[list(drawn)].any():
        drawn.add(int(np.flatnonzero(target)[np.argmin(far[target])]))
    joined = {frozenset((arrow.tail, arrow.head)) for arrow in arrows}
    links = []
    for head in sorted(drawn):
        tail, moves = int(before[head]), 1
        while tail >= 0 and tail not in drawn and not start[tail]:
            tail, moves = int(before[tail]), moves + 1
        if tail >= 0 and frozenset((tail, head)) not in joined:
            links.append(
                _Arrow(tail, head, text=f"{moves:,} moves" * (moves > 1), dotted=moves > 1)
            )
    return links


def _draw(
    ax: Axes, labels: Labels, arrows: list[_Arrow], start: Mask, target: Mask, title: str
) -> Axes:
    from matplotlib.patches import FancyArrowPatch

    from firstpassage.plots._network_layout import layout

    states, ends = np.unique([(a.tail, a.head) for a in arrows], return_inverse=True)
    tails, heads = ends.reshape(-1, 2).T
    aspect = ax.bbox.width / ax.bbox.height
    points = layout(tails, heads, start[states], target[states], aspect)
    names = [short(label) for label in labels.array[states]]
    # In points. A usual arrow needs room for a name, a number and its head.
    spans = (points[heads] - points[tails]) * ax.bbox.size * 72 / ax.figure.dpi / 1.2
    room = np.quantile(np.hypot(*spans.T), 0.25) / (0.6 * np.mean(list(map(len, names))) + 6.5)
    size = float(np.clip(room, 6, 10))
    boxes = []
    for state, name, (x, y) in zip(states, names, points, strict=True):
        colour = START if start[state] else TARGET if target[state] else "white"
        box = {"boxstyle": "round,pad=0.35", "facecolor": colour, "edgecolor": INK, "lw": 0.7}
        text = ax.text(x, y, name, ha="center", va="center", size=size, bbox=box)
        boxes.append(text.get_bbox_patch())
    pairs = set(zip(tails, heads, strict=True))
    for arrow, tail, head in zip(arrows, tails, heads, strict=True):
        bend = 0.22 if (head, tail) in pairs else 0.0
        width = 0.8 + 3.7 * arrow.weight
        # Arrows come after the boxes, which know their outlines only once they are drawn.
        ax.add_patch(
            FancyArrowPatch(
                points[tail],
                points[head],
                patchA=boxes[tail],
                patchB=boxes[head],
                zorder=4,
                arrowstyle="-|>",
                connectionstyle=f"arc3,rad={bend}",
                mutation_scale=7 + width,
                linewidth=width,
                linestyle=":" if arrow.dotted else "-",
                color=arrow.colour,
                joinstyle="miter",
                capstyle="butt",
            )
        )
        if arrow.text:
            dx, dy = points[head] - points[tail]
            x, y = (points[tail] + points[head] + bend * np.array([dy / aspect, -dx * aspect])) / 2
            behind = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none"}
            colour = arrow.colour if arrow.weight else "#57606a"
            ax.text(
                x,
                y,
                arrow.text,
                ha="center",
                va="center",
                size=0.9 * size,
                color=colour,
                bbox=behind,
                zorder=5,
            )
    ax.set(xlim=(-0.1, 1.1), ylim=(-0.1, 1.1))
    if not np.ptp(points[:, 1]):
        ax.set_box_aspect(0.1)
    ax.set_axis_off()
    ax.set_title(title, fontsize="medium")
    return ax
