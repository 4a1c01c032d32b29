"""`weight(i) W(i,j) (x(j) − x(i))` on every edge, without subtracting the two values of `x`.

`x` is the mean time to leave the states `inner` or, given a `goal`, the probability of leaving into
it. The engine runs the elimination backwards.
"""

from __future__ import annotations

import numpy as np

from firstpassage._native import explain
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Floats, Mask, Positions, Wide


def weighted(edges: Edges, inner: Mask, goal: Mask, weights: Wide) -> Floats:
    """The slopes of a probability, with a weight of either sign for each state."""
    resources = edges.resources()
    return explain.slopes(edges.network, inner, goal, weights.parts, resources, from_start=False)


def logarithmic(edges: Edges, inner: Mask, goal: Mask | None, start: Wide) -> Floats:
    """`∂ ln x(start) / ∂ ln W(i,j)`, where `x(start)` must be positive."""
    inner = inner & edges.reached(start.nonzero, inner)
    resources = edges.resources()
    return explain.slopes(edges.network, inner, goal, start.parts, resources, from_start=True)


def find_edges(edges: Edges, source: Positions, dest: Positions) -> Positions:
    """The place of each given edge among `edges`, or −1 where there is no such edge."""
    keys = edges.source() * edges.states + edges.dest
    wanted = source.astype(np.int64) * edges.states + dest
    found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[found] == wanted, found, -1)
