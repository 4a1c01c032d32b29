"""Detailed balance, judged round the cycles of each communicating class (Kolmogorov's test).

The ratios of the rates along a spanning tree give each state a weight. Every other edge closes a
cycle, whose whole imbalance it shows. A tolerance on the stationary flow of each edge would
instead add up round a long cycle.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from firstpassage._distribution import cycles
from firstpassage._distribution.transient import EPSILON
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Mask, Wide

# Relative changes to the rates that total this much move no time scale by more than twice that.
_HARMLESS = 2e-10
# The rounding of a cycle's log rates, in units of the last place of the largest.
_ROUNDING = 500 * EPSILON
# A smaller imbalance turns no mode enough to matter before it has decayed.
_NOTICEABLE = 1e-8


class Balance:
    """`weights` are stationary within each balanced class, up to a factor."""

    def __init__(self, edges: Edges) -> None:
        count, source = edges.states, edges.source()
        self.member = edges.classes()[0]
        self.weights, self._mismatch, self._rounding = Wide(np.ones(count)), np.zeros(count), 0.0
        inside = self.member[source] == self.member[edges.dest]
        if not inside.any():
            return
        source, dest, rates = source[inside], edges.dest[inside], edges.rates(inside)
        back = cycles.find(count, (source, dest), dest, source)
        ratios = (rates / rates[back]).where(back >= 0, 1.0)
        roots = np.unique(self.member, return_index=True)[1]
        parent, link = cycles.spanning_tree(count, source, dest, roots)
        weights = ratios[link].where(link >= 0, 1.0)
        while (parent != count).any():
            weights, parent = weights * weights[parent], parent[parent]
        self.weights = weights[:count]
        mismatch = np.abs((weights[source] * ratios / weights[dest]).log())
        np.maximum.at(self._mismatch, source, np.where(back < 0, np.inf, mismatch))
        self._rounding = min(_ROUNDING * (1 + np.abs(rates.log()).max()), _HARMLESS)

    @cached_property
    def driven(self) -> Mask:
        """The states of the classes that have no detailed balance."""
        beyond_rounding = np.bincount(self.member, self._mismatch > self._rounding) > 0
        matters = np.bincount(self.member, self._mismatch) > _HARMLESS
        return np.asarray((beyond_rounding & matters)[self.member])

    @cached_property
    def alone(self) -> Mask:
        """The states that are a class by themselves."""
        return np.asarray((np.bincount(self.member) == 1)[self.member])

    @cached_property
    def longest_rotation(self) -> int:
        """The size `n` of the largest class whose modes may oscillate noticeably, or 0.

        Every eigenvalue of the generator has `|Im λ| ≤ |Re λ| n / π` (Dmitriev and Dynkin).
        """
        return int(
            np.bincount(self.member)[self.member[self._mismatch > _NOTICEABLE]].max(initial=0)
        )
