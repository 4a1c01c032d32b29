"""One sparse product a step. In continuous time the steps are Poisson in number (uniformisation).

Nothing is subtracted, so both tails keep their relative accuracy.
"""

from __future__ import annotations

import math

import numpy as np

from firstpassage._chain.distribution.transient import EPSILON, NEGLIGIBLE, Curves, Transient
from firstpassage._chain.wide import Floats, Wide

# Rounding may add up step by step, and stays below 2e-9 over this many.
_MOST_STEPS = 8e6
_BLOCK = 32


def _reach(mean: Floats | float) -> Floats:
    """How far from its mean a Poisson count has a probability within a double's range."""
    return np.asarray(38 * np.sqrt(mean) + 170)


def _poisson(mean: float) -> tuple[int, Floats]:
    """The least count that matters, and the probabilities from it upwards."""
    mode, reach = int(mean), int(_reach(mean))
    first = max(mode - reach, 0)
    below = np.cumprod(np.arange(mode, first, -1) / mean)[::-1]
    weights = np.concatenate([below, [1], np.cumprod(mean / np.arange(mode + 1, mode + reach))])
    return first, weights / weights.sum()


class Stepping:
    """Remembers every step taken, so that later questions carry on from there."""

    def __init__(self, chain: Transient, start: Floats) -> None:
        self._chain = chain
        self._start = np.r_[start, 0, 0]
        self._forward = chain.step.T.tocsr()
        self._step_seconds = 8e-6 + 1.2e-9 * (self._forward.nnz + 2 * chain.size)
        # The next state vector, and a row for each earlier one: arrived, remaining, just arrived.
        self._progress = self._start, np.empty((0, 3))

    def seconds(self, steps: Floats) -> Floats:
        """The predicted cost of reaching each number of steps."""
        missing = np.maximum(self._rows(steps) - len(self._progress[1]), 0)
        return np.where(steps <= _MOST_STEPS, missing * self._step_seconds, np.inf)

    def curves(self, times: Wide) -> Curves:
        steps = self._chain.steps(times)
        record = self._record(math.ceil(self._rows(steps).max()))
        if self._chain.discrete:
            values = record[steps.astype(int)]
        else:
            values = np.empty((len(steps), 3))
            for row, mean in enumerate(steps):
                first, weights = _poisson(mean)
                values[row, :2] = weights @ record[first : first + len(weights), :2]
                values[row, 2] = weights @ record[first + 1 : first + 1 + len(weights), 2]
        return self._chain.curves(values, steps, EPSILON * (steps + 32))

    def state(self, steps: int) -> Floats:
        """The probability of each state after so many steps."""
        vector = self._start
        for step in range(steps):
            vector = self._advance(vector, step)
        return np.asarray(vector[:-2])

    def state_seconds(self, steps: float) -> float:
        return steps * self._step_seconds if steps <= _MOST_STEPS else math.inf

    def _rows(self, steps: Floats) -> Floats:
        return steps + (1 if self._chain.discrete else _reach(steps) + 2)

    def _advance(self, vector: Floats, step: int) -> Floats:
        following = np.asarray(self._forward @ vector, float)
        if step % _BLOCK == 0:
            following[following < NEGLIGIBLE] = 0
        return following

    def _record(self, rows: int) -> Floats:
        vector, known = self._progress
        if rows <= len(known):
            return known
        record = np.concatenate([known, np.empty((rows - len(known), 3))])
        for step in range(len(known), rows):
            remaining = vector[:-2].sum()
            record[step] = vector[-2] + vector[-1], remaining, vector[-2]
            if remaining == 0 and vector[-2] == 0:
                record[step:] = record[step]
                break
            vector = self._advance(vector, step)
        self._progress = vector, record
        return record
