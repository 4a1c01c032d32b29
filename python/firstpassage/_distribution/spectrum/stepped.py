"""Modes from powers of one step, which need no solve. It gives up on a stiff chain.

A step's largest eigenvalues are those that decay most slowly, however fast they turn.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from firstpassage import _native
from firstpassage._distribution.spectrum.modes import FIRST_STEPS, Modes, Round
from firstpassage._distribution.transient import EPSILON, Transient
from firstpassage._solvers.arnoldi import Arnoldi
from firstpassage._solvers.wide import Complexes, Floats, Wide

# The powers grow until the next eigenvalue is below this.
_POWERS, _MOST_VALUE = (1, 4, 16, 64), 0.8
# A slower mode, as a share of the fastest rate, would lose too many digits.
_SLOWEST = 1e-6
_TOLERANCE = 1e-13


class SteppedModes(Modes):
    _least_value, _most_steps = 1e-2, 150

    def __init__(self, chain: Transient, weights: Wide, seed: int, *, symmetric: bool) -> None:
        super().__init__(chain, weights, seed, symmetric=symmetric)
        self._matrix, self._own_steps = self._scaled(), chain.discrete and not symmetric
        # In those units. Otherwise a step is short enough to have no negative eigenvalue.
        self._length = self._unit * 2**self._fastest if self._own_steps else self._unit / 2
        self._step = sp.csr_array(sp.eye_array(chain.size) - self._matrix * self._length)

    def _begin(self, decay: float) -> Round:
        rate = 2.0 ** min(decay - self._fastest, 10) / self._unit * self._length
        for power in _POWERS:

            def apply(vector: Floats, power: int = power) -> Floats:
                for _ in range(power):
                    vector = np.asarray(self._step @ vector, float)
                return vector

            start = self._random.normal(size=self._chain.size)
            space = Arnoldi(apply, start, self._locked, _TOLERANCE, symmetric=self._symmetric)
            space.extend(FIRST_STEPS)
            if abs(space.values[0]) < _MOST_VALUE:
                break
        size = math.exp(-rate) if self._own_steps else max(1 - rate, 0)
        return Round(space, size**power if decay < math.inf else 0)

    def _record(self, values: Complexes, rows: Floats) -> None:
        values = np.linalg.eigvals(rows @ np.asarray(self._matrix @ rows.T, float)).astype(complex)
        if values.real.min() < _SLOWEST:
            raise _native.AccuracyError("the chain is too stiff for plain steps")
        self.found = self.found.joined(values * self._unit, self._fastest, 4 * EPSILON)
