"""A chain whose target and avoided states absorb: every quantity, over all states, at any range."""

from __future__ import annotations

import contextlib
from functools import cached_property

import numpy as np

from firstpassage import _native
from firstpassage._solvers import moments
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.solver import TOLERANCE, Solver, TiltedSolver
from firstpassage._solvers.wide import Mask, Wide

# The tolerance at which a variance is iterated again, when its moments nearly cancel.
_TIGHT = 1e-12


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
        self.arrives, self.fails, self._classes = edges.fates_and_classes(target, avoid)
        self._systems: dict[bytes, Solver] = {}
        self._moments: tuple[Wide, ...] = ()

    def system(self, inner: Mask) -> Solver:
        key = np.packbits(inner).tobytes()
        if key not in self._systems:
            self._systems[key] = self._new_system(inner)
        return self._systems[key]

    def _new_system(self, inner: Mask) -> Solver:
        return Solver(self.edges, inner, self.method, self._classes)

    @cached_property
    def certain(self) -> Solver:
        """The states outside the target that are sure to reach it."""
        return self.system(~self.fails & ~self.target)

    @property
    def unsure(self) -> Solver:
        """The states from which some paths arrive and some do not."""
        return self.system(self.arrives & self.fails)

    @cached_property
    def eliminated(self) -> Absorption:
        """The same chain, where nothing is iterated."""
        return Absorption(self.edges, self.hold, self.target, self.avoid, "eliminate")

    @cached_property
    def mean(self) -> Wide:
        return self.certain.times()

    def mean_from(self, start: Wide) -> Wide:
        """The mean from one mixture, with no solution for the other starts."""
        if self.fails[start.nonzero].any():
            return Wide(np.inf)
        return self.certain.solve(start, transposed=True).sum()

    def moment(self, order: int) -> Wide:
        """For `order ≥ 1`. The errors of the orders add, so the tolerances fall to keep a total."""
        known = list(self._moments) or [self.mean]
        while len(known) < order:
            system = self.certain.within(TOLERANCE * min(1.0, (4 / (len(known) + 1)) ** 2))
            known.append(moments.next_moment(system, self.hold, known))
        self._moments = tuple(known)
        return known[order - 1]

    @cached_property
    def variance(self) -> moments.Variance:
        if self.certain.is_direct:
            return moments.variance(self.certain, self.hold, self.mean, self.moment(2))
        found, proved = moments.iterated_variance(self.mean, self.moment(2), TOLERANCE)
        with contextlib.suppress(MemoryError, _native.AccuracyError):
            if not proved:
                system = self.certain.within(_TIGHT)
                second = moments.next_moment(system, self.hold, [mean := system.times()])
                found, proved = moments.iterated_variance(mean, second, _TIGHT)
        with contextlib.suppress(MemoryError):
            if not proved:
                return self.eliminated.variance
        return found

    @cached_property
    def probability(self) -> Wide:
        if not (self.arrives & self.fails).any():
            return Wide(~self.fails)
        return self.unsure.arrivals([~self.fails])[0]

    def probability_from(self, start: Wide) -> Wide:
        """The probability from one mixture, with no solution for the other starts."""
        sure = ~self.fails
        entries = self.edges.inflow(self.unsure.solve(start, transposed=True))
        return ((entries[sure].sum() + start[sure].sum()) / start.sum()).at_most_one()

    def given_arrival(self) -> Absorption:
        return Conditioned(self) if (self.arrives & self.fails).any() else self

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


class Conditioned(Absorption):
    """Doob's transform: the chain of the paths that arrive, with rates `W(i,j) h(j) / h(i)`."""

    def __init__(self, original: Absorption) -> None:
        self._original = original
        source, dest, chance = original.edges.source(), original.edges.dest, original.probability
        used = original.arrives[dest] & original.arrives[source] & ~original.target[source]
        source, dest = source[used], dest[used]
        rates = original.edges.rates(used) * chance[dest] / chance[source]
        edges = Edges.from_list(original.edges.states, source, dest, rates)
        super().__init__(edges, original.hold, original.target, original.avoid, original.method)

    def _new_system(self, inner: Mask) -> Solver:
        original = self._original
        if original.unsure.is_direct:
            return super()._new_system(inner)
        return TiltedSolver(self.edges, original.system(inner), original.probability)

    @cached_property
    def eliminated(self) -> Absorption:
        return self._original.eliminated.given_arrival()
