"""The long run: stationary laws and the relaxation time."""

from __future__ import annotations

import math

import numpy as np

from firstpassage import _native
from firstpassage._chain.edges import Edges, System
from firstpassage._chain.inputs import Steps
from firstpassage._chain.labels import Labels
from firstpassage._chain.wide import Mask, Positions, Wide

# Flows may differ by this share between the two directions; the gap moves by its square.
_BALANCE_TOLERANCE = 1e-6
# An eigenvalue this small cannot be told from zero, given probabilities in doubles.
_NO_EIGENVALUE = 1e-14


class LongRun:
    """The communicating classes of a chain, and the stationary law within each closed one."""

    def __init__(self, labels: Labels, edges: Edges) -> None:
        self.labels = labels
        self.edges = edges
        self.member, self.closed = edges.classes()
        self._laws: Wide | None = None

    def classes(self) -> list[Positions]:
        """Largest first, and otherwise in the order of their first states."""
        by_class = np.argsort(self.member, kind="stable")
        classes = np.split(by_class, np.cumsum(np.bincount(self.member))[:-1])
        return sorted(classes, key=lambda states: (-len(states), states[0]))

    def largest(self) -> Mask:
        first = np.argmax(np.bincount(self.member)[self.member])
        return np.asarray(self.member == self.member[first])

    def describe(self, classes: Positions) -> str:
        first = sorted((np.flatnonzero(self.member == c) for c in classes[:3]), key=lambda s: s[0])
        more = f" and {len(classes) - 3} more" if len(classes) > 3 else ""
        return " and ".join(map(self.labels.names, first)) + more

    def laws(self) -> Wide:
        """Totals 1 on each closed class: the time in each state between visits to one of them."""
        if self._laws is None:
            anchors = np.zeros(self.edges.states, bool)
            anchors[np.unique(self.member, return_index=True)[1][self.closed]] = True
            system = System(self.edges, self.closed[self.member] & ~anchors)
            times = system.solve(self.edges.inflow(Wide(anchors)), transposed=True) + Wide(anchors)
            totals = times.sum_by(self.member, len(self.closed)).where(self.closed, 1.0)
            self._laws = times / totals[self.member]
        return self._laws

    def require_one_closed_class(self, what: str, mend: str) -> None:
        if self.closed.sum() > 1:
            raise ValueError(
                f"there is no single {what}, because the chain has {self.closed.sum()} closed "
                f"classes: {self.describe(np.flatnonzero(self.closed))}; {mend}"
            )

    def require_irreducible(self, what: str) -> None:
        if len(self.closed) > 1:
            raise ValueError(
                f"{what}, in which every state can reach every other, but this one has the classes "
                f"{self.describe(np.arange(len(self.closed)))}; use largest_component()"
            )

    def stationary(self, start: Wide | None) -> Wide:
        if start is None:
            self.require_one_closed_class(
                "stationary law", "pass start=, or use largest_component()"
            )
        if start is None or self.closed.sum() == 1:
            return self.laws()
        recurrent = self.closed[self.member]
        visits = System(self.edges, ~recurrent).solve(start, transposed=True)
        caught = (self.edges.inflow(visits) + start).where(recurrent)
        return self.laws() * caught.sum_by(self.member, len(self.closed))[self.member]

    def equilibrium(self, states: Positions) -> Wide:
        if len(states) == 1:
            return Wide(np.ones(1))
        classes = np.unique(self.member[states])
        recurrent = classes[self.closed[classes]]
        if len(recurrent) != 1 or (len(classes) > 1 and self.closed.sum() > 1):
            raise ValueError(
                f"the states {self.labels.names(states)} have no equilibrium weights, because they "
                "do not lie in one closed class; use largest_component(), or give weights"
            )
        weights = self.laws()[states]
        return weights / weights.sum()

    def relaxation_time(self, steps: Steps | None) -> Wide:
        self.require_irreducible("a relaxation time needs a reversible chain")
        if self.edges.states == 1:
            return Wide(0.0)
        weights = self.laws()
        conductances = self._conductances(weights)
        time = _inverse_gap(conductances, weights)
        if steps is None:
            return time
        # No eigenvalue lies below 2 min(hold) − 1, so a lazy chain has no slow alternating mode.
        if (steps.hold * time < 0.5).any():
            both = Wide.concatenate([weights, weights])
            cover = _double_cover(conductances, weights * steps.hold)
            if len(cover.classes()[1]) > 1:
                return Wide(np.inf)
            time = _inverse_gap(cover, both)
        gap = float((Wide(1.0) / time).narrow())
        if gap > 1 - _NO_EIGENVALUE:
            return Wide(0.0)
        return time * steps.lag * (-gap / math.log1p(-gap) if gap > 1e-30 else 1.0)

    def _conductances(self, weights: Wide) -> Edges:
        """`π(i) W(i,j)`, made exactly symmetric if it is so to within the tolerance."""
        source, dest, count = (
            self.edges.source(),
            self.edges.dest.astype(np.int64),
            self.edges.states,
        )
        flow = weights[source] * self.edges.rates()
        keys, wanted = source * count + dest, dest * count + source
        reverse = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        back = flow[reverse].where(keys[reverse] == wanted)
        if (unbalanced := flow * _BALANCE_TOLERANCE < abs(flow - back)).any():
            edge = int(np.argmax(unbalanced))
            raise ValueError(
                "a relaxation time needs a reversible chain, but this one is irreversible: the "
                f"stationary flows between {self.labels.name(source[edge])} and "
                f"{self.labels.name(dest[edge])} break detailed balance"
            )
        return Edges.from_rows(*self.edges.graph, (flow + back) * 0.5)


def _inverse_gap(conductances: Edges, weights: Wide) -> Wide:
    return Wide(
        *_native.relaxation_time(conductances.network, weights.parts, conductances.resources())
    )


def _double_cover(conductances: Edges, staying: Wide) -> Edges:
    """The chain that also tracks the parity of its step count.

    Its eigenvalues are those of the chain and their negatives, so its gap is `1 − max |λ|`.
    """
    count = conductances.states
    source = np.concatenate([conductances.source(), np.arange(count)])
    dest = np.concatenate([conductances.dest, np.arange(count)]) + count
    values = Wide.concatenate([conductances.rates(), staying] * 2)
    return Edges.from_list(
        2 * count, np.concatenate([source, dest]), np.concatenate([dest, source]), values
    )
