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
MOST_STEPS = 8e6
_FLUSH = 32
# Steps on one stretch, the fewest states worth that, and the probability at which a stretch ends.
_BLOCK = 1024
_LONG = 4 * _BLOCK
_FAINT = 1e-40


def poisson_reach(mean: Floats | float) -> Floats:
    """How far from its mean a Poisson count has a probability within a double's range."""
    return np.asarray(38 * np.sqrt(mean) + 170)


def _poisson(mean: float) -> tuple[int, Floats]:
    """The least count that matters, and the probabilities from it upwards."""
    mode, reach = int(mean), int(poisson_reach(mean))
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
    """Remembers every step taken, so that later questions carry on from there.

    Steps come in fixed blocks, and costs count only what this question has taken. So neither a
    value nor the choice of a route depends on earlier questions.
    """

    def __init__(self, chain: Transient, start: Floats) -> None:
        self._chain = chain
        self._start = np.r_[start, 0, 0]
        self._forward = sp.csr_array(chain.step.T)
        self._progress = _Progress(self._start, np.empty((0, 3)))
        self._taken = 0
        self._full_seconds = 1.2e-9 * (self._forward.nnz + 2 * chain.size)
        # The share of the states that a first block can reach.
        self._share = len(self._stretch(self._start)) / chain.size if chain.size > _LONG else 1.0
        self.thin = self._share < 0.5
        self._spread = math.sqrt(max(2 - 2 * np.sum(chain.step.data**2) / len(self._start), 0))

    def begin(self) -> None:
        """Starts a new question."""
        self._taken = 0

    def seconds(self, steps: Floats, *, alone: bool = False) -> Floats:
        """The predicted cost of reaching each number of steps, from none if `alone`."""
        taken = 0 if alone else self._taken
        if self._progress.finished and taken == len(self._progress.record):
            return np.zeros(len(steps))
        possible = steps <= MOST_STEPS
        rows = self._rows(np.where(possible, steps, 0))
        share = self._share * (2 + 18 * self._spread * np.sqrt(rows) / _BLOCK) + 0.02
        each = 8e-6 + self._full_seconds * (np.minimum(share, 1) if self.thin else 1)
        return np.where(possible, np.maximum(rows - taken, 0) * each, np.inf)

    def curves(self, times: Wide) -> Curves:
        # Later times are asked for only once everything has arrived.
        steps = np.minimum(self._chain.steps(times), 2 * MOST_STEPS)
        record = self._record(math.ceil(self._rows(steps).max()))
        if self._chain.discrete:
            values = record.take(steps.astype(int), axis=0, mode="clip")
        else:
            values = np.tile(record[-1], (len(steps), 1))
            for row in np.flatnonzero(steps - poisson_reach(steps) < len(record)):
                first, weights = _poisson(steps[row])
                rows = record.take(np.arange(first, first + len(weights) + 1), axis=0, mode="clip")
                values[row] = *(weights @ rows[:-1, :2]), weights @ rows[1:, 2]
        curves = self._chain.curves(values, steps, EPSILON * (np.minimum(steps, len(record)) + 32))
        curves.errors[:] += self.thin * _FAINT * self._chain.size * (len(record) / _FLUSH + 1)
        return curves

    def states(self, steps: Floats) -> Floats:
        """The probability of each state, with a row for each mean number of steps."""
        discrete, vector = self._chain.discrete, self._start
        mixes = [(int(mean), np.ones(1)) if discrete else _poisson(mean) for mean in steps]
        firsts, ends = np.transpose([(first, first + len(weights)) for first, weights in mixes])
        laws, block = np.zeros((len(steps), len(vector))), np.empty((_FLUSH, len(vector)))
        for begin in range(0, ends.max(), _FLUSH):
            rows = np.flatnonzero((firsts < begin + _FLUSH) & (begin < ends))
            for step in range(_FLUSH):
                if rows.size:
                    block[step] = vector
                vector = _advance(self._forward, vector, step)
            for row in rows:
                first, weights = mixes[row]
                weights = weights[max(begin - first, 0) : begin + _FLUSH - first]
                laws[row] += weights @ block[max(first - begin, 0) :][: len(weights)]
        return laws[:, :-2]

    def states_seconds(self, steps: Floats) -> Floats:
        rows = self._rows(np.minimum(steps, MOST_STEPS))
        return np.where(steps <= MOST_STEPS, rows * (8e-6 + self._full_seconds), np.inf)

    def _rows(self, steps: Floats) -> Floats:
        return steps + (1 if self._chain.discrete else poisson_reach(steps) + 2)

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
            progress = self._block(vector, self._block_end(count + 1) - count)
            vector, count = progress.vector, count + len(progress.record)
            blocks.append(progress.record)
        if len(blocks) > 1:
            self._progress = _Progress(vector, np.concatenate(blocks))
        self._taken = min(max(self._taken, self._block_end(rows)), count)
        return self._progress.record[: self._taken]

    def _block_end(self, rows: int) -> int:
        """The first blocks are short, unless finding their stretch would outweigh them."""
        if self.thin or rows > _BLOCK:
            return -(-rows // _BLOCK) * _BLOCK
        return max(_FLUSH, 1 << (rows - 1).bit_length())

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
