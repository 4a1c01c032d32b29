"""A chain with one sink, and the curves that every route computes from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from firstpassage._solvers.edges import Edges
from firstpassage._solvers.resolvent import Resolvents
from firstpassage._solvers.system import System
from firstpassage._solvers.wide import Complexes, Floats, Mask, Positions, Wide

EPSILON = float(np.finfo(float).eps)
# Smaller probabilities are dropped, since subnormal numbers are slow.
NEGLIGIBLE = 1e-300
# Stepping or squaring that is predicted to take longer is not started.
MOST_SECONDS = 180.0


def largest(values: Wide) -> Wide:
    return values[np.lexsort((values.mantissa, values.exponent))[-1]]


@dataclass(frozen=True)
class Curves:
    """At each time: `P(T ≤ t)` and `P(T > t)`, an error bound for each, and the density or mass."""

    tails: Floats
    errors: Floats
    density: Wide

    @classmethod
    def finished(cls, count: int) -> Curves:
        """The values once every path has arrived."""
        tails = np.tile([1.0, 0.0], (count, 1))
        return cls(tails, np.zeros_like(tails), Wide(np.zeros(count)))

    def put(self, places: Mask | Positions, part: Curves) -> None:
        self.tails[places], self.errors[places] = part.tails, part.errors
        self.density.put(places, part.density)


class Transient:
    """States `0..size−1`, and a sink after them. With `hold`, time is in steps."""

    def __init__(self, edges: Edges, hold: Wide | None) -> None:
        self.edges = edges
        self.hold = hold
        self.size = edges.states - 1
        self.inner = np.arange(edges.states) < self.size

    @classmethod
    def within(cls, edges: Edges, hold: Wide | None, inner: Mask) -> Transient:
        """The states `inner`. Their edges to any other state lead to the sink."""
        size, source = int(inner.sum()), edges.source()
        place, used = np.where(inner, np.cumsum(inner) - 1, size), inner[source]
        source, dest, rates = place[source[used]], place[edges.dest[used]], edges.rates(used)
        if hold is None:
            return cls(Edges.from_list(size + 1, source, dest, rates), None)
        # A row may total a little over 1, and that would compound.
        totals = rates.sum_by(source, size) + hold[inner]
        edges = Edges.from_list(size + 1, source, dest, rates / totals[source])
        return cls(edges, hold[inner] / totals)

    def block(self, kept: Mask, member: Positions) -> Transient:
        """Some whole classes, where `member` gives each state's. Other moves lead to the sink."""
        source, dest = self.edges.source(), self.edges.dest
        dest = np.where(member[source] == member[dest], dest, self.size)
        apart = Edges.from_list(self.edges.states, source, dest, self.edges.rates())
        hold = None if self.hold is None else Wide.concatenate([self.hold, Wide([1.0])])
        return self.within(apart, hold, np.r_[kept, False])

    @property
    def discrete(self) -> bool:
        return self.hold is not None

    @cached_property
    def system(self) -> System:
        return System(self.edges, self.inner)

    @property
    def ordering_seconds(self) -> float:
        """What it may cost merely to learn the size of the elimination."""
        return 3e-6 * len(self.edges.dest)

    @cached_property
    def resolvents(self) -> Resolvents:
        return Resolvents(self.edges)

    @cached_property
    def exits(self) -> Wide:
        """Each state's rate into the sink."""
        return self.edges.times(Wide(~self.inner))

    @cached_property
    def pace(self) -> Wide:
        """Steps in a unit of time: in continuous time, the fastest state's rate of leaving."""
        return Wide(1.0) if self.discrete else largest(self.edges.totals())

    def transforms(
        self, start: Floats, columns: Sequence[Wide], points: Complexes, bits: Positions | int
    ) -> tuple[Wide, Wide]:
        """Both parts of `startᵀ (A + s)⁻¹ column`, with a row for each `s = point × 2**bits`."""
        real, imaginary = Wide(points.real, bits), Wide(points.imag, bits)
        return self.system.transforms(Wide(np.r_[start, 0]), columns, real, imaginary)

    def in_doubles(self, bits: Positions | int) -> Mask:
        """Whether the engine can do without wide exponents for times near `2**bits`."""
        return np.asarray(np.abs(bits + self.pace.exponent) < 390)

    def moves(self) -> tuple[Positions, Positions, Wide]:
        """The edges, with a loop for each state that can hold."""
        source, dest, rates = self.edges.source(), self.edges.dest, self.edges.rates()
        if self.hold is None:
            return source, dest, rates
        loops = np.flatnonzero(self.hold.nonzero)
        return np.r_[source, loops], np.r_[dest, loops], Wide.concatenate([rates, self.hold[loops]])

    @cached_property
    def step(self) -> sp.csr_array[np.float64]:
        """One step's probabilities. The sink is left at once for a last state, which absorbs."""
        size, source = self.size, self.edges.source()
        chances = (self.edges.rates() / self.pace).narrow()
        if self.hold is None:
            hold = np.maximum(1 - np.bincount(source, chances, size), 0)
        else:
            hold = self.hold.narrow()
        states = np.arange(size)
        rows = np.r_[source, states, size, size + 1]
        columns = np.r_[self.edges.dest, states, size + 1, size + 1]
        values = np.r_[chances, hold, 1, 1]
        kept = values > NEGLIGIBLE
        ends = rows[kept].astype(np.int32), columns[kept].astype(np.int32)
        return sp.csr_array((values[kept], ends), shape=(size + 2, size + 2))

    def steps(self, times: Wide) -> Floats:
        """The mean number of steps in each time, or `inf` beyond a double."""
        return (times * self.pace).narrow()

    def curves(self, values: Floats, steps: Floats, rounding: Floats | float) -> Curves:
        """From rows of (arrived, remaining, arrivals in a step), with a relative error."""
        tails = values[:, :2]
        dropped = NEGLIGIBLE * self.step.nnz * (steps + 1)
        errors = tails * np.reshape(rounding, (-1, 1)) + dropped[:, None]
        return Curves(tails, errors, Wide(values[:, 2]) * self.pace)
