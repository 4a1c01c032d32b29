"""The net reactive flux, `flux(i,j) − flux(j,i)`, in units of the total flux.

Inside a deep basin a path crosses one edge back and forth 1e50 times, so that the plain difference
would be all rounding.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from firstpassage._solvers import slopes
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Floats, Mask, Positions, Wide

# Stationary flows that differ by less than this part between the two directions are in balance.
_BALANCE = 1e-9
# The relative error of a gross flux, by elimination and by iteration. A difference below that part
# of its terms is set to zero.
_ROUNDING, _ITERATED = 1e-12, 3e-10
# Up to this many crossings in a transition, an iterated difference is right to 1e-9 of the total.
_FEW_CROSSINGS = 1.5
# Up to this many, a plain difference is good enough to find the pathways.
_CROSSINGS = 1e4
# The same for a sum over several edges, whose errors are unrelated.
_MOST_TERMS = 1e5
# The engine gives slopes as doubles, so a smaller share is left to the plain difference.
_LEAST_SLOPE = 1e-200
# Far too large to settle any edge, yet small enough to add up.
_HUGE = 1e200


@dataclass(frozen=True)
class NetFlux:
    # For each edge, and zero where the net flux runs against it.
    shares: Wide
    # The edges whose error could change the pathways.
    doubtful: Mask


def net_flux(
    edges: Edges, weights: Wide, shares: Wide, source: Mask, target: Mask, *, iterated: bool
) -> NetFlux:
    """From the edges' gross `shares`. `weights` is the stationary law over the total flux."""
    origin = edges.source()
    reverse = slopes.find_edges(edges, edges.dest, origin)
    back = shares[reverse].where(reverse >= 0)
    net, gross = shares - back, shares + back
    size, flows = gross.narrow(), weights[origin] * edges.rates()
    doubtful, error = np.zeros(len(origin), bool), _ITERATED if iterated else _ROUNDING
    reversible = (reverse >= 0).all() and (abs(flows - flows[reverse]) < flows * _BALANCE).all()
    if reversible and (not iterated or size.max() > _FEW_CROSSINGS):
        # With detailed balance the net flux is π(i) W(i,j) (q(j) − q(i)).
        arrives, fails = edges.fates(target, source)
        rises = slopes.weighted(edges, arrives & fails, ~fails, weights)
        net = Wide(rises).where(size > _LEAST_SLOPE, net)
        gross = gross.where(size < 1, 1.0)
    elif (busy := (size > _CROSSINGS) & (reverse >= 0)).any():
        values, size = net.narrow().clip(-_HUGE, _HUGE), size.clip(max=_HUGE)
        settled = _conserve(edges, reverse, values, size, busy, source | target)
        net, gross = Wide(values).where(settled, net), Wide(size).where(settled, gross)
        doubtful = busy & ~settled & (abs(net) < gross * error + 1.0)
    return NetFlux(net.where(gross * error < net), doubtful)


def _conserve(
    edges: Edges, reverse: Positions, net: Floats, size: Floats, busy: Mask, ends: Mask
) -> Mask:
    """Finds `net` on a busy edge from the other edges of a state, if all of those are known.

    What flows into a state outside `ends` flows out. `size` becomes the total of the terms used.
    Returns the edges so found, which are all the busy ones but for those on or between cycles.
    """
    origin, count = edges.source(), edges.states
    one_way = reverse < 0

    def total(values: Floats, inward: float) -> list[float]:
        out = np.bincount(origin[~busy], values[~busy], count)
        return list(out + inward * np.bincount(edges.dest[one_way], values[one_way], count))

    surplus, terms = total(net, -1), total(size, 1)
    unknown = defaultdict(set)
    for edge in np.flatnonzero(busy).tolist():
        unknown[int(origin[edge])].add(edge)
    settled, pending = np.zeros_like(busy), list(unknown)
    while pending:
        state = pending.pop()
        if len(unknown[state]) == 1 and not ends[state] and terms[state] < _MOST_TERMS:
            edge = unknown[state].pop()
            both, neighbour = [edge, int(reverse[edge])], int(edges.dest[edge])
            net[both] = -surplus[state], surplus[state]
            size[both], settled[both] = terms[state], True
            surplus[neighbour] += surplus[state]
            terms[neighbour] += terms[state]
            unknown[neighbour].remove(both[1])
            pending.append(neighbour)
    return settled
