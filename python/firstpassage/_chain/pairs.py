"""The mean times between all pairs of chosen states."""

from __future__ import annotations

import numpy as np

from firstpassage import _memory
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.reduction import all_pairs
from firstpassage._solvers.wide import Mask, Positions, Wide


def mean_times(edges: Edges, member: Positions, closed: Mask, chosen: Mask) -> Wide:
    """The square matrix over `chosen`, infinite where arrival is not certain."""
    count = int(chosen.sum())
    _memory.require(100.0 * count * count, f"the times between all pairs of {count} states")
    if len(closed) == 1:
        return all_pairs(edges, chosen)

    mantissa, exponent = np.where(np.eye(count), 0.0, np.inf), np.zeros((count, count))
    recurrent, nowhere = closed[member], np.zeros_like(chosen)
    # A closed class is sure to be reached only from states that can end nowhere else.
    parts = [(chosen & ~recurrent, ~nowhere)] if (chosen & ~recurrent).any() else []
    entered = np.bincount(edges.dest, minlength=len(member)) > 0
    for c in np.unique(member[chosen & recurrent & entered]):
        parts.append((chosen & (member == c), ~edges.fates(member == c, nowhere)[1]))
    for targets, region in parts:
        starts = chosen & region
        times = _with_restarts(edges.subset(region), recurrent[region], starts[region])
        block = np.ix_(starts[chosen], targets[chosen])
        mantissa[block], exponent[block] = times[:, targets[starts]].parts
    return Wide(mantissa, exponent)


def _with_restarts(edges: Edges, recurrent: Mask, chosen: Mask) -> Wide:
    """Makes a chain irreducible by restarting it from its closed classes, unimaginably rarely.

    Wide exponents make this exact to rounding: a time that waits for no restart is unchanged, and
    one that may is so large that it is recognised as infinite.
    """
    if recurrent.all():
        return all_pairs(edges, chosen)
    hub = edges.states
    # No time or inverse probability of the chain itself is beyond 2**largest.
    largest = (
        2 * hub * (np.abs(edges.rates().exponent).max(initial=0) + np.log2(hub) // 1 + 4) + 100
    )
    if largest > 2.0**48:
        raise ValueError("the rates span too wide a range for mean_times; use first_passage")
    leaving, everywhere = np.flatnonzero(recurrent), np.arange(hub)
    restarted = Edges.from_list(
        hub + 1,
        np.concatenate([edges.source(), leaving, np.full(hub, hub)]),
        np.concatenate([edges.dest, np.full(len(leaving), hub), everywhere]),
        Wide.concatenate(
            [edges.rates(), Wide(np.ones(len(leaving)), -4 * largest), Wide(np.ones(hub))]
        ),
    )
    times = all_pairs(restarted, np.append(chosen, False))
    return times.where(times.exponent < 2 * largest, np.inf)
