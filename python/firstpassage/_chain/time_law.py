"""The law of the passage time, beyond its moments."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

from numpy.typing import ArrayLike

from firstpassage._chain.starts import Answer, PassageCore, Start, as_answer
from firstpassage._distribution import Distributions, Question


class TimeLaw(PassageCore):
    """The methods of `Passage` that give curves over time."""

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

    @cached_property
    def _distributions(self) -> Distributions:
        return Distributions(self._absorption, self._lag)

    def _distribution(self, question: Question, start: Start) -> Answer:
        if not isinstance(start, Mapping):
            self._distributions.require_few(self.states[self._positions(start), None].size)
        return as_answer(self._each_start(start, *question))
