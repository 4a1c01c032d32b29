"""A search for the slowest modes, through an operator of norm 1 whose largest eigenvalues they are.

What is found is projected out. Each round then starts afresh, which finds a repeated eigenvalue
again. Rates are given as log₂, and `λ` is an eigenvalue of `A`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from firstpassage import _native
from firstpassage._distribution.transient import Transient
from firstpassage._solvers.arnoldi import Arnoldi
from firstpassage._solvers.wide import Complexes, Floats, Wide

FIRST_STEPS = 8


@dataclass(frozen=True)
class Eigenvalues:
    """`values × 2**bits`, with the rounding of each in the same unit."""

    values: Complexes
    bits: Floats
    noise: Floats

    def __len__(self) -> int:
        return len(self.values)

    @property
    def real(self) -> Wide:
        return Wide(self.values.real, self.bits)

    def joined(self, values: Complexes, bits: float, noise: Floats | float) -> Eigenvalues:
        ones = np.ones(len(values))
        return Eigenvalues(
            np.r_[self.values, values],
            np.r_[self.bits, bits * ones],
            np.r_[self.noise, noise * ones],
        )


@dataclass(frozen=True)
class Round:
    """A Krylov space, and the least size in it of a mode that decays slowly enough to matter."""

    space: Arnoldi
    needed: float


class Modes(ABC):
    """For a chain with no moves between its classes. `weights` are stationary without its exits.

    Laws are divided by the roots of the weights, which makes a reversible chain symmetric.
    Searches with different seeds round differently, so they check each other.
    """

    # The error of an eigenvalue is the operator's over this, the least that is taken from it.
    _least_value: float
    _most_steps: int

    def __init__(self, chain: Transient, weights: Wide, seed: int, *, symmetric: bool) -> None:
        self._chain, self._symmetric = chain, symmetric
        self._random = np.random.default_rng(seed)
        self._unit = self._random.uniform(1, 2)
        self._fastest = float(chain.edges.totals().exponent.max())
        member, closed = chain.edges.classes()
        closed[member[-1]] = False
        member = member[:-1]
        self._weights = weights / weights.sum_by(member, len(closed))[member]
        self._roots = self._weights.sqrt()
        self._locked = (member == np.flatnonzero(closed)[:, None]) * self._roots.narrow()
        zeros = np.zeros(len(self._locked))
        self.found = Eigenvalues(zeros.astype(complex), zeros, zeros)

    def search(self, wanted: int, decay: float = math.inf) -> bool:
        """Finds up to about `wanted` more, and says whether more may decay at less than `decay`."""
        if len(self.found) == self._chain.size or (begun := self._begin(decay)) is None:
            return False
        space, needed = begun.space, begun.needed
        while not (needed and space.rules_out(needed)) and not self._finished_densely(space):
            sizes = np.abs(space.values)
            count = space.converged(min(self._least_value, sizes[0]) / 2) * (sizes[0] >= needed)
            enough = min((sizes >= max(needed, self._least_value)).sum(), wanted)
            if count >= max(enough, 1) and (invariant := space.invariant(count)) is not None:
                self._record(*invariant)
                self._locked = np.vstack([self._locked, invariant[1]])
                return True
            if space.exhausted or space.steps >= self._most_steps:
                raise _native.AccuracyError(
                    f"the slowest modes lie so close together that {space.steps} steps of "
                    "Arnoldi's method could not tell them apart"
                )
            space.extend(space.steps + max(4, space.steps // 4))
        return False

    def _scaled(self) -> sp.csr_array[np.float64]:
        """The transpose of `A` as it acts on scaled laws, in units of `_unit × 2**_fastest`."""
        edges, size = self._chain.edges, self._chain.size
        unit, inside = Wide(self._unit, self._fastest), edges.dest < size
        source, dest = edges.source()[inside], edges.dest[inside]
        rates = edges.rates(inside) * (self._roots / unit)[source] / self._roots[dest]
        values = np.r_[-rates.narrow(), (edges.totals()[:-1] / unit).narrow()]
        ends = (np.r_[end, np.arange(size)].astype(np.int32) for end in (dest, source))
        return sp.csr_array((values, (next(ends), next(ends))), shape=(size, size))

    @abstractmethod
    def _begin(self, decay: float) -> Round | None:
        """The first steps of a round, or None if they show that no mode is slow enough."""

    @abstractmethod
    def _record(self, values: Complexes, rows: Floats) -> None:
        """Adds to `found`, given eigenvalues of the operator and their invariant subspace."""

    def _finished_densely(self, space: Arnoldi) -> bool:
        return False
