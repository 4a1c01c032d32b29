"""The off-diagonal rates of a chain, in compressed rows, at any range."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from firstpassage import _memory, _native
from firstpassage._solvers.watching import Watcher
from firstpassage._solvers.wide import Floats, Mask, Positions, Wide

Indices: TypeAlias = NDArray[np.uint32]
Graph: TypeAlias = tuple[Indices, Indices]

MOST_STATES = MOST_EDGES = 2**31 - 1
# Rates within these bounds can be added and rescaled as plain doubles.
_PLAIN = (1e-290, 1e290)
# Below this many edges, starting threads costs more than it gains.
_EDGES_FOR_THREADS = 20_000

_native.watch(Watcher())


def require_size(states: int, edges: int) -> None:
    if states > MOST_STATES or edges > MOST_EDGES:
        raise ValueError(
            f"a chain of {states} states and {edges} edges is beyond the limit of "
            f"{MOST_STATES} of each"
        )
    _memory.require(48 * states + 24 * edges, f"a chain of {states} states and {edges} edges")


def off_diagonal(rows: sp.csr_array[np.float64]) -> tuple[Indices, Indices, Floats, Floats]:
    """Copies of the row offsets, columns and values of a matrix's edges, and its diagonal."""
    # A negative index is huge as an unsigned one.
    if rows.indices.itemsize > 4 and rows.indices.view(np.uint64).max(initial=0) >= rows.shape[1]:
        raise ValueError("the matrix has a column index outside its shape")
    offsets, dest = (
        np.ascontiguousarray(part, np.int32).view(np.uint32) for part in (rows.indptr, rows.indices)
    )
    # The engine checks the indices, which SciPy would follow blindly.
    if parts := _native.off_diagonal((offsets, dest), np.ascontiguousarray(rows.data)):
        return parts
    rows = sp.csr_array((rows.data, rows.indices, rows.indptr), rows.shape, copy=True)
    rows.sum_duplicates()
    return off_diagonal(rows)


def _is_plain(values: Floats) -> bool:
    return bool(_PLAIN[0] <= values.min(initial=1) and values.max(initial=1) <= _PLAIN[1])


@dataclass(frozen=True)
class Edges:
    """Every rate is positive, and no edge repeats or is a loop."""

    offsets: Indices
    dest: Indices
    mantissa: Floats
    exponent: Floats | None

    @classmethod
    def from_rows(cls, offsets: Positions, dest: Positions, rates: Wide | Floats) -> Edges:
        graph = offsets.astype(np.uint32, copy=False), dest.astype(np.uint32, copy=False)
        doubles = rates.narrow() if isinstance(rates, Wide) else rates
        if _is_plain(doubles):
            return cls(*graph, doubles, None)
        return cls(*graph, *(rates if isinstance(rates, Wide) else Wide(rates)).parts)

    @classmethod
    def from_list(
        cls, count: int, source: Positions, dest: Positions, rates: Wide | Floats
    ) -> Edges:
        """Adds parallel edges, and drops loops and zeros."""
        real = (source != dest) & (rates.nonzero if isinstance(rates, Wide) else rates != 0)
        if not real.all():
            source, dest, rates = source[real], dest[real], rates[real]
        doubles = rates.narrow() if isinstance(rates, Wide) else rates
        if _is_plain(doubles):
            ends = source.astype(np.int32, copy=False), dest.astype(np.int32, copy=False)
            matrix = sp.csr_array((doubles, ends), shape=(count, count))
            return cls.from_rows(matrix.indptr, matrix.indices, matrix.data)
        keys, edge = np.unique(source.astype(np.int64) * count + dest, return_inverse=True)
        totals = (rates if isinstance(rates, Wide) else Wide(rates)).sum_by(edge, len(keys))
        return cls.from_rows(
            np.searchsorted(keys, np.arange(count + 1) * count), keys % count, totals
        )

    @property
    def states(self) -> int:
        return len(self.offsets) - 1

    @property
    def graph(self) -> Graph:
        return self.offsets, self.dest

    @property
    def network(self) -> tuple[Graph, Floats, Floats | None]:
        return self.graph, self.mantissa, self.exponent

    def resources(self) -> tuple[int, float]:
        return _memory.resources(1 if len(self.dest) < _EDGES_FOR_THREADS else None)

    def source(self) -> Positions:
        return np.repeat(np.arange(self.states), np.diff(self.offsets))

    def rates(self, edges: Mask | slice = slice(None)) -> Wide:
        return Wide(self.mantissa[edges], 0.0 if self.exponent is None else self.exponent[edges])

    def totals(self) -> Wide:
        """`Wout` of each state."""
        return Wide.of_engine(_native.totals(self.network))

    def times(self, x: Wide) -> Wide:
        """`Σj W(i,j) x(j)`, for a finite `x`."""
        return Wide.of_engine(_native.product(self.network, x.parts, False))

    def inflow(self, x: Wide) -> Wide:
        """`Σi x(i) W(i,j)`, for a finite `x`."""
        return Wide.of_engine(_native.product(self.network, x.parts, True))

    def subset(self, kept: Mask) -> Edges:
        """The edges among some states, renumbered."""
        source, place = self.source(), np.cumsum(kept) - 1
        used = kept[source] & kept[self.dest]
        return Edges.from_list(
            int(kept.sum()), place[source[used]], place[self.dest[used]], self.rates(used)
        )

    def matrix(self, values: Floats) -> sp.csr_array[np.float64]:
        """A new sparse matrix with one value on each edge."""
        rows = self.dest.astype(np.int32), self.offsets.astype(np.int32)
        return sp.csr_array((values.copy(), *rows), shape=(self.states, self.states))

    def fates(self, target: Mask, avoid: Mask) -> tuple[Mask, Mask]:
        """Where some path arrives in `target`, and where some path never does."""
        return self.fates_and_classes(target, avoid)[:2]

    def fates_and_classes(self, target: Mask, avoid: Mask) -> tuple[Mask, Mask, _native.Classes]:
        """The same, with the classes among the states that do not absorb, for a `Solver`."""
        classes, fates = _native.Classes.with_fates(self.graph, target, avoid)
        return fates & _native.ARRIVES > 0, fates & _native.FAILS > 0, classes

    def reached(self, starts: Mask, inner: Mask) -> Mask:
        """The states that paths from `starts` visit before or on leaving `inner`."""
        return _native.reached(self.graph, starts, inner)

    def classes(self) -> tuple[Positions, Mask]:
        """Each state's communicating class, and for each class whether it is closed."""
        classes = _native.Classes(self.graph)
        return classes.members().astype(np.intp), classes.closed(self.graph)
