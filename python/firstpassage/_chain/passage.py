"""The first passage to a target: what users ask, and the forms in which they ask it."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from firstpassage import _checks, _native
from firstpassage._chain import frames, notebook
from firstpassage._chain.rewards import Rewards
from firstpassage._chain.sensitivity import Sensitivity
from firstpassage._chain.starts import Answer, Start, as_answer
from firstpassage._chain.time_law import TimeLaw
from firstpassage._solvers.wide import Floats, Mask, Positions, Wide

if TYPE_CHECKING:
    import polars as pl

_HIGHEST_MOMENT = 1000
# A standard deviation whose estimated relative error is above this is refused.
_STD_TOLERANCE = 1e-7


class Passage(TimeLaw, Rewards, Sensitivity):
    """The first passage of a chain to a target. Made by `Chain.first_passage`.

    `start=None` gives an array over all states, a label gives a float, several labels give an
    array, and a mapping of label to weight gives their mixture. `log=True` gives the natural
    logarithm, which never overflows.
    """

    __module__ = "firstpassage"

    def __repr__(self) -> str:
        sets = {"to": self._absorption.target, "avoiding": self._absorption.avoid}
        named = [
            f"{word} {self._labels.names(np.flatnonzero(m))}" for word, m in sets.items() if m.any()
        ]
        given = "" if self._arrival is None else ", given arrival"
        return f"<Passage {' '.join(named)} among {len(self._labels)} states{given}>"

    def _repr_html_(self) -> str:
        chain, labels = self._absorption, self._labels
        large = len(labels) > notebook.SOLVED_STATES
        facts = {
            "Target": notebook.members(labels, chain.target),
            "Avoided": notebook.members(labels, chain.avoid),
            "States": f"{len(labels):,}",
            "Sure to arrive": f"{np.count_nonzero(~chain.fails):,}",
            "Never arrive": f"{np.count_nonzero(~chain.arrives):,}",
            "Times": "ask for mean(start) or to_polars()" if large else "",
        }
        page = notebook.facts(
            "Passage" if self._arrival is None else "Passage, given arrival", facts
        )
        if not large:
            with contextlib.suppress(_native.AccuracyError):
                page += notebook.first_states(labels, self._columns())
        return page

    def mean(self, start: Start = None, *, log: bool = False) -> Answer:
        """The mean time: 0 on the target, and `inf` wherever arrival is not certain.

        Args:
            start: None for an array over all states, a label for a float, several labels for an
                array, or a mapping of label to weight for their mixture.
            log: Whether to give the natural logarithm, which never overflows.

        Raises:
            OverflowError: If a finite time is beyond a double, and `log` is not set.

        >>> chain = fp.Chain.from_edges(["a", "b", "b"], ["b", "a", "c"], rate=[1, 2, 1])
        >>> chain.first_passage("c").mean().round(9).tolist()
        [4.0, 3.0, 0.0]
        """
        chain = self._absorption
        if (steps := self._alone(start, chain.certain, chain.mean_from)) is not None:
            return as_answer((steps * (self._lag or 1.0)).shown(log=log))
        return self._average(self._in_time(chain.mean, 1), start, log)

    def moment(self, order: int, start: Start = None, *, log: bool = False) -> Answer:
        """The mean of the time raised to `order`, which is a whole number from 0 to 1000.

        `start`, `log` and the errors are as for `mean`.
        """
        order = _checks.whole(order, "order", 0, _HIGHEST_MOMENT)
        if order == 0:
            return self._average(Wide(np.ones(len(self._labels))), start, log)
        return self._average(self._in_time(self._absorption.moment(order), order), start, log)

    def probability(self, start: Start = None, *, log: bool = False) -> Answer:
        """The probability of arriving at all. `start` and `log` are as for `mean`.

        >>> chain = fp.Chain.from_edges(["a", "b", "b"], ["b", "a", "c"], rate=[1, 2, 1])
        >>> round(chain.first_passage("c", avoid="a").probability("b"), 3)
        0.333
        """
        chain = self._absorption
        if (chance := self._alone(start, chain.unsure, chain.probability_from)) is not None:
            return as_answer(chance.shown(log=log))
        return self._average(chain.probability, start, log)

    def std(self, start: Start = None, *, log: bool = False) -> Answer:
        """The standard deviation of the time: `inf` wherever arrival is not certain.

        `start` and `log` are as for `mean`.

        Raises:
            AccuracyError: If the time is so nearly certain that its spread is lost in rounding.
        """
        return as_answer(self._std(start).shown(log=log))

    def given_arrival(self) -> Passage:
        """A passage that answers the same questions over only the paths that arrive.

        Its answers are NaN for a start from which no path does.

        >>> chain = fp.Chain.from_edges(["a", "b", "b"], ["b", "a", "c"], rate=[1, 2, 1])
        >>> round(chain.first_passage("c", avoid="a").given_arrival().mean("b"), 3)
        0.333
        """
        if self._arrival is not None:
            return self
        absorption = self._absorption
        return Passage(self._labels, absorption.given_arrival(), self._lag, absorption)

    def occupation(self, start: Start, *, log: bool = False) -> Floats:
        """The mean time spent in each state before absorption: `inf` in a trap that is reached.

        A label or a mixture as `start` gives one array over the states, and several labels give a
        row each. `log` is as for `mean`.

        >>> chain = fp.Chain.from_edges(["a", "b", "b"], ["b", "a", "c"], rate=[1, 2, 1])
        >>> chain.first_passage("c").occupation("a").round(9).tolist()
        [3.0, 1.0, 0.0]
        """

        def row(weights: Wide) -> Floats:
            return (self._absorption.occupation(weights) * (self._lag or 1.0)).shown(log=log)

        return self._each_start(start, (len(self._labels),), row)

    def exit_distribution(self, start: Start, *, log: bool = False) -> Floats:
        """The probability of ending in each state: zero off the target and the avoided states.

        `start` and `log` are as for `occupation`.
        """
        exits = self._absorption.exits
        return self._each_start(start, (len(self._labels),), lambda w: exits(w).shown(log=log))

    def to_polars(self) -> pl.DataFrame:
        """A row for each state, with its `probability`, `mean` and `std` and their `log_` columns.

        A value beyond a double's range is null, and right in its logarithm.
        """
        import polars as pl

        columns = {**self._columns(), "std": self._std(None)}
        plain = [frames.plain(name, values) for name, values in columns.items()]
        logs = [frames.logarithm(name, values) for name, values in columns.items()]
        return pl.DataFrame([self._labels.column("state"), *plain, *logs])

    def _columns(self) -> dict[str, Wide]:
        return {
            "probability": self._defined(self._absorption.probability),
            "mean": self._defined(self._in_time(self._absorption.mean, 1)),
        }

    def _in_time(self, steps: Wide, order: int) -> Wide:
        """A moment in the user's unit of time, and infinite where arrival is not certain."""
        for _ in range(0 if self._lag is None else order):
            steps = steps * (self._lag or 1.0)
        fails = self._absorption.fails
        return steps.where(~fails, np.inf) if fails.any() else steps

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
