"""`M = σ (A + σ)⁻¹`, which moves a law on by an exponential time of rate `σ`, at any stiffness.

The last state of the edges is a sink, which keeps what it gets. No other state need reach it.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firstpassage import _native
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.solver import TOLERANCE, Solver
from firstpassage._solvers.system import System
from firstpassage._solvers.wide import Floats, Wide

# Underflow in doubles changes `M` by less than 2^−900 times the fastest rate over σ.
_BITS_IN_DOUBLES = 820
# A search for modes takes about this many products, each iterated in so many seconds an edge.
_PRODUCTS, _ITERATED_SECONDS = 50, 5e-7
# On this few states even a dense elimination is cheap.
_FEW_STATES = 2000
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Resolvent:
    """`M` for one `σ`. A law may have entries of either sign."""

    native: _native.Resolvent

    def polynomials(self, law: Wide, power: int, weights: Sequence[Floats]) -> Wide:
        """A row `law M^power Σk w(k) (1 − M)^k` for each row `w` of `weights`."""
        # Sweeps run on one thread and allocate no more than their answer.
        parts = self.native.polynomials(law.parts, power, list(weights), (1, np.inf))
        return Wide(*parts).reshape(len(weights), -1)


@dataclass(frozen=True)
class Mover:
    """`move` applies `M` to the states before the sink, with a relative error of `noise`."""

    move: Callable[[Wide], Wide]
    noise: float


class Resolvents:
    """`M` for any `σ`, all from one ordering."""

    def __init__(self, edges: Edges) -> None:
        size, source, among = edges.states - 1, edges.source(), edges.dest < edges.states - 1
        self.inner = np.arange(edges.states) < size
        self._exits = edges.times(Wide(~self.inner))
        self._fastest = float(edges.totals().exponent.max())
        self._rates = edges.rates(among)
        # Each row ends in an edge to the sink, whose rate σ adds to.
        rows = np.r_[source[among], np.arange(size)]
        self._order = np.argsort(rows, kind="stable")
        self._offsets = np.r_[0, np.cumsum(np.bincount(rows, minlength=edges.states))]
        self._dest = np.r_[edges.dest[among], np.full(size, size)][self._order]

    def shifted(self, shift: Wide) -> Edges:
        """The edges of `A + σ`."""
        rates = Wide.concatenate([self._rates, self._exits[:-1] + shift])
        return Edges.from_rows(self._offsets, self._dest, rates[self._order])

    @cached_property
    def _planned(self) -> System | MemoryError:
        try:
            return System(self.shifted(Wide(1.0)), self.inner)
        except MemoryError as too_large:
            return too_large

    @property
    def _system(self) -> System:
        """Ordering the states is slow, so its refusal is remembered too."""
        if isinstance(self._planned, MemoryError):
            raise self._planned
        return self._planned

    def in_doubles(self, shift: Wide, depth: float) -> bool:
        """Whether doubles keep the entries of a law that are `2**−depth` of its largest."""
        return max(self._fastest - float(shift.exponent), 0) + depth < _BITS_IN_DOUBLES

    def seconds(self, solves: float, *, doubles: bool) -> float:
        """The predicted cost of one factor and so many products with `M`."""
        (entries, products), size = self._system.size(), len(self.inner)
        slowdown = 1 if doubles else 6
        each = 1.2e-9 * entries * slowdown + 5e-8 * size + 2e-5
        return 1e-3 + (1e-10 * products + 1e-8 * entries) * slowdown + solves * each

    def route(self, method: str) -> str:
        """The method for a search for modes: "auto" remains only where iteration seems quicker."""
        if method != "auto":
            return method
        iterating = _PRODUCTS * _ITERATED_SECONDS * len(self._dest)
        with contextlib.suppress(MemoryError):
            if len(self.inner) <= _FEW_STATES or self.seconds(_PRODUCTS, doubles=True) < iterating:
                return "eliminate"
        return method

    def mover(self, shift: Wide, depth: float, method: str) -> Mover:
        """For laws whose entries matter down to `2**−depth` of the largest."""
        sink = Wide([0.0])
        if self.route(method) == "eliminate":
            resolvent = self.at(shift, doubles=self.in_doubles(shift, depth))

            def eliminated(law: Wide) -> Wide:
                return resolvent.polynomials(Wide.concatenate([law, sink]), 1, [np.ones(1)])[0, :-1]

            return Mover(eliminated, _ROUNDING)
        solver = Solver(self.shifted(shift), self.inner, method)

        def iterated(law: Wide) -> Wide:
            law = Wide.concatenate([law, sink])
            signs = [abs(law).where(side) for side in (law.mantissa > 0, law.mantissa < 0)]
            gained, lost = solver.solve_all(signs, transposed=True)
            return (gained - lost)[:-1] * shift

        return Mover(iterated, TOLERANCE)

    def at(self, shift: Wide, *, doubles: bool) -> Resolvent:
        edges, parts = self.shifted(shift), shift.reshape(1).parts
        arguments = edges.network, self._exits.parts, parts, not doubles, edges.resources()
        return Resolvent(_native.Resolvent(self._system.native, *arguments))
