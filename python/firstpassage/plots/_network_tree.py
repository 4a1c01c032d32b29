"""The disconnectivity tree of a reversible chain."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from firstpassage import _checks
from firstpassage._chain import Chain
from firstpassage._chain.labels import States
from firstpassage._solvers.slopes import find_edges
from firstpassage._solvers.wide import Floats, Mask
from firstpassage.plots._axes import INK, RED, current, require, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BALANCE = 0.01
"""How far the logs of the flows each way may differ. A picture could not show less."""
_NAMED = 45


def disconnectivity(
    chain: Chain, ax: Axes | None = None, *, most: int = 40, mark: States = None
) -> Axes:
    """Draw the basins of a reversible chain as a tree, whose branches join at their barriers.

    A branch ends at its state's free energy, `−ln π`, counted from the lowest state. Two branches
    join at the lowest barrier that a path between them must cross. The barrier of an edge is
    `−ln(π(i) W(i,j) / k)`, where `k` is the fastest rate of the chain. All are in units of kT.

    Only the `most` states with the deepest basins are drawn. The states of `mark` are red, and the
    lowest of them is always drawn.

    It draws on `ax`, by default pyplot's current Axes, and returns that.

    Raises `ValueError` unless every state can reach every other and detailed balance holds.

    >>> from matplotlib.figure import Figure
    >>> chain = fp.Chain.from_edges(list("abbc"), list("bacb"), rate=[1, 9, 1e-3, 1e-2])
    >>> fp.plots.disconnectivity(chain, Figure().subplots()).get_ylabel()
    'free energy / kT'
    """
    require(chain, Chain, "chain", "fp.read or a from_ method of Chain")
    most = _checks.whole(most, "most", 2, 5000)
    marked = chain._labels.mask(mark, "mark", may_be_empty=True)
    energy, barriers = _landscape(chain)
    merges = list(_merges(energy, barriers))
    depth = np.full(len(energy), np.inf)
    for _, higher, level in merges:
        depth[higher] = level - energy[higher]
    drawn = np.zeros(len(energy), bool)
    drawn[np.argsort(-depth, kind="stable")[:most]] = True
    if marked.any():
        drawn[
            marked if marked.sum() <= most // 4 else np.argmin(np.where(marked, energy, np.inf))
        ] = True
    return _draw(current(ax), chain, energy, merges, drawn, marked)


def _landscape(chain: Chain) -> tuple[Floats, list[tuple[int, int, float]]]:
    """The free energies, and the edges of the lowest spanning tree by rising barrier."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    edges, origin = chain._edges, chain._edges.source()
    chain._long_run.require_irreducible("a disconnectivity tree needs a chain")
    reverse = find_edges(edges, edges.dest, origin)
    if not len(reverse):
        raise ValueError("a chain of one state has no barriers to draw")
    lopsided = reverse < 0
    if not lopsided.any():
        energy, rates = -chain.stationary(log=True), edges.rates().log()
        energy -= energy.min()
        barriers = energy[origin] - rates + rates.max()
        lopsided = np.abs(barriers - barriers[reverse]) > _BALANCE
    if lopsided.any():
        ends = (chain._labels.name(end[np.argmax(lopsided)]) for end in (origin, edges.dest))
        raise ValueError(
            "a disconnectivity tree needs a reversible chain, but in equilibrium the flows between "
            f"states {' and '.join(ends)} differ"
        )
    tree = minimum_spanning_tree(edges.matrix(barriers + 1)).tocoo()  # 0 would be no edge
    order = np.argsort(tree.data, kind="stable")
    columns = tree.row[order].tolist(), tree.col[order].tolist(), (tree.data[order] - 1).tolist()
    return energy, list(zip(*columns, strict=True))


def _merges(
    energy: Floats, barriers: list[tuple[int, int, float]]
) -> Iterator[tuple[int, int, float]]:
    """As the level rises, the lowest states of the two basins that join: the lower one first."""
    bottom, heights = list(range(len(energy))), energy.tolist()

    def bottom_of(state: int) -> int:
        while bottom[state] != state:
            bottom[state] = bottom[bottom[state]]
            state = bottom[state]
        return state

    for one, other, level in barriers:
        lower, higher = sorted((bottom_of(one), bottom_of(other)), key=heights.__getitem__)
        bottom[higher] = lower
        yield lower, higher, level


def _draw(
    ax: Axes,
    chain: Chain,
    energy: Floats,
    merges: list[tuple[int, int, float]],
    drawn: Mask,
    marked: Mask,
) -> Axes:
    from matplotlib.collections import LineCollection

    # A basin holds its drawn states from left to right, and the one whose stem carries it up.
    basins = {state: ([state], state) for state in np.flatnonzero(drawn).tolist()}
    joins = []
    for lower, higher, level in merges:
        if higher in basins and lower in basins:
            (own, stem), (others, branch) = basins[lower], basins.pop(higher)
            joins.append((branch, stem, level))
            on_left = own.index(stem) < len(own) - 1 - own.index(stem)
            basins[lower] = (others + own if on_left else own + others), stem
        elif higher in basins:
            basins[lower] = basins.pop(higher)
    ((order, root),) = basins.values()
    x = {state: place for place, state in enumerate(order)}
    top = 1.06 * max(level for *_, level in joins) or 1.0
    lines = [[(x[root], energy[root]), (x[root], top)]]
    lines += [[(x[b], energy[b]), (x[b], level), (x[stem], level)] for b, stem, level in joins]
    colours = [RED if marked[state] else INK for state in (root, *(join[0] for join in joins))]
    ax.add_collection(LineCollection(lines, colors=colours, linewidths=1.1))
    few = len(order) <= 8
    for state in order:
        if len(order) <= _NAMED or (marked[state] and marked[order].sum() <= _NAMED):
            ax.annotate(
                short(chain.states[state]),
                (x[state], energy[state]),
                (0, -3),
                textcoords="offset points",
                ha="center",
                va="top",
                rotation=0 if few else 90,
                size=9 if few else 7,
                color=RED if marked[state] else INK,
            )
    ax.set(xlim=(-0.7, len(order) - 0.3), ylim=(-0.14 * top, top), ylabel="free energy / kT")
    ax.set_xticks([])
    ax.spines[["top", "right", "bottom"]].set_visible(False)
    if len(order) < len(energy):
        ax.set_xlabel(f"{len(order)} of {len(energy):,} states: those with the deepest basins")
    return ax
