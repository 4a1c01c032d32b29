"""What a chain's cycles allow: oscillation, periods, and a last possible step."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from firstpassage._distribution.transient import Transient, largest
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.system import System
from firstpassage._solvers.wide import Mask, Positions, Wide

# A cycle that is left less often than this in a step keeps its phase for long.
_RARE = 0.02
_MOST_PATHS = 2e7


def _graph(count: int, source: Positions, dest: Positions) -> sp.csr_array[np.float64]:
    ends = source.astype(np.int32), dest.astype(np.int32)
    return sp.csr_array((np.ones(len(source)), ends), shape=(count, count))


def _classes(count: int, source: Positions, dest: Positions) -> Positions:
    from scipy.sparse.csgraph import connected_components

    return connected_components(_graph(count, source, dest), connection="strong")[1]


def find(count: int, edges: tuple[Positions, Positions], *ends: Positions) -> Positions:
    """The index among `edges` of each edge between `ends`, or −1."""
    keys, wanted = (source.astype(np.int64) * count + dest for source, dest in (edges, ends))
    order = np.argsort(keys)
    found = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)


def spanning_tree(
    count: int, source: Positions, dest: Positions, roots: Positions
) -> tuple[Positions, Positions]:
    """Each state's parent on a shortest path from `roots`, and the edge from it, or −1.

    The roots must reach every state. Their parent is an extra state `count`, which is its own.
    """
    from scipy.sparse.csgraph import breadth_first_order

    graph = _graph(count + 1, np.r_[source, np.full(len(roots), count)], np.r_[dest, roots])
    parent = breadth_first_order(graph, count)[1]
    parent[count] = count
    link, children = np.full(count + 1, -1), np.flatnonzero(parent != count)
    link[children] = find(count, (source, dest), parent[children], children)
    return parent, link


def _depths(count: int, source: Positions, dest: Positions, roots: Positions) -> Positions:
    """The fewest edges from `roots` to each state."""
    parent, link = spanning_tree(count, source, dest, roots)
    depth = (link >= 0).astype(np.int64)
    while (parent != count).any():
        depth, parent = depth + depth[parent], parent[parent]
    return depth[:count]


def _period(count: int, source: Positions, dest: Positions) -> int:
    """The least common multiple of the classes' periods."""
    member = _classes(count, source, dest)
    inside = member[source] == member[dest]
    if not inside.any():
        return 1
    source, dest = source[inside], dest[inside]
    periods = np.zeros(count, np.int64)
    depth = _depths(count, source, dest, np.unique(member, return_index=True)[1])
    np.gcd.at(periods, member[source], depth[source] + 1 - depth[dest])
    return math.lcm(*np.unique(periods[periods > 0]).tolist())


def likely_periods(chain: Transient) -> list[int]:
    """Numbers of steps over which a discrete chain may repeat itself: exactly, then nearly."""
    source, dest, chances = chain.moves()
    common = chances.narrow() > _RARE
    exact = _period(chain.edges.states, source, dest)
    near = _period(chain.edges.states, source[common], dest[common])
    return list(dict.fromkeys([exact, math.lcm(exact, 2), near, math.lcm(exact, near), 1]))


def only_plain_cycles(chain: Transient) -> bool:
    """Whether each class of a discrete chain is one cycle, so that its period is all it repeats."""
    source, dest, _ = chain.moves()
    member = _classes(chain.edges.states, source, dest)
    return bool(np.bincount(source[member[source] == member[dest]]).max(initial=0) <= 1)


def time_to_hold(chain: Transient) -> Wide:
    """The longest mean wait for a step that holds or arrives.

    A hold spoils the phase, so a mode that turns by θ a step decays by `(1 − cos θ)` over this.
    """
    source, dest, chances = chain.moves()
    ends = np.where(source == dest, chain.size, dest)
    stopped = Edges.from_list(chain.edges.states, source, ends, chances)
    return largest(System(stopped, chain.inner).times())


def with_phases(
    chain: Transient, starts: Mask, period: int, most_edges: float
) -> tuple[Transient, Positions, Positions] | None:
    """The chain of pairs (state, step count mod `period`), and each pair's state and phase.

    It has exactly that period, and starts in phase 0. None if it has too many edges.
    """
    size = chain.size
    if period > most_edges:
        return None
    source, dest, chances = chain.moves()
    roots, inside = np.flatnonzero(starts), dest < size
    depth = _depths(size + 1, source, dest, roots)
    if not ((depth[source] + 1 - depth[dest])[inside] % period).any():
        return chain, np.arange(size), depth[:size] % period
    if period * len(source) > most_edges:
        return None

    sink, phase = size * period, np.arange(period)[:, None]
    sources = (phase * size + source).ravel()
    dests = np.where(inside, (phase + 1) % period * size + dest, sink).ravel()
    rates = chances[np.tile(np.arange(len(source)), period)]
    edges, pairs = Edges.from_list(sink + 1, sources, dests, rates), np.arange(sink + 1)
    kept = edges.reached(np.isin(pairs, roots), pairs < sink)
    pairs = np.flatnonzero(kept[:-1])
    return Transient(edges.subset(kept), Wide(np.zeros(len(pairs)))), pairs % size, pairs // size


def power(chain: Transient, steps: int) -> Transient | None:
    """The discrete chain watched every so many steps, or None if that has too many edges."""
    if steps == 1:
        return chain
    half = power(chain, steps // 2)
    even = half and _followed(half, half)
    return even and _followed(even, chain) if steps % 2 else even


def _followed(first: Transient, second: Transient) -> Transient | None:
    """A step of one chain and then a step of the other."""
    size, (source, middle, chances) = first.size, first.moves()
    onward, dest, later = second.moves()
    order = np.argsort(np.r_[onward, size], kind="stable")
    dest, later = np.r_[dest, size][order], Wide.concatenate([later, Wide([1.0])])[order]
    degree = np.bincount(np.r_[onward, size])
    ways = degree[middle]
    if ways.sum() > _MOST_PATHS:
        return None
    step = np.repeat(np.arange(len(middle)), ways)
    then = np.arange(len(step)) + np.repeat(np.cumsum(degree)[middle] - np.cumsum(ways), ways)
    source, dest, chances = source[step], dest[then], chances[step] * later[then]
    hold = chances.where(source == dest).sum_by(source, size)
    return Transient(Edges.from_list(size + 1, source, dest, chances), hold)


def last_arrival(chain: Transient) -> float:
    """The latest possible time of arrival, which is finite only for steps that cannot repeat."""
    edges = chain.edges
    if chain.hold is None or chain.hold.nonzero.any() or len(edges.classes()[1]) < edges.states:
        return math.inf
    offsets, dest = edges.offsets.tolist(), edges.dest.tolist()
    waiting = np.bincount(edges.dest, minlength=edges.states).tolist()
    ready, rounds = [state for state, count in enumerate(waiting) if not count], 0
    while ready != [chain.size]:
        arrivals = [end for state in ready for end in dest[offsets[state] : offsets[state + 1]]]
        ready, rounds = [], rounds + 1
        for end in arrivals:
            waiting[end] -= 1
            if not waiting[end]:
                ready.append(end)
    return rounds
