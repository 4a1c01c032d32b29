"""The linear system of a set of states, by whichever route suits each communicating class."""

from __future__ import annotations

import copy
import logging
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from firstpassage import _memory, _native
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Mask, Positions, Wide

METHODS = ("auto", "eliminate", "iterate")
# What one iteration must prove. An answer combines up to nine of them, and is right to 1e-9.
TOLERANCE = 1e-10

_LOGGER = logging.getLogger("firstpassage")
# A chain within both of these is solved before a thread could be started.
_BRIEF_STATES, _BRIEF_EDGES = 300, 5000


def _resources(edges: Edges) -> tuple[int, float]:
    if edges.states <= _BRIEF_STATES and len(edges.dest) <= _BRIEF_EDGES:
        return 0, np.inf
    return edges.resources()


def _log(report: _native.Report, question: str) -> None:
    if _LOGGER.isEnabledFor(logging.INFO) and report.routes:
        routes = zip(report.routes, report.states, report.classes, strict=True)
        work = ", ".join(
            f"{route} on {states} state{'s' * (states > 1)} in {count} class{'es' * (count > 1)}"
            for route, states, count in routes
        )
        bound = (
            f"relative error below {report.bound:.1e}" if report.bound else "rounding error only"
        )
        _LOGGER.info("%s: %s; %s", question, work, bound)


class Solver:
    """`Wout(i) x(i) − Σj W(i,j) x(j) = b(i)` on `inner`, with `x = 0` elsewhere.

    From every inner state some path must leave. Solutions are relatively accurate in every
    component, for any `b ≥ 0` and at any range: to rounding, or where iterated to `tolerance`.
    """

    def __init__(
        self, edges: Edges, inner: Mask, method: str = "auto", known: _native.Classes | None = None
    ) -> None:
        self.edges = edges
        self.inner = inner
        self.tolerance = TOLERANCE
        self._native = _native.Solver(edges.network, inner, method, _resources(edges), known)

    @cached_property
    def is_direct(self) -> bool:
        """Whether nothing is iterated, so that a further solve is exact and costs little."""
        return self._native.is_direct(self.edges.network, _resources(self.edges))

    def within(self, tolerance: float) -> Self:
        """The same system, with its plans and factors, at another tolerance."""
        other = copy.copy(self)
        other.tolerance = tolerance
        return other

    def times(self) -> Wide:
        return self.solve(Wide(self.inner))

    def solve(self, b: Wide, *, transposed: bool = False) -> Wide:
        return self.solve_all([b], transposed=transposed)[0]

    def solve_all(self, columns: Sequence[Wide], *, transposed: bool = False) -> list[Wide]:
        """One factor, or one block iteration, serves all the columns."""
        edges = self.edges
        _memory.require(100.0 * edges.states * len(columns), f"{len(columns)} solutions")
        solutions, report = self._native.solve(
            edges.network, [b.parts for b in columns], transposed, self.tolerance, _resources(edges)
        )
        _log(report, "from one start" if transposed else "from every start")
        return [Wide.of_engine(x) for x in solutions]

    def arrivals(self, goals: Sequence[Mask]) -> list[Wide]:
        """The probability of leaving `inner` into each goal, over all states."""
        edges = self.edges
        chances, report = self._native.arrivals(
            edges.network, goals, self.tolerance, _resources(edges)
        )
        _log(report, "from every start")
        return [Wide.of_engine(x) for x in chances]


class TiltedSolver(Solver):
    """The system of the rates `W(i,j) h(j) / h(i)`, solved through that of `W`.

    An iterated `h` would put its error on every rate, where it could add up. Here it enters twice.
    """

    def __init__(self, edges: Edges, original: Solver, tilt: Wide) -> None:
        self.edges, self.inner, self.tolerance = edges, original.inner, original.tolerance
        self._original, self._tilt = original, tilt.where(original.inner, 1.0)
        self.is_direct = False

    def solve_all(self, columns: Sequence[Wide], *, transposed: bool = False) -> list[Wide]:
        tilt = Wide(1.0) / self._tilt if transposed else self._tilt
        original = self._original.within(self.tolerance)
        solutions = original.solve_all([b * tilt for b in columns], transposed=transposed)
        return [x / tilt for x in solutions]


class Classes:
    """Each state's communicating class, and for each class whether it is closed."""

    def __init__(self, edges: Edges) -> None:
        self._edges = edges
        self._native = _native.Classes(edges.graph)
        self.closed: Mask = self._native.closed(edges.graph)

    @cached_property
    def member(self) -> Positions:
        return self._native.members().astype(np.intp)

    def laws(self, method: str) -> Wide:
        """The stationary law of each closed class, totalling 1 on it."""
        edges = self._edges
        law, report = self._native.stationary(edges.network, method, TOLERANCE, _resources(edges))
        _log(report, "stationary law")
        return Wide.of_engine(law)
