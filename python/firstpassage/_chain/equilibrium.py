"""The long run: communicating classes and stationary laws."""

from __future__ import annotations

import numpy as np

from firstpassage._chain.labels import Labels
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.solver import Classes, Solver
from firstpassage._solvers.wide import Mask, Positions, Wide


class LongRun:
    """The communicating classes of a chain, and the stationary law within each closed one."""

    def __init__(self, labels: Labels, edges: Edges) -> None:
        self.labels = labels
        self.edges = edges
        self._classes = Classes(edges)
        self.closed = self._classes.closed
        self._laws: dict[str, Wide] = {}

    @property
    def member(self) -> Positions:
        return self._classes.member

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

    def laws(self, method: str = "auto") -> Wide:
        """The stationary law of each closed class, totalling 1 on it."""
        if method not in self._laws:
            self._laws[method] = self._classes.laws(method)
        return self._laws[method]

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

    def stationary(self, start: Wide | None, method: str) -> Wide:
        if start is None:
            self.require_one_closed_class(
                "stationary law", "pass start=, or use largest_component()"
            )
        if start is None or self.closed.sum() == 1:
            return self.laws(method)
        recurrent = self.closed[self.member]
        visits = Solver(self.edges, ~recurrent, method).solve(start, transposed=True)
        caught = (self.edges.inflow(visits) + start).where(recurrent)
        return self.laws(method) * caught.sum_by(self.member, len(self.closed))[self.member]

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
