"""The linear system of a set of states, by elimination."""

from __future__ import annotations

from collections.abc import Sequence

from firstpassage import _memory, _native
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Mask, Wide


class System:
    """`Wout(i) x(i) − Σj W(i,j) x(j) = b(i)` on `inner`, with `x = 0` elsewhere.

    From every inner state some path must leave. Solutions are relatively accurate in every
    component, for any `b ≥ 0` and at any range.
    """

    def __init__(self, edges: Edges, inner: Mask) -> None:
        self.edges = edges
        self.inner = inner
        # The engine predicts the factor's memory, but only once it has ordered the graph.
        if len(edges.dest) < edges.states**2 / 4:
            _memory.require(150 * edges.states + 40 * len(edges.dest), "ordering the states")
        self.native = _native.System(edges.network, inner, edges.resources())

    def times(self) -> Wide:
        return Wide(*self.native.times(self.edges.network, self.edges.resources()))

    def solve(self, b: Wide, *, transposed: bool = False) -> Wide:
        network, resources = self.edges.network, self.edges.resources()
        return Wide(*self.native.solve(network, b.where(self.inner).parts, transposed, resources))

    def size(self) -> tuple[float, float]:
        """The entries of the factor, and the multiply-adds that it takes."""
        return self.native.cost()[:2]

    def transforms(
        self, start: Wide, columns: Sequence[Wide], real: Wide, imaginary: Wide
    ) -> tuple[Wide, Wide]:
        """Both parts of `startᵀ (A + s)⁻¹ column`, with a row for each complex `s`."""
        parts = self.native.transforms(
            self.edges.network,
            start.parts,
            [column.parts for column in columns],
            (real.parts, imaginary.parts),
            self.edges.resources(),
        )
        return Wide(*parts[0]).reshape(len(real), -1), Wide(*parts[1]).reshape(len(real), -1)
