"""A chain whose target and avoided states absorb: every quantity, over all states, at any range."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from firstpassage import _native
from firstpassage._solvers import moments
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.system import System
from firstpassage._solvers.wide import Mask, Wide


class Absorption:
    """Times are in steps if `hold` is given. They are zero wherever arrival is not certain."""

    def __init__(
        self, edges: Edges, hold: Wide | None, target: Mask, avoid: Mask, method: str
    ) -> None:
        self.edges = edges
        self.hold = hold
        self.target = target
        self.avoid = avoid
        self.method = method
        self.arrives, self.fails = edges.fates(target, avoid)
        self._systems: dict[bytes, System] = {}
        self._moments: tuple[Wide, ...] = ()

    def system(self, inner: Mask) -> System:
        key = np.packbits(inner).tobytes()
        if key not in self._systems:
            self._systems[key] = System(self.edges, inner)
        return self._systems[key]

    @property
    def certain(self) -> System:
        """The states outside the target that are sure to reach it."""
        return self.system(~self.fails & ~self.target)

    @cached_property
    def mean(self) -> Wide:
        if self.method == "iterate":
            return self._iterated(patient=True)
        try:
            return self.certain.times()
        except MemoryError as too_large:
            if self.method == "eliminate":
                raise
            try:
                return self._iterated(patient=False)
            except _native.AccuracyError:
                raise MemoryError(
                    f'{too_large}; a short iteration could not certify 1e-9 (method="iterate" '
                    "tries for longer)"
                ) from None

    def _iterated(self, *, patient: bool) -> Wide:
        inner, edges = ~self.fails & ~self.target, self.edges
        return Wide(*_native.iterated_times(edges.network, inner, patient, edges.resources()))

    def moment(self, order: int) -> Wide:
        """Always by elimination, for `order ≥ 1`."""
        known = list(self._moments) or [self.certain.times()]
        while len(known) < order:
            known.append(moments.next_moment(self.certain, self.hold, known))
        self._moments = tuple(known)
        return known[order - 1]

    @cached_property
    def variance(self) -> moments.Variance:
        return moments.variance(self.certain, self.hold, self.moment(1), self.moment(2))

    @cached_property
    def probability(self) -> Wide:
        sure, unsure = Wide(~self.fails), self.arrives & self.fails
        if not unsure.any():
            return sure
        probability = self.system(unsure).solve(self.edges.times(sure)) + sure
        return probability.where(probability < 1.0, 1.0)

    def given_arrival(self) -> Absorption:
        """Doob's transform: the chain of the paths that arrive, with rates `W(i,j) h(j) / h(i)`."""
        if not (self.arrives & self.fails).any():
            return self
        source, dest, chance = self.edges.source(), self.edges.dest, self.probability
        used = self.arrives[dest] & self.arrives[source] & ~self.target[source]
        source, dest = source[used], dest[used]
        rates = self.edges.rates(used) * chance[dest] / chance[source]
        edges = Edges.from_list(self.edges.states, source, dest, rates)
        return Absorption(edges, self.hold, self.target, self.avoid, self.method)

    @cached_property
    def trapped(self) -> Mask:
        """The states of closed classes that hold nothing absorbing."""
        absorbing = self.target | self.avoid
        if not (self.fails & ~absorbing).any():
            return np.zeros_like(absorbing)
        member, closed = self.edges.classes()
        closed[member[absorbing]] = False
        return closed[member]

    def visits(self, start: Wide) -> Wide:
        """The mean time in each state that is left for good in the end; zero in the others."""
        transient = ~(self.target | self.avoid | self.trapped)
        return self.system(transient).solve(start, transposed=True)

    def occupation(self, start: Wide) -> Wide:
        visits = self.visits(start)
        if not self.trapped.any():
            return visits
        caught = self.trapped & self.edges.reached(start.nonzero, ~(self.target | self.avoid))
        return visits.where(~caught, np.inf)

    def exits(self, start: Wide) -> Wide:
        return (self.edges.inflow(self.visits(start)) + start).where(self.target | self.avoid)
