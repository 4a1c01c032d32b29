"""What a passage holds, and the forms in which its start is given."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from firstpassage import _memory
from firstpassage._chain import stored
from firstpassage._chain.labels import LabelArray, Labels, States
from firstpassage._solvers.absorption import Absorption
from firstpassage._solvers.solver import Solver
from firstpassage._solvers.wide import Floats, Positions, Wide

# None for all states, a label, several labels, or a mapping of label to weight.
Start: TypeAlias = States | Mapping[Any, float]
# A float for a label or a mixture, and otherwise an array.
Answer: TypeAlias = Any


def as_answer(values: Floats) -> Answer:
    return float(values) if values.ndim == 0 else values


class PassageCore:
    """Turns answers over all states into answers for a label, several labels or a mixture."""

    def __init__(
        self,
        labels: Labels,
        absorption: Absorption,
        lag: float | None,
        unconditioned: Absorption | None = None,
    ) -> None:
        self._labels = labels
        self._absorption = absorption
        self._lag = lag
        # When conditioned on arrival: the original chain, and each state's probability of it there.
        self._unconditioned = unconditioned
        self._arrival = None if unconditioned is None else unconditioned.probability

    def __getstate__(self) -> stored.Record:
        record = stored.passage_record(self._labels, self._absorption, self._lag, self._arrival)
        if (original := self._unconditioned) is not None:
            record["unconditioned"] = stored.passage_record(self._labels, original, self._lag, None)
        return record

    def __setstate__(self, record: stored.Record) -> None:
        self._labels, self._absorption, self._lag, self._arrival = stored.passage_parts(record)
        original = record.get("unconditioned")
        self._unconditioned = None if original is None else stored.passage_parts(original)[1]
        if self._unconditioned is not None:
            self._absorption = self._unconditioned.given_arrival()

    @property
    def states(self) -> LabelArray:
        """The labels, in the order of every array."""
        return self._labels.array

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

    def _single(self, start: Start) -> Wide | None:
        """The weights of a start that is one label or one mixture, and None for any other."""
        if isinstance(start, Mapping):
            return self._labels.weights(start)
        place = self._positions(start)
        is_one = isinstance(place, np.ndarray) and place.ndim == 0
        return Wide(np.arange(len(self._labels)) == place) if is_one else None

    def _alone(self, start: Start, system: Solver, answer: Callable[[Wide], Wide]) -> Wide | None:
        """The answer for a single start, where solving `system` for every start would cost more."""
        if start is None or system.is_direct or (weights := self._single(start)) is None:
            return None
        counted = self._conditioned(weights)
        return Wide(np.nan) if counted is None else answer(counted)

    def _average(self, values: Wide, start: Start, log: bool) -> Answer:
        return as_answer(self._chosen(values, start).shown(log=log))

    def _chosen(self, values: Wide, start: Start) -> Wide:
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
        return chosen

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
