"""Eliminating chosen states, and the mean times among the survivors."""

from __future__ import annotations

import numpy as np

from firstpassage import _memory, _native
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Mask, Wide


def eliminate(edges: Edges, clock: Wide, gone: Mask) -> tuple[Edges, Wide]:
    """The renormalized rates and clocks of the others, to which every path must return."""
    kept = ~gone
    visited = gone & edges.reached(kept, np.ones_like(kept))
    new_source, new_dest, new_rates, gains = _native.reduce(
        edges.network, clock.parts, visited, kept, edges.resources()
    )
    source, place = edges.source(), np.cumsum(kept) - 1
    old = kept[source] & kept[edges.dest]
    survivors = Edges.from_list(
        int(kept.sum()),
        place[np.concatenate([source[old], new_source])],
        place[np.concatenate([edges.dest[old], new_dest])],
        Wide.concatenate([edges.rates(old), Wide(*new_rates)]),
    )
    return survivors, (clock + Wide(*gains))[kept]


def all_pairs(edges: Edges, chosen: Mask) -> Wide:
    """The square matrix of mean times over `chosen`, in an irreducible chain."""
    clock = Wide(np.ones(edges.states))
    if not chosen.all():
        edges, clock = eliminate(edges, clock, ~chosen)
    times = _native.all_pairs(
        edges.network, clock.parts, _memory.resources(None if len(clock) > 200 else 1)
    )
    return Wide(*times).reshape(edges.states, edges.states)
