"""The few states near which a chain spends its time, and which one each state joins."""

from __future__ import annotations

import numpy as np

from firstpassage._solvers import reduction
from firstpassage._solvers.absorption import Absorption
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Floats, Mask, Positions, Wide


def absorbed_by(edges: Edges, states: Mask) -> Absorption:
    return Absorption(edges, None, states, np.zeros_like(states), "auto")


def centres(edges: Edges, anchors: Mask, count: int) -> Positions:
    """The `count` states that remain when the fastest state is eliminated again and again.

    Doing that to a whole sparse chain would make it dense, so twice as many candidates are found
    first, by solves. `anchors` holds one state of each closed class.
    """
    if not absorbed_by(edges, anchors).certain.is_direct:
        # Where elimination is dear, the first candidates are the centres.
        return np.flatnonzero(_candidates(edges, anchors, count))
    kept = _candidates(edges, anchors, 2 * count)
    states = np.flatnonzero(kept)
    edges, clock = reduction.eliminate(edges, Wide(np.ones(edges.states)), ~kept)
    while len(states) > count:
        gone = np.arange(len(states)) == np.argmax((edges.totals() / clock).log())
        edges, clock = reduction.eliminate(edges, clock, gone)
        states = states[~gone]
    return states


def _candidates(edges: Edges, anchors: Mask, count: int) -> Mask:
    """Adds, one at a time, the state in which the slowest passage to those found lingers most."""
    if count >= edges.states:
        return np.ones_like(anchors)
    kept = anchors.copy()
    for _ in range(count - int(kept.sum())):
        chain = absorbed_by(edges, kept.copy())
        furthest = np.arange(edges.states) == np.argmax(chain.mean.log())
        kept[np.argmax(chain.visits(Wide(furthest)).log())] = True
    return kept


def fates(edges: Edges, centres: Positions) -> tuple[Positions, Floats]:
    """For each state, the centre that it is most likely to reach first, and that probability."""
    states = np.arange(edges.states)
    system = absorbed_by(edges, np.isin(states, centres)).certain
    likeliest, chance = np.zeros(edges.states, int), np.zeros(edges.states)
    for index, centre in enumerate(centres):
        own = Wide(states == centre)
        reaching = (system.solve(edges.times(own)) + own).narrow()
        likeliest[reaching > chance] = index
        chance = np.maximum(chance, reaching)
    return likeliest, chance
