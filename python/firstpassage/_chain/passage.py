"""The first passage to a target: what users ask, and the forms in which they ask it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from firstpassage import _checks, _memory, _native
from firstpassage._chain.absorption import Absorption
from firstpassage._chain.distribution import Distributions, Question
from firstpassage._chain.labels import LabelArray, Labels, States
from firstpassage._chain.wide import Floats, Mask, Positions, Wide

# None for all states, a label, several labels, or a mapping of label to weight.
Start: TypeAlias = States | Mapping[Any, float]
# A float for a label or a mixture, and otherwise an array.
Answer: TypeAlias = Any

_HIGHEST_MOMENT = 1000
# A standard deviation whose estimated relative error is above this is refused.
_STD_TOLERANCE = 1e-7


def _answer(values: Floats) -> Answer:
    return float(values) if values.ndim == 0 else values


class Passage:
    """The first passage of a chain to a target. Made by `Chain.first_passage`.

    `start=None` gives an array over all states, a label gives a float, several labels give an
    array, and a mapping of label to weight gives their mixture. `log=True` gives the natural
    logarithm, which never overflows.
    """

    def __init__(
        self, labels: Labels, absorption: Absorption, lag: float | None, arrival: Wide | None = None
    ) -> None:
        self._labels = labels
        self._absorption = absorption
        self._lag = lag
        # When conditioned on arrival: each state's probability of it in the original chain.
        self._arrival = arrival
        self._distributions = Distributions(absorption, lag)

    def __repr__(self) -> str:
        sets = {"to": self._absorption.target, "avoiding": self._absorption.avoid}
        named = [
            f"{word} {self._labels.names(np.flatnonzero(m))}" for word, m in sets.items() if m.any()
        ]
        given = "" if self._arrival is None else ", given arrival"
        return f"<Passage {' '.join(named)} among {len(self._labels)} states{given}>"

    @property
    def states(self) -> LabelArray:
        """The labels, in the order of every array."""
        return self._labels.array

    def mean(self, start: Start = None, *, log: bool = False) -> Answer:
        """The mean time: 0 on the target, and `inf` wherever arrival is not certain."""
        return self._average(self._in_time(self._absorption.mean, 1), start, log)

    def moment(self, order: int, start: Start = None, *, log: bool = False) -> Answer:
        """The mean of the time raised to `order`."""
        order = _checks.whole(order, "order", 0, _HIGHEST_MOMENT)
        if order == 0:
            return self._average(Wide(np.ones(len(self._labels))), start, log)
        return self._average(self._in_time(self._absorption.moment(order), order), start, log)

    def probability(self, start: Start = None, *, log: bool = False) -> Answer:
        """The probability of arriving at all."""
        return self._average(self._absorption.probability, start, log)

    def std(self, start: Start = None, *, log: bool = False) -> Answer:
        """The standard deviation of the time: `inf` wherever arrival is not certain."""
        return _answer(self._std(start).shown(log=log))

    def given_arrival(self) -> Passage:
        """The same questions over the paths that arrive: NaN where none does."""
        if self._arrival is not None:
            return self
        absorption = self._absorption
        return Passage(self._labels, absorption.given_arrival(), self._lag, absorption.probability)

    def occupation(self, start: Start, *, log: bool = False) -> Floats:
        """The mean time spent in each state before absorption; a row each for several starts."""

        def row(weights: Wide) -> Floats:
            return (self._absorption.occupation(weights) * (self._lag or 1.0)).shown(log=log)

        return self._each_start(start, (len(self._labels),), row)

    def exit_distribution(self, start: Start, *, log: bool = False) -> Floats:
        """The probability of ending in each state: zero off the target and the avoided states."""
        exits = self._absorption.exits
        return self._each_start(start, (len(self._labels),), lambda w: exits(w).shown(log=log))

    def survival(self, times: ArrayLike, start: Start, *, log_times: bool = False) -> Answer:
        """`P(T > t)` to 1e-8, which tends to the probability of never arriving.

        The answer has the shape of `times`, with a row for each of several starts.
        `log_times=True` reads `times` as natural logarithms.
        """
        return self._distribution(self._distributions.survival(times, log_times), start)

    def density(self, times: ArrayLike, start: Start, *, log_times: bool = False) -> Answer:
        """The density of the time; in discrete time `P(T = t)`, which is 0 between steps.

        `log_times=True` reads `times` as natural logarithms and gives the density of `ln T`.
        """
        return self._distribution(self._distributions.density(times, log_times), start)

    def quantile(self, q: ArrayLike, start: Start, *, log: bool = False) -> Answer:
        """The least `t` with `P(T ≤ t) ≥ q`, to a relative 1e-6: `inf` if there is none."""
        return self._distribution(self._distributions.quantile(q, log), start)

    def to_polars(self) -> pl.DataFrame:
        """A row for each state. A value beyond a double's range is null, and right in its log."""
        columns = {
            "probability": self._defined(self._absorption.probability),
            "mean": self._defined(self._in_time(self._absorption.mean, 1)),
            "std": self._std(None),
        }
        plain = []
        for name, values in columns.items():
            exact = values.nonzero & np.isfinite(values.mantissa)
            beyond = exact & ((values.exponent > 1024) | (values.exponent < -1021))
            plain.append(pl.Series(name, values.narrow()).scatter(np.flatnonzero(beyond), None))
        logs = [pl.Series(f"log_{name}", values.log()) for name, values in columns.items()]
        return pl.DataFrame([self._labels.column("state"), *plain, *logs])

    def _in_time(self, steps: Wide, order: int) -> Wide:
        """A moment in the user's unit of time, and infinite where arrival is not certain."""
        for _ in range(0 if self._lag is None else order):
            steps = steps * (self._lag or 1.0)
        fails = self._absorption.fails
        return steps.where(~fails, np.inf) if fails.any() else steps

    def _defined(self, values: Wide) -> Wide:
        return values if self._arrival is None else values.where(self._arrival.nonzero, np.nan)

    def _conditioned(self, weights: Wide) -> Wide | None:
        """The start's weights among the paths that count, or None if there is no such path."""
        if self._arrival is None:
            return weights
        weights = weights * self._arrival
        return weights / weights.sum() if weights.nonzero.any() else None

    def _positions(self, start: States) -> Positions | slice:
        """An index that gives a scalar for one label."""
        if start is None:
            return slice(None)
        positions, single = self._labels.select(start, "start")
        return positions.reshape(()) if single else positions

    def _average(self, values: Wide, start: Start, log: bool) -> Answer:
        if start is None:
            chosen = self._defined(values)
        elif not isinstance(start, Mapping):
            chosen = self._defined(values)[self._positions(start)]
        elif (weights := self._conditioned(self._labels.weights(start))) is None:
            chosen = Wide(np.nan)
        else:
            # Dividing by the rounded total makes a mixture of equal values exactly that value.
            used = weights.nonzero
            chosen = (weights[used] * values[used]).sum() / weights[used].sum()
        return _answer(chosen.shown(log=log))

    def _std(self, start: Start) -> Wide:
        variance = self._absorption.variance
        doubtful = variance.values * (2 * _STD_TOLERANCE) < variance.error
        if not isinstance(start, Mapping):
            positions = self._positions(start)
            self._refuse_doubtful(doubtful, positions)
            return self._defined(self._in_time(abs(variance.values).sqrt(), 1))[positions]

        weights = self._conditioned(self._labels.weights(start))
        if weights is None or self._absorption.fails[weights.nonzero].any():
            return Wide(np.nan if weights is None else np.inf)
        used = np.flatnonzero(weights.nonzero)
        self._refuse_doubtful(doubtful, used)
        weights = weights[used]
        offset = variance.times.difference(used, used[[np.argmax(weights.log())]])
        deviation = offset - (weights * offset).sum()
        total = (weights * (variance.values[used] + deviation * deviation)).sum()
        return total.sqrt() * (self._lag or 1.0)

    def _refuse_doubtful(self, doubtful: Mask, positions: Positions | slice) -> None:
        if doubtful[positions].any():
            asked = np.atleast_1d(np.arange(len(doubtful))[positions])
            raise _native.AccuracyError(
                f"the time from state {self._labels.name(asked[doubtful[asked]][0])} is so nearly "
                "certain that its spread is lost in the rounding of its mean"
            )

    def _distribution(self, question: Question, start: Start) -> Answer:
        if not isinstance(start, Mapping):
            self._distributions.require_few(self.states[self._positions(start), None].size)
        return _answer(self._each_start(start, *question))

    def _each_start(
        self, start: Start, shape: tuple[int, ...], answer: Callable[[Wide], Floats]
    ) -> Floats:
        """`answer`, of the given shape, for the start's weights, or stacked over several starts."""

        def conditioned(weights: Wide) -> Floats:
            counted = self._conditioned(weights)
            return np.full(shape, np.nan) if counted is None else answer(counted)

        if isinstance(start, Mapping):
            return conditioned(self._labels.weights(start))
        states = np.arange(len(self._labels))
        positions = states[self._positions(start)]
        _memory.require(8 * positions.size * float(np.prod(shape)), "a row for each start")
        answers = np.empty((positions.size, *shape))
        for row, position in enumerate(np.atleast_1d(positions)):
            answers[row] = conditioned(Wide(states == position))
        return answers.reshape((*positions.shape, *shape))
