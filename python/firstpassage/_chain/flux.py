"""Transition path theory: the stationary flow of the paths that go from a source to a target."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from firstpassage._solvers.absorption import Absorption
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Floats, Mask, Wide


class ReactiveFlux:
    """Made by `Chain.reactive_flux`. Arrays and matrices are in the order of `chain.states`."""

    def __init__(
        self, edges: Edges, stationary: Wide, source: Mask, target: Mask, lag: float
    ) -> None:
        absorption = Absorption(edges, None, target, source, "eliminate")
        self._edges = edges
        self._forward = absorption.probability
        # π(i) q⁻(i) is the time that paths leaving the source spend in i before they end.
        inside = stationary.where(source)
        from_source = absorption.visits(edges.inflow(inside)) + inside
        backward = from_source / stationary
        self._backward = backward.where(backward < 1.0, 1.0)
        origin = edges.source()
        self._flux = from_source[origin] * edges.rates() * self._forward[edges.dest] / lag
        self._total = self._flux[source[origin]].sum()
        self._rate = self._total / from_source.sum()

    def __repr__(self) -> str:
        return f"<ReactiveFlux among {self._edges.states} states, log_rate={self.log_rate:.6g}>"

    @property
    def rate(self) -> float:
        """Transitions per unit of the time during which the source was the last set visited."""
        return float(self._rate.shown(mend="use log_rate"))

    @property
    def log_rate(self) -> float:
        return float(self._rate.log())

    @property
    def total_flux(self) -> float:
        """Transitions from the source to the target per unit time."""
        return float(self._total.shown(mend="use log_total_flux"))

    @property
    def log_total_flux(self) -> float:
        return float(self._total.log())

    @property
    def forward(self) -> Floats:
        """The probability of reaching the target before the source."""
        return self._forward.narrow()

    @property
    def log_forward(self) -> Floats:
        return self._forward.log()

    @property
    def backward(self) -> Floats:
        """The probability of having left the source more recently than the target."""
        return self._backward.narrow()

    @property
    def log_backward(self) -> Floats:
        return self._backward.log()

    @property
    def flux(self) -> sp.csr_array[np.float64]:
        """`π(i) q⁻(i) W(i,j) q⁺(j)`: reactive moves from `i` to `j` per unit time."""
        matrix = self._edges.matrix(self._flux.shown(mend="use share"))
        matrix.eliminate_zeros()
        return matrix

    @property
    def net_flux(self) -> sp.csr_array[np.float64]:
        """The positive part of `flux − flux.T`. Its error is relative to `flux`, not to itself."""
        gross = self.flux
        return sp.csr_array((gross - gross.T).maximum(0))

    @property
    def share(self) -> sp.csr_array[np.float64]:
        """`flux / total_flux`: moves per transition, in range even when the flux is not."""
        matrix = self._edges.matrix((self._flux / self._total).shown(mend="use flux"))
        matrix.eliminate_zeros()
        return matrix
