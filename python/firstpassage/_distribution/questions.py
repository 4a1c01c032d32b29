"""The user's times and levels, turned into questions about the paths that arrive after time 0."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from firstpassage import _checks, _native
from firstpassage._distribution import cycles
from firstpassage._distribution.law import Law, Need
from firstpassage._distribution.quantiles import TOLERANCE, Levels, floor, quantiles
from firstpassage._distribution.squaring import Squaring
from firstpassage._distribution.transient import EPSILON, Curves, Transient
from firstpassage._solvers.absorption import Absorption
from firstpassage._solvers.wide import Floats, Mask, Wide

# The shape of an answer, and how to get it from the start's weights.
Question: TypeAlias = tuple[tuple[int, ...], Callable[[Wide], Floats]]

# The relative error of a probability of arrival, within which a level counts as equal to it.
_TIE = 16 * EPSILON
_MOST_STARTS_TIMES_EDGES = 1e9


@dataclass(frozen=True)
class _Split:
    """The probabilities of starting on the target, arriving later and never arriving."""

    at_once: float
    later: Wide
    never: float
    law: Law | None


@dataclass(frozen=True)
class _Times:
    """`values` are in whole steps in discrete time, and zero where not `finite`."""

    shape: tuple[int, ...]
    values: Wide
    finite: Mask
    on_grid: Mask


def _numbers(values: ArrayLike, name: str, least: float, most: float, rule: str) -> Floats:
    numbers = _checks.doubles(values, name)
    if (bad := ~((least <= numbers) & (numbers <= most))).any():
        raise ValueError(f"{name} must be {rule}, not {numbers[bad][0]}")
    return numbers


def _read_times(times: ArrayLike, lag: float | None, log: bool) -> _Times:
    if log:
        given = _checks.doubles(times, "times")
        limit = _native.LOG_LIMIT
        rule = f"logarithms between {-limit:g} and {limit:g}, or infinite"
        _numbers(np.where(np.isinf(given), 0, given), "times", -limit, limit, rule)
    else:
        given = _numbers(times, "times", 0, math.inf, "zero or positive")
    finite = given.ravel() < math.inf
    flat = np.where(finite, given.ravel(), -math.inf if log else 0)
    values = Wide.exp(flat) if log else Wide(flat)
    if lag is None:
        return _Times(given.shape, values, finite, finite)

    steps = values / lag
    small = steps.exponent <= 52
    count = steps.where(small).narrow()
    # `k * lag` rounds, a running total of lags rounds more, and a logarithm loses its own size.
    rounding = 2 * EPSILON * (1 + np.abs(np.where(values.nonzero, flat, 0)) * log)
    near = np.maximum(rounding * count, np.minimum(1e-12 * count, 1e-6))
    on_grid = np.abs(count - np.rint(count)) <= near
    steps = Wide(np.rint(count)).where(small & on_grid, floor(steps))
    return _Times(given.shape, steps, finite, on_grid & finite)


class Distributions:
    """Keeps the work done for the latest start, which later questions about it reuse."""

    def __init__(self, absorption: Absorption, lag: float | None) -> None:
        self._absorption, self._lag = absorption, lag
        self._lock = threading.Lock()
        self._region: tuple[bytes, Squaring] | None = None
        self._latest: tuple[bytes, _Split] | None = None

    def require_few(self, starts: int) -> None:
        """Each start is a computation of its own."""
        edges = self._absorption.edges
        if starts > 100 and starts * len(edges.dest) > _MOST_STARTS_TIMES_EDGES:
            raise ValueError(
                f"{starts} separate distributions on {edges.states} states would take too long; "
                "give fewer starts, or a mapping of label to weight for their mixture"
            )

    def survival(self, times: ArrayLike, log_times: bool) -> Question:
        read = _read_times(times, self._lag, log_times)

        def answer(split: _Split) -> Floats:
            arrived, remaining = self._curves(split, read, read.finite, "survival").tails.T
            remaining = np.clip(np.where(arrived < 0.5, 1 - arrived, remaining), 0, 1)
            # Rounding must not make the curve rise.
            order = np.lexsort((*read.values.parts, ~read.finite))
            remaining[order] = np.minimum.accumulate(remaining[order])
            return np.asarray(np.minimum(split.never + split.later.narrow() * remaining, 1))

        return self._question(read.shape, answer)

    def density(self, times: ArrayLike, log_times: bool) -> Question:
        read = _read_times(times, self._lag, log_times)

        def answer(split: _Split) -> Floats:
            asked = read.finite if log_times else read.on_grid
            density = self._curves(split, read, asked, "density").density
            density = density.where(density.mantissa > 0) * split.later
            if log_times:
                return (density * read.values).narrow()
            if self._lag is not None:
                density = density.where(read.values.nonzero | ~asked, split.at_once)
            return density.shown(mend="pass log_times=True for the density of ln t")

        return self._question(read.shape, answer)

    def quantile(self, q: ArrayLike, log: bool) -> Question:
        levels = _numbers(q, "q", 0, 1, "between 0 and 1")

        def answer(split: _Split) -> Floats:
            return (_quantiles(split, levels.ravel()) * (self._lag or 1.0)).shown(log=log)

        return self._question(levels.shape, answer)

    def _question(self, shape: tuple[int, ...], answer: Callable[[_Split], Floats]) -> Question:
        def from_weights(weights: Wide) -> Floats:
            key = np.concatenate(weights.parts).tobytes()
            with self._lock, np.errstate(under="ignore"):
                if self._latest is None or self._latest[0] != key:
                    self._latest = key, self._split(weights)
                return answer(self._latest[1]).reshape(shape)

        return shape, from_weights

    @staticmethod
    def _curves(split: _Split, times: _Times, asked: Mask, need: Need) -> Curves:
        curves = Curves.finished(len(asked))
        if split.law is not None and asked.any():
            curves.put(asked, split.law.curves(times.values[asked], need))
        return curves

    @cached_property
    def _arriving(self) -> Absorption:
        return self._absorption.given_arrival()

    @cached_property
    def _failure(self) -> Wide:
        """The probability of never arriving, which `1 − probability` would round away."""
        absorption = self._absorption
        lost, unsure = Wide(~absorption.arrives), absorption.arrives & absorption.fails
        if not unsure.any():
            return lost
        return lost + absorption.system(unsure).solve(absorption.edges.times(lost))

    def _split(self, weights: Wide) -> _Split:
        absorption, total = self._absorption, weights.sum()
        at_once = float((weights.where(absorption.target).sum() / total).narrow())
        failure = (weights * self._failure).sum() / total
        never = max(float(failure.narrow()), math.ulp(0)) if failure.nonzero else 0.0
        moving = (weights * absorption.probability).where(~absorption.target)
        if not moving.nonzero.any():
            return _Split(at_once, Wide(0.0), never, None)

        arriving, inner = self._arriving, absorption.arrives & ~absorption.target
        start = (moving / moving.sum()).narrow()
        inner &= arriving.edges.reached(start > 0, inner)
        if self._region is None or self._region[0] != inner.tobytes():
            self._region = inner.tobytes(), Squaring(Transient.within(arriving, inner))
        law = Law(self._region[1], start[inner], arriving.mean[inner], self._lag or 1.0)
        return _Split(at_once, moving.sum() / total, never, law)


def _quantiles(split: _Split, q: Floats) -> Wide:
    later = float(split.later.narrow())
    # How far each level is from the two ends of the later arrivals, and the error of that.
    below, below_error = q - split.at_once, _TIE * split.at_once
    if split.never < 0.5:
        above, above_error = (1 - q) - split.never, _TIE * split.never + EPSILON * (split.never > 0)
    else:
        above, above_error = later - below, _TIE * (split.at_once + later)
    # No rounding excuses a level of 1 while some path fails.
    possible = (q < 1) | (split.never == 0)
    at_zero = possible & (below <= below_error)
    if split.law is None:
        return Wide(np.where(at_zero, 0, math.inf))

    at_zero &= q < 1
    at_end = possible & ~at_zero & (np.abs(above) <= above_error)
    last = cycles.last_arrival(split.law.chain) if at_end.any() else math.inf
    times = Wide(np.select([at_zero, at_end], [0, last], math.inf))
    inside = np.flatnonzero(~at_zero & (above > above_error))
    if inside.size:
        upper = (above < below)[inside]
        value = np.minimum(above, below)[inside] / later
        error = np.where(upper, above_error, below_error) / later + _TIE * value
        found, doubtful = quantiles(split.law, Levels(upper.astype(int), value, error))
        if doubtful.any():
            raise _native.AccuracyError(
                f"the survival is so flat at q = {float(q[inside][doubtful][0])!r}, on a plateau "
                f"or far in a tail, that rounding could move the time by over {TOLERANCE:g} of "
                "itself; ask for another level"
            )
        times.mantissa[inside], times.exponent[inside] = found.parts
    return times
