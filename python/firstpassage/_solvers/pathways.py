"""A flow as a sum of paths."""

from __future__ import annotations

from firstpassage import _memory
from firstpassage._native import explain
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Mask, Wide

# An edge that carries more than this is never a path's bottleneck, whatever its true flow.
_WIDEST = 1e300


def widest_first(
    edges: Edges, shares: Wide, source: Mask, target: Mask, fraction: float, most: int
) -> explain.Pathways:
    """At most `most` paths that carry `fraction` of a flow of 1, which has `shares` on `edges`."""
    return explain.pathways(
        edges.graph,
        shares.narrow().clip(max=_WIDEST),
        _memory.resources(1),
        source=source,
        target=target,
        wanted=fraction,
        most=most,
    )
