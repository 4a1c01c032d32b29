"""One sparse product a step. In continuous time the steps are Poisson in number (uniformisation).

Nothing is subtracted, so both tails keep their relative accuracy. On a long, thin chain the paths
fill only a moving stretch of it, and only that stretch is stepped.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from firstpassage._distribution.transient import EPSILON, NEGLIGIBLE, Curves, Transient
from firstpassage._solvers.wide import Floats, Positions, Wide

# Rounding may add up step by step, and stays below 2e-9 over this many.
_MOST_STEPS = 8e6
_FLUSH = 32
# Steps on one stretch, the fewest states worth that, and the probability at which a stretch ends.
_BLOCK = 1024
_LONG = 4 * _BLOCK
_FAINT = 1e-40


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


def _advance(forward: sp.csr_array[np.float64], vector: Floats, step: int) -> Floats:
    following = np.asarray(forward @ vector, float)
    if step % _FLUSH == 0:
        following[following < NEGLIGIBLE] = 0
    return following


@dataclass(frozen=True)
class _Progress:
    """The next state vector, and a row for each earlier one: arrived, remaining, just arrived."""

    vector: Floats
    record: Floats

    @property
    def finished(self) -> bool:
        return bool(len(self.record)) and not self.record[-1, 1:].any()


class Stepping:
    """Remembers every step taken, so that later questions carry on from there."""

    def __init__(self, chain: Transient, start: Floats) -> None:
        self._chain = chain
        self._start = np.r_[start, 0, 0]
        self._forward = sp.csr_array(chain.step.T)
        self._progress = _Progress(self._start, np.empty((0, 3)))
        self._full_seconds = 1.2e-9 * (self._forward.nnz + 2 * chain.size)
        # The share of the states that a first block can reach.
        self._share = len(self._stretch(self._start)) / chain.size if chain.size > _LONG else 1.0
        self.thin = self._share < 0.5
        self._spread = math.sqrt(max(2 - 2 * np.sum(chain.step.data**2) / len(self._start), 0))

    def seconds(self, steps: Floats) -> Floats:
        """The predicted cost of reaching each number of steps."""
        if self._progress.finished:
            return np.zeros(len(steps))
        possible = steps <= _MOST_STEPS
        rows = self._rows(np.where(possible, steps, 0))
        share = self._share * (2 + 18 * self._spread * np.sqrt(rows) / _BLOCK) + 0.02
        each = 8e-6 + self._full_seconds * (np.minimum(share, 1) if self.thin else 1)
        return np.where(possible, np.maximum(rows - len(self._progress.record), 0) * each, np.inf)

    def curves(self, times: Wide) -> Curves:
        # Later times are asked for only once everything has arrived.
        steps = np.minimum(self._chain.steps(times), 2 * _MOST_STEPS)
        record = self._record(math.ceil(self._rows(steps).max()))
        if self._chain.discrete:
            values = record.take(steps.astype(int), axis=0, mode="clip")
        else:
            values = np.tile(record[-1], (len(steps), 1))
            for row in np.flatnonzero(steps - _reach(steps) < len(record)):
                first, weights = _poisson(steps[row])
                rows = record.take(np.arange(first, first + len(weights) + 1), axis=0, mode="clip")
                values[row] = *(weights @ rows[:-1, :2]), weights @ rows[1:, 2]
        curves = self._chain.curves(values, steps, EPSILON * (np.minimum(steps, len(record)) + 32))
        curves.errors[:] += self.thin * _FAINT * self._chain.size * (len(record) / _FLUSH + 1)
        return curves

    def state(self, steps: int) -> Floats:
        """The probability of each state after so many steps."""
        vector = self._start
        for step in range(steps):
            vector = _advance(self._forward, vector, step)
        return np.asarray(vector[:-2])

    def state_seconds(self, steps: float) -> float:
        return steps * (8e-6 + self._full_seconds) if steps <= _MOST_STEPS else math.inf

    def _rows(self, steps: Floats) -> Floats:
        return steps + (1 if self._chain.discrete else _reach(steps) + 2)

    def _stretch(self, vector: Floats) -> Positions:
        """The states within a block's steps of those that matter, and the last two."""
        from scipy.sparse.csgraph import dijkstra

        sources = np.r_[np.flatnonzero(vector[:-2] > _FAINT), len(vector) - 2]
        hops = dijkstra(
            self._chain.step, indices=sources, unweighted=True, limit=_BLOCK, min_only=True
        )
        return np.flatnonzero(np.isfinite(hops))

    def _record(self, rows: int) -> Floats:
        """At least so many rows, or every row until all has arrived."""
        progress = self._progress
        vector, blocks, count = progress.vector, [progress.record], len(progress.record)
        while count < rows and not progress.finished:
            progress = self._block(vector, _BLOCK if self.thin else min(_BLOCK, rows - count))
            vector, count = progress.vector, count + len(progress.record)
            blocks.append(progress.record)
        if len(blocks) > 1:
            self._progress = _Progress(vector, np.concatenate(blocks))
        return self._progress.record

    def _block(self, whole: Floats, steps: int) -> _Progress:
        states = self._stretch(whole) if self.thin else np.arange(len(whole))
        forward = sp.csr_array(self._forward[states][:, states]) if self.thin else self._forward
        vector, record = whole[states], np.empty((steps, 3))
        for step in range(steps):
            record[step] = vector[-2] + vector[-1], vector[:-2].sum(), vector[-2]
            vector = _advance(forward, vector, step)
        whole = np.zeros_like(whole)
        whole[states] = vector
        return _Progress(whole, record)
