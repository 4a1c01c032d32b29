"""How fast the modes that decay slowly can turn.

A method that looks at one scale of time cannot see a mode that turns much faster, such as that of
a long one-way cycle. So each octave of frequencies is searched by a filter that enlarges only such
modes. If powers of the filter leave a random law small, there is none. Rates are given as log₂.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from firstpassage._distribution.balance import Balance
from firstpassage._distribution.transient import Transient, largest
from firstpassage._solvers.wide import Floats, Wide

# A mode can hide only if the random law holds less than this of it.
_UNSEEN = 1e-4
# The filter 4 M (1 − M) is at most 1 on real modes, and 1.89 to 2 on undamped ones in its octave.
_QUIET, _MOST_POWERS = 1.5, 150
# In discrete time, modes with |λ| above this are sought by stepping.
_NEAR_ONE = -3
_STEPPING_SECONDS = 10.0
ANYWHERE = 1.0


class Oscillation:
    """`λ` is an eigenvalue of `A`, which in discrete time is one minus that of a step."""

    def __init__(self, chain: Transient, balance: Balance, method: str = "eliminate") -> None:
        self._whole, self._balance, self._method = chain, balance, method
        self._bands: dict[int, float] = {}
        self._strides: dict[int, float] = {}

    def sector(self, decay: float) -> float:
        """A bound like `reach` in continuous time, from the size of the classes alone."""
        return decay + math.log2(self._balance.longest_rotation / math.pi + 1)

    def reach(self, decay: float, enough: float = -math.inf) -> float:
        """A bound on `|λ|` for modes that decay at less than `decay`.

        None below `enough` is sought. In discrete time it is `ANYWHERE` if the chain may still be
        cycling in step.
        """
        discrete, turns = self._whole.discrete, self._balance.longest_rotation / math.pi + 1
        fastest = float(largest(self._whole.edges.totals()).log()) / math.log(2)
        # Gershgorin's disc.
        top = (1 + fastest + decay) / 2
        if discrete:
            least_hold = max(-math.expm1(fastest * math.log(2)), 1e-300)
            top = min(top - math.log2(least_hold) / 2, ANYWHERE)
            if top > _NEAR_ONE and not self._balance.alone.all() and self._cycles_in_step(decay):
                return ANYWHERE
            top = min(top, max(_NEAR_ONE, decay))
        if turns == 1:
            return min(top, decay + discrete)

        # Only where the sector of Dmitriev and Dynkin meets the modes that last.
        sector, floor = self.sector(decay) + discrete, max(enough, decay + 2.5)
        octaves = set(range(math.floor(floor), math.ceil(min(top, sector)) + 1))
        if discrete:
            octaves |= set(range(math.floor(max(floor, -math.log2(turns))), math.ceil(top) + 1))
        for octave in sorted(octaves, reverse=True):
            cosine = 2.0 ** (decay - octave + 0.5) + (2.0 ** (octave - 0.5) if discrete else 0)
            if self._band(octave) > 4 / (1.5 * math.sqrt(2) + 2 * cosine):
                return min(top, octave + 0.5)
        return min(top, sector, math.floor(floor) - 0.5)

    @cached_property
    def _chain(self) -> Transient:
        """The classes that could oscillate. Moves between classes change no eigenvalue."""
        balance = self._balance
        kept = ~balance.alone if self._whole.discrete else balance.driven
        return self._whole.block(kept[:-1], balance.member)

    def _growth(self, apply: Callable[[Floats], Floats], enough: float, powers: int) -> float:
        """A bound on the size of every eigenvalue of a filter, improved until it is `enough`."""
        law, log_size, bound = np.random.default_rng(0).normal(size=self._chain.size), 0.0, math.inf
        for power in range(1, powers + 1):
            law = apply(law)
            if not (size := float(np.abs(law).sum())):
                return 0.0
            law, log_size = law / size, log_size + math.log(size)
            bound = min(bound, math.exp((log_size - math.log(_UNSEEN)) / power))
            if bound <= enough:
                break
        return bound

    def _band(self, octave: int) -> float:
        if octave not in self._bands:
            move = self._chain.resolvents.mover(Wide(1.0, octave), 60, self._method).move

            def apply(law: Floats) -> Floats:
                once = move(Wide(law))
                return 4 * (once - move(once)).narrow()

            self._bands[octave] = self._growth(apply, _QUIET, _MOST_POWERS)
        return self._bands[octave]

    def _cycles_in_step(self, decay: float) -> bool:
        """Whether `(1 − P) P^stride` fails to rule out the modes far from the eigenvalue 1."""
        forward = self._chain.step[:-2, :-2].T.tocsr()
        stride, powers, least = 32, 12, 2.0**_NEAR_ONE

        def apply(law: Floats) -> Floats:
            for _ in range(stride):
                law = np.asarray(forward @ law, float)
            return np.asarray(law - forward @ law)

        while stride == 32 or stride * powers * (8e-6 + 2e-9 * forward.nnz) < _STEPPING_SECONDS:
            if (lasting := stride * 2.0 ** min(decay, 0)) > 1:
                break
            if stride not in self._strides:
                self._strides[stride] = self._growth(apply, least / math.e, powers)
            if self._strides[stride] < least * math.exp(-lasting):
                return False
            # Longer strides are in vain where far longer ones lose nothing.
            if stride > 32 and self._strides[stride] > 0.9999 * self._strides[stride // 8]:
                break
            stride *= 8
        return True
