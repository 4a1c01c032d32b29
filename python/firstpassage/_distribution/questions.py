"""The user's times and levels, turned into questions about the paths that arrive after time 0."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from firstpassage import _native
from firstpassage._distribution import cycles
from firstpassage._distribution.law import Law
from firstpassage._distribution.quantiles import TOLERANCE, Levels, quantiles
from firstpassage._distribution.split import FEW_STATES, Split
from firstpassage._distribution.squaring import Squaring
from firstpassage._distribution.tails import Tails
from firstpassage._distribution.times import numbers, read_times
from firstpassage._distribution.transient import EPSILON, Transient
from firstpassage._solvers.absorption import Absorption
from firstpassage._solvers.wide import Floats, Wide

# The shape of an answer, and how to get it from the start's weights.
Question: TypeAlias = tuple[tuple[int, ...], Callable[[Wide], Floats]]

# The relative error of a probability of arrival, within which a level counts as equal to it.
_TIE = 16 * EPSILON
_MOST_STARTS_TIMES_EDGES = 1e9


class Distributions:
    """Keeps the work done for the latest start, which later questions about it reuse."""

    def __init__(self, absorption: Absorption, lag: float | None) -> None:
        self._absorption, self._lag = absorption, lag
        self._lock = threading.Lock()
        self._region: tuple[bytes, Squaring] | None = None
        self._latest: tuple[bytes, Split] | None = None

    def require_few(self, starts: int) -> None:
        """Each start is a computation of its own."""
        edges = self._absorption.edges
        if starts > 100 and starts * len(edges.dest) > _MOST_STARTS_TIMES_EDGES:
            raise ValueError(
                f"{starts} separate distributions on {edges.states} states would take too long; "
                "give fewer starts, or a mapping of label to weight for their mixture"
            )

    def tail(self, tail: int, times: ArrayLike, *, log: bool, log_times: bool) -> Question:
        read = read_times(times, self._lag, log_times)
        return self._question(read.shape, lambda split: split.tail(tail, read, log=log))

    def density(self, times: ArrayLike, log_times: bool) -> Question:
        read = read_times(times, self._lag, log_times)

        def answer(split: Split) -> Floats:
            asked = read.finite if log_times else read.on_grid
            density = split.curves(read, asked, "density").density
            density = density.where(density.mantissa > 0) * split.later
            if log_times:
                return (density * read.values).narrow()
            if self._lag is not None:
                density = density.where(read.values.nonzero | ~asked, split.at_once)
            return density.shown(mend="pass log_times=True for the density of ln t")

        return self._question(read.shape, answer)

    def quantile(self, q: ArrayLike, log: bool) -> Question:
        levels = numbers(q, "q", 0, 1, "between 0 and 1")

        def answer(split: Split) -> Floats:
            return (_quantiles(split, levels.ravel()) * (self._lag or 1.0)).shown(log=log)

        return self._question(levels.shape, answer)

    def _question(self, shape: tuple[int, ...], answer: Callable[[Split], Floats]) -> Question:
        def from_weights(weights: Wide) -> Floats:
            key = np.concatenate(weights.parts).tobytes()
            with self._lock, np.errstate(under="ignore"):
                if self._latest is None or self._latest[0] != key:
                    self._latest = key, self._split(weights)
                if (law := self._latest[1].law) is not None:
                    law.begin()
                return answer(self._latest[1]).reshape(shape)

        return shape, from_weights

    @cached_property
    def _arriving(self) -> Absorption:
        # Iterated probabilities would put their error on every rate, where it could add up.
        absorption = self._absorption
        few = absorption.edges.states <= FEW_STATES and not absorption.unsure.is_direct
        return (absorption.eliminated if few else absorption).given_arrival()

    @cached_property
    def _failure(self) -> Wide:
        """The probability of never arriving, which `1 − probability` would round away."""
        absorption = self._absorption
        lost, unsure = Wide(~absorption.arrives), absorption.arrives & absorption.fails
        if not unsure.any():
            return lost
        return lost + absorption.system(unsure).solve(absorption.edges.times(lost))

    def _split(self, weights: Wide) -> Split:
        absorption, total = self._absorption, weights.sum()
        at_once = weights.where(absorption.target).sum() / total
        never = (weights * self._failure).sum() / total
        moving = (weights * absorption.probability).where(~absorption.target)
        if not moving.nonzero.any():
            return Split(at_once, Wide(0.0), never, None, None)

        arriving, inner = self._arriving, absorption.arrives & ~absorption.target
        start = moving / moving.sum()
        inner &= arriving.edges.reached(start.nonzero, inner)
        if self._region is None or self._region[0] != inner.tobytes():
            chain = Transient.within(arriving.edges, arriving.hold, inner)
            self._region = inner.tobytes(), Squaring(chain)
        law = Law(self._region[1], start[inner].narrow(), arriving.mean[inner], self._lag or 1.0)
        return Split(at_once, moving.sum() / total, never, law, Tails(law.chain, start[inner]))


def _quantiles(split: Split, q: Floats) -> Wide:
    at_once, later = float(split.at_once.narrow()), float(split.later.narrow())
    never = max(float(split.never.narrow()), math.ulp(0)) if split.never.nonzero else 0.0
    # How far each level is from the two ends of the later arrivals, and the error of that.
    below, below_error = q - at_once, _TIE * at_once
    if never < 0.5:
        above, above_error = (1 - q) - never, _TIE * never + EPSILON * (never > 0)
    else:
        above, above_error = later - below, _TIE * (at_once + later)
    # No rounding excuses a level of 1 while some path fails.
    possible = (q < 1) | (never == 0)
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
        times.put(inside, found)
    return times
