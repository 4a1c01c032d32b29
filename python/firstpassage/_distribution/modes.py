"""The eigenvalues `λ` of `A` that are nearest to zero, each to a relative accuracy.

Scaled by the roots of the stationary weights, `M = σ (A + σ)⁻¹` has norm 1, and elimination
applies it with an error of a few roundings. Its eigenvalues are `σ / (σ + λ)`, so those with `λ`
near `σ` are found accurately, however far the others lie. They are then projected out, and `σ`
moves on to the next. Each search starts afresh, which finds a repeated eigenvalue again.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from firstpassage import _memory, _native
from firstpassage._distribution.transient import EPSILON, Transient
from firstpassage._solvers.arnoldi import Arnoldi
from firstpassage._solvers.wide import Complexes, Floats, Wide

_FIRST_STEPS, _MOST_STEPS = 8, 1500
# An eigenvalue of `M` above this calls for a smaller σ.
_MOST_VALUE = 0.9
# Within this power of two of the fastest rate, dense LAPACK is as accurate. It is used at once for
# few states, and for up to the most where modes crowd so that a search takes this many steps.
_PLAIN_SPAN, _FEW_STATES, _CROWDED_STEPS = 16, 300, 250
_MOST_DENSE_SYMMETRIC, _MOST_DENSE = 8000, 4000


@dataclass(frozen=True)
class Eigenvalues:
    """`values × 2**bits`, with the rounding of each in the same unit."""

    values: Complexes
    bits: Floats
    noise: Floats

    def __len__(self) -> int:
        return len(self.values)

    def joined(self, values: Complexes, bits: float, noise: Floats | float) -> Eigenvalues:
        more = np.broadcast_arrays(values, bits, noise)
        own = self.values, self.bits, self.noise
        return Eigenvalues(*(np.concatenate(pair) for pair in zip(own, more, strict=True)))


class Modes:
    """For a chain with no moves between its classes. `weights` are stationary without its exits.

    Searches with different seeds round differently, so they check each other.
    """

    def __init__(self, chain: Transient, weights: Wide, seed: int, *, symmetric: bool) -> None:
        self._chain, self._symmetric = chain, symmetric
        self._random = np.random.default_rng(seed)
        member, closed = chain.edges.classes()
        closed[member[-1]] = False
        member = member[:-1]
        weights = weights / weights.sum_by(member, len(closed))[member]
        self._roots = weights.sqrt()
        self._locked = (member == np.flatnonzero(closed)[:, None]) * self._roots.narrow()
        self.found = Eigenvalues(*(np.zeros(len(self._locked), t) for t in (complex, float, float)))

        self._tolerance, self._least_value = 1e-14, 1e-4 if symmetric else 1e-2
        self._fastest = float(chain.edges.totals().exponent.max())
        flows = weights[chain.edges.source()] * chain.edges.rates()
        # log₂ σ starts below every eigenvalue, by Cheeger's inequality.
        self._bits = float(flows.exponent.min()) - 2 * math.ceil(math.log2(chain.size)) - 2
        self._unit = self._random.uniform(1, 2)
        self.few = chain.size <= _FEW_STATES
        self._operator: tuple[float, Callable[[Floats], Floats]] | None = None

    def search(self, wanted: int, reach: float) -> bool:
        """Finds up to about `wanted` more, and says whether more may have `log₂ |λ| < reach`."""
        size = self._chain.size
        if len(self.found) == size or (space := self._aimed(reach)) is None:
            return False
        plain = self._bits > self._fastest - _PLAIN_SPAN
        dense = plain and size <= (_MOST_DENSE_SYMMETRIC if self._symmetric else _MOST_DENSE)
        needed = self._value_at(reach)
        while not (dense and (self.few or space.steps > _CROWDED_STEPS)):
            if needed and space.rules_out(needed):
                return False
            sizes = np.abs(space.values)
            count = space.converged(min(self._least_value, sizes[0]) / 2)
            enough = min((sizes >= max(needed, self._least_value)).sum(), wanted)
            if count >= max(enough, 1) and (invariant := space.invariant(count)) is not None:
                values, rows = invariant
                noise = 4 * EPSILON * self._unit / np.abs(values) ** 2
                self.found = self.found.joined(self._unit * (1 / values - 1), self._bits, noise)
                self._locked = np.vstack([self._locked, rows])
                return True
            if space.exhausted or space.steps >= _MOST_STEPS:
                raise _native.AccuracyError(
                    f"the slowest modes lie so close together that {space.steps} steps of "
                    "Arnoldi's method could not tell them apart; ask for fewer time scales"
                )
            space.extend(space.steps + max(4, space.steps // 4))
        self._find_the_rest()
        return False

    def _value_at(self, reach: float) -> float:
        """The least size of an eigenvalue of `M` with `log₂ |λ| ≤ reach`."""
        ratio = float(Wide.exp(min(reach - self._bits, 1e4) * math.log(2)).narrow())
        return 1 / (1 + ratio / self._unit)

    def _aimed(self, reach: float) -> Arnoldi | None:
        """The first steps at a σ a little below the next eigenvalue; None if it is beyond reach."""
        low, high = self._bits, min(self._fastest + 2, max(reach, self._bits))
        while True:
            start = self._random.normal(size=self._chain.size)
            space = Arnoldi(
                self._shifted(), start, self._locked, self._tolerance, symmetric=self._symmetric
            )
            space.extend(_FIRST_STEPS)
            value, needed = complex(space.values[0]), self._value_at(reach)
            if needed > 1e4 * self._tolerance and space.rules_out(needed):
                return None
            too_high = abs(value) > _MOST_VALUE
            if high - low < 2 and (too_high or self._bits >= high):
                return space
            if too_high:
                high = self._bits - 1
                self._bits = (low + high) // 2
            elif abs(value) >= self._least_value:
                return space
            elif abs(value) > 100 * self._tolerance:
                low = self._bits + 1
                self._bits = min(high, self._bits - math.ceil(math.log2(abs(value))) - 2)
            else:
                low = min(self._bits + 20, high)
                self._bits = (low + high + 1) // 2

    def _shifted(self) -> Callable[[Floats], Floats]:
        if self._operator is None or self._operator[0] != self._bits:
            self._operator = None
            resolvents, shift = self._chain.resolvents, Wide(self._unit, self._bits)
            depth = 60 - float(self._roots.exponent.min())
            resolvent = resolvents.at(shift, doubles=resolvents.in_doubles(shift, depth))
            mantissa, exponent = np.r_[self._roots.mantissa, 1], np.r_[self._roots.exponent, 0]

            def apply(vector: Floats) -> Floats:
                law = resolvent.move(Wide(np.r_[vector, 0] * mantissa, exponent))
                return Wide(law.mantissa / mantissa, law.exponent - exponent).narrow()[:-1]

            self._operator = self._bits, apply
        return self._operator[1]

    def _find_the_rest(self) -> None:
        edges, size, locked = self._chain.edges, self._chain.size, self._locked
        _memory.require(24.0 * size**2, f"the eigenvalues of {size} states")
        unit, inside = Wide(self._unit, self._fastest), edges.dest < size
        source, dest = edges.source()[inside], edges.dest[inside]
        rates = edges.rates(inside) * self._roots[source] / self._roots[dest]
        matrix = np.diag((edges.totals()[:-1] / unit).narrow())
        matrix[dest, source] = -(rates / unit).narrow()
        # What is already found moves to −4, well clear of the rest.
        matrix -= (matrix @ locked.T) @ locked
        matrix -= locked.T @ (locked @ matrix + 4 * locked)
        if self._symmetric:
            values = np.linalg.eigvalsh(matrix).astype(complex)
        else:
            order = self._random.permutation(size)
            values = np.linalg.eigvals(matrix[np.ix_(order, order)]).astype(complex)
        values = np.sort(values)[len(locked) :] * self._unit
        self.found = self.found.joined(values, self._fastest, 4 * EPSILON)
