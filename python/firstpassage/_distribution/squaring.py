"""Dense powers `P, P², P⁴, …` of one step: any time in a few hundred products, for few states.

A product adds only non-negative terms. Rescaling each row to total 1 stops its rounding from
doubling with the power, so a rate of 1e-200 beside a rate of 1 keeps its relative accuracy.
"""

from __future__ import annotations

import numpy as np

from firstpassage import _memory
from firstpassage._distribution.transient import EPSILON, NEGLIGIBLE, Curves, Transient
from firstpassage._solvers.wide import Floats, Wide

# Over more steps than this, what underflows in one step could come to matter.
_MOST_STEPS = 1e270
_MOST_BYTES = 4e9
_BATCH = 1024
# Keeps every product of two entries clear of subnormal numbers, which are slow.
_LIFT = 2.0**500
# Terms of the Poisson series for one step's time.
_TERMS = 26


def _poisson(means: Floats) -> Floats:
    """A row of probabilities for each mean, which is at most 1."""
    ratios = np.c_[np.exp(-means), means[:, None] / np.arange(1, _TERMS)]
    return np.cumprod(ratios, axis=1, dtype=np.float64)


class Squaring:
    """The powers do not depend on the start, so several starts share them.

    Costs count only what this question has used, so no route depends on earlier questions.
    """

    def __init__(self, chain: Transient) -> None:
        self.chain = chain
        self._powers: list[Floats] = []
        self._used = 0
        self._early: tuple[Floats | None, Floats] = None, np.empty(0)

    def begin(self) -> None:
        """Starts a new question."""
        self._used = 0

    def seconds(self, steps: Floats) -> Floats:
        """The predicted cost of reaching each number of steps."""
        size, powers = self.chain.size + 2.0, np.log2(steps + 1) + 1
        missing, each = np.maximum(powers - self._used, 0), 8 * size**2
        room = min(_MOST_BYTES, (_memory.available() + each * len(self._powers)) / 2)
        possible = (steps <= _MOST_STEPS) & (each * powers <= room)
        if not self.chain.discrete:
            # To arrive so early, a path may need more jumps at once than the series has.
            possible &= steps >= size
        product, reading = 2e-5 + 1e-8 * size**2 + 5e-11 * size**3, 3e-11 * size**2 * len(steps)
        return np.where(possible, missing * product + np.minimum(powers, 53) * reading, np.inf)

    def curves(self, start: Floats, times: Wide) -> Curves:
        chain, steps = self.chain, self.chain.steps(times)
        batches = np.split(steps, range(_BATCH, len(steps), _BATCH))
        values = np.concatenate([self._values(self._vectors(start, batch)) for batch in batches])
        return chain.curves(values, steps, EPSILON * (32 + chain.size + 4 * np.log2(steps + 1)))

    def states(self, start: Floats, steps: Floats) -> Floats:
        """The probability of each state, with a row for each mean number of steps."""
        return self._vectors(start, steps)[:, :-2]

    def _first_steps(self, start: Floats) -> Floats:
        """The states that a fraction of one step's time mixes."""
        states, forward = [np.r_[start, 0, 0]], self.chain.step.T
        while not self.chain.discrete and len(states) < _TERMS:
            states.append(forward @ states[-1])
        return np.array(states)

    def _vectors(self, start: Floats, steps: Floats) -> Floats:
        if self._early[0] is not start:
            self._early = start, self._first_steps(start)
        early, whole = self._early[1], np.floor(steps)
        vectors = _poisson(steps - whole)[:, : len(early)] @ early
        for bit in range(int(np.frexp(whole.max())[1])):
            power = self._power(bit)
            odd = np.floor(np.ldexp(whole, -bit)) % 2 == 1
            if odd.any():
                vectors[odd] = vectors[odd] @ power
        return vectors

    def _values(self, vectors: Floats) -> Floats:
        chain, inner = self.chain, vectors[:, :-2]
        if chain.discrete:
            arriving = vectors[:, -2]
        else:
            arriving = inner @ (chain.exits / chain.pace).narrow()[:-1]
        return np.column_stack([vectors[:, -2:].sum(axis=1), inner.sum(axis=1), arriving])

    def _power(self, bit: int) -> Floats:
        while len(self._powers) <= bit:
            if self._powers:
                lifted = self._powers[-1] * _LIFT
                power = lifted @ lifted
            else:
                power = self._first() * _LIFT**2
            power[power < NEGLIGIBLE * _LIFT**2] = 0
            self._powers.append(power / power.sum(axis=1, keepdims=True))
        self._used = max(self._used, bit + 1)
        return self._powers[bit]

    def _first(self) -> Floats:
        step = self.chain.step
        if self.chain.discrete:
            return step.toarray()
        product = step.toarray() if step.nnz > step.shape[0] ** 2 / 20 else step
        total = identity = np.eye(step.shape[0])
        for term in range(_TERMS, 0, -1):
            total = identity + np.asarray(product @ total) / term
        return total
