"""The largest eigenvalues of an operator of norm 1, apart from those already found.

SciPy's ARPACK would not do: its restarts draw on hidden random state, and it cannot show that
nothing above a given size is left.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firstpassage import _memory
from firstpassage._solvers.wide import Complexes, Floats

# An eigenvalue can hide only if the start overlaps it by less than this share of what is usual.
_UNSEEN = 1e-6


class Arnoldi:
    """The Krylov space of `start`, kept orthogonal to the rows of `locked`.

    Residuals below `tolerance` count as zero. `values` are the Ritz values, largest first.
    """

    def __init__(
        self,
        operator: Callable[[Floats], Floats],
        start: Floats,
        locked: Floats,
        tolerance: float,
        *,
        symmetric: bool,
    ) -> None:
        self._operator, self._tolerance, self._symmetric = operator, tolerance, symmetric
        self._first, self._room = len(locked), len(start) - len(locked)
        self._basis, self._hessenberg = np.vstack([locked, start]), np.zeros((1, 0))
        self._orthonormalise(self._first)
        self.steps, self._beside = 0, math.inf
        self.values: Complexes = np.empty(0, complex)
        self._vectors: NDArray[np.inexact[Any]] = np.empty((0, 0))

    @property
    def exhausted(self) -> bool:
        return self.steps == self._room or self._beside <= self._tolerance

    def extend(self, steps: int) -> None:
        """Grows the space to `steps` dimensions, unless it stops growing first."""
        from scipy import linalg

        steps, size = min(steps, self._room), self._basis.shape[1]
        _memory.require(8.0 * size * (self._first + steps), "the basis of the slowest modes")
        more = steps - self.steps
        self._basis = np.pad(self._basis, ((0, more), (0, 0)))
        self._hessenberg = np.pad(self._hessenberg, (0, more))
        while self.steps < steps and not self.exhausted:
            row = self._first + self.steps + 1
            self._basis[row] = self._operator(self._basis[row - 1])
            column = self._orthonormalise(row)[self._first :]
            self._hessenberg[: len(column), self.steps] = column
            self.steps, self._beside = self.steps + 1, column[-1]
        square = self._hessenberg[: self.steps, : self.steps]
        if self._symmetric:
            values, vectors = linalg.eigh_tridiagonal(np.diag(square), np.diag(square, -1))
        else:
            values, vectors = map(np.asarray, linalg.eig(square))
        order = np.argsort(-np.abs(values), kind="stable")
        self.values, self._vectors = values[order].astype(complex), vectors[:, order]

    def rules_out(self, size: float) -> bool:
        """Whether no eigenvalue is this large.

        The start's overlap with one at `z` is at most `Π beside / |Π (z − values)|`.
        """
        if (gaps := size - np.abs(self.values)).min() <= 0:
            return False
        beside = np.diag(self._hessenberg, -1)[: self.steps]
        bound = np.log(np.maximum(beside, 1e-300) / gaps).sum()
        return self.exhausted or bound < math.log(_UNSEEN / math.sqrt(self._room))

    def converged(self, least: float) -> int:
        """How many of the largest values have converged and are at least `least`."""
        settled = self.exhausted | (self._beside * np.abs(self._vectors[-1]) <= self._tolerance)
        return int(np.argmin(np.r_[settled & (np.abs(self.values) >= least), False]))

    def invariant(self, count: int) -> tuple[Complexes, Floats] | None:
        """At least `count` largest values and orthonormal rows for them, if those have settled."""
        from scipy import linalg

        basis = self._basis[self._first :][: self.steps]
        if self._symmetric:
            return self.values[:count], self._vectors[:, :count].real.T @ basis
        # A cut within a cluster would leave its two sides ill-determined.
        sizes = np.r_[np.abs(self.values), -1]
        count += int(np.argmax(sizes[count:] < sizes[count - 1 : -1] * (1 - 1e-6)))
        cut = (sizes[count - 1] + sizes[count]) / 2
        try:
            form, vectors, count = linalg.schur(
                self._hessenberg[: self.steps, : self.steps],
                sort=lambda real, imaginary: math.hypot(real, imaginary) > cut,
            )
        except linalg.LinAlgError:
            return None
        residual = 0 if self.exhausted else self._beside * np.linalg.norm(vectors[-1, :count])
        if not count or residual > 10 * self._tolerance:
            return None
        return linalg.eigvals(form[:count, :count]).astype(complex), vectors[:, :count].T @ basis

    def _orthonormalise(self, row: int) -> Floats:
        """The row's parts along the earlier rows, which it loses, and the length that is left."""
        earlier, vector, parts = self._basis[:row], self._basis[row], np.zeros(row)
        for _ in range(2):
            overlap = earlier @ vector
            vector -= overlap @ earlier
            parts += overlap
        length = float(np.linalg.norm(vector))
        vector /= length or 1
        return np.append(parts, length)
