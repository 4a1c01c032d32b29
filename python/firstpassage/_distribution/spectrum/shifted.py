"""Modes at any stiffness, each to a relative accuracy.

On scaled laws `M = σ (A + σ)⁻¹` has norm 1, and elimination applies it with an error of a few
roundings. Its eigenvalues are `σ / (σ + λ)`, so those with `λ` near `σ` are found accurately,
however far the others lie. Then `σ` moves on to the next.
"""

from __future__ import annotations

import math

import numpy as np

from firstpassage import _memory
from firstpassage._distribution.oscillation import Oscillation
from firstpassage._distribution.spectrum.modes import FIRST_STEPS, Modes, Round
from firstpassage._distribution.transient import EPSILON, Transient
from firstpassage._solvers.arnoldi import Arnoldi
from firstpassage._solvers.resolvent import Mover
from firstpassage._solvers.wide import Complexes, Floats, Wide

# An eigenvalue of `M` above this calls for a smaller σ.
_MOST_VALUE = 0.9
# Within this power of two of the fastest rate, dense LAPACK is as accurate. It is used at once for
# few states, and for up to the most where modes crowd so that a round takes this many steps.
_PLAIN_SPAN, FEW_STATES, _CROWDED_STEPS = 16, 300, 250
_MOST_DENSE_SYMMETRIC, _MOST_DENSE = 8000, 4000


class ShiftedModes(Modes):
    """Without an `oscillation` the chain is reversible."""

    _most_steps = 1500

    def __init__(
        self,
        chain: Transient,
        weights: Wide,
        seed: int,
        method: str,
        oscillation: Oscillation | None = None,
    ) -> None:
        super().__init__(chain, weights, seed, symmetric=oscillation is None)
        self._method, self._oscillation = chain.resolvents.route(method), oscillation
        direct = self._method == "eliminate"
        self._least_value = (1e-4 if self._symmetric else 1e-2) if direct else 0.05
        # No eigenvalue lies below this, by Cheeger's inequality. Iteration is slow at a small σ, so
        # there the search comes down from above.
        flows = self._weights[chain.edges.source()] * chain.edges.rates()
        self._low = float(flows.exponent.min()) - 2 * math.ceil(math.log2(chain.size)) - 2
        self._bits = self._low if direct else max(self._low, self._fastest - 8)
        self._operator: tuple[float, Mover] | None = None

    def _reach(self, decay: float) -> float:
        """A bound on `|λ|` for the modes that decay at less than `decay`."""
        if self._oscillation is None or decay == math.inf:
            return decay
        if self._chain.size > FEW_STATES:
            return self._oscillation.reach(decay)
        # Finding every mode costs less than ruling some out.
        return math.inf if self._chain.discrete else self._oscillation.sector(decay)

    def _begin(self, decay: float) -> Round | None:
        """Moves σ to a little below the next eigenvalue."""
        reach = self._reach(decay)
        low, high, stride = self._low, min(self._fastest + 2, max(reach, self._bits)), 2
        while True:
            space, noise = self._first_steps()
            value = complex(space.values[0])
            needed = 1 / (1 + 2.0 ** min(reach - self._bits, 1000) / self._unit)
            if needed > 100 * noise and space.rules_out(needed):
                return None
            if abs(value) > _MOST_VALUE and self._bits > low:
                # The Ritz value says that λ / σ is at most about this.
                share = min(max(abs(1 / value - 1), noise), 0.5)
                high = max(low, self._bits + math.floor(math.log2(share)))
                self._bits, stride = max((low + high) // 2, high - stride), 4 * stride
            elif abs(value) >= self._least_value or self._bits >= high:
                self._low = self._bits - 1
                return Round(space, needed if needed > 100 * noise else 0)
            elif abs(value) > 100 * noise:
                low, guess = self._bits + 1, self._bits - math.ceil(math.log2(abs(value))) - 2
                self._bits = math.ceil(min(high, max(low, guess)))
            else:
                low = math.ceil(min(self._bits + 20, high))
                self._bits = (low + high + 1) // 2

    def _first_steps(self) -> tuple[Arnoldi, float]:
        """A new round at the present σ, and the error of its operator."""
        if self._operator is None or self._operator[0] != self._bits:
            # The last factor is let go first.
            self._operator, depth = None, 60 - float(self._roots.exponent.min())
            mover = self._chain.resolvents.mover(Wide(self._unit, self._bits), depth, self._method)
            self._operator = self._bits, mover
        mover, start = self._operator[1], self._random.normal(size=self._chain.size)

        def apply(vector: Floats) -> Floats:
            return (mover.move(self._roots * vector) / self._roots).narrow()

        space = Arnoldi(apply, start, self._locked, mover.noise, symmetric=self._symmetric)
        space.extend(FIRST_STEPS)
        return space, mover.noise

    def _record(self, values: Complexes, rows: Floats) -> None:
        noise = 4 * EPSILON * self._unit / np.abs(values) ** 2
        self.found = self.found.joined(self._unit * (1 / values - 1), self._bits, noise)

    def _finished_densely(self, space: Arnoldi) -> bool:
        size, locked = self._chain.size, self._locked
        plain = self._bits > self._fastest - _PLAIN_SPAN and self._method != "iterate"
        fits = size <= (_MOST_DENSE_SYMMETRIC if self._symmetric else _MOST_DENSE)
        if not (plain and fits and (size <= FEW_STATES or space.steps > _CROWDED_STEPS)):
            return False
        _memory.require(32.0 * size**2, f"the eigenvalues of {size} states")
        matrix = self._scaled().toarray()
        # What is already found moves to −4, well clear of the rest.
        matrix -= (matrix @ locked.T) @ locked
        matrix -= locked.T @ (locked @ matrix + 4 * locked)
        order = self._random.permutation(size)
        solve = np.linalg.eigvalsh if self._symmetric else np.linalg.eigvals
        values = np.sort(solve(matrix[np.ix_(order, order)]).astype(complex))[len(locked) :]
        self.found = self.found.joined(values * self._unit, self._fastest, 4 * EPSILON)
        return True
