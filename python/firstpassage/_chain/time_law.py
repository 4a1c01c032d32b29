"""The law of the passage time, beyond its moments."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

from numpy.typing import ArrayLike

from firstpassage._chain.starts import Answer, PassageCore, Start, as_answer
from firstpassage._distribution import ARRIVED, REMAINING, Distributions, Question


class TimeLaw(PassageCore):
    """The methods of `Passage` that give curves over time."""

    def survival(
        self, times: ArrayLike, start: Start, *, log: bool = False, log_times: bool = False
    ) -> Answer:
        """`P(T > t)`, the probability of not having arrived by each of `times`.

        `start` is a label, several labels, or a mapping of label to weight.

        It tends to the probability of never arriving. The answer has the shape of `times`, with a
        first axis over the starts if there are several. `log=True` gives its natural logarithm,
        and `log_times=True` reads `times` as natural logarithms.

        The error is at most 1e-8, and also at most a relative 1e-7 with `log=True` or on a chain
        of up to 5,000 states. Raises `AccuracyError` if that cannot be shown, and `ValueError` for
        a negative time.

        >>> passage = fp.Chain.from_edges([0], [1], rate=[2]).first_passage(1)
        >>> round(passage.survival(1, 0), 4), round(passage.survival(1000, 0, log=True), 4)
        (0.1353, -2000.0)
        """
        question = self._distributions.tail(REMAINING, times, log=log, log_times=log_times)
        return self._distribution(question, start)

    def cdf(
        self, times: ArrayLike, start: Start, *, log: bool = False, log_times: bool = False
    ) -> Answer:
        """`P(T ≤ t)`, the probability of having arrived by each of `times`.

        It keeps the small values that `1 − survival` would round away. `start`, `log`, `log_times`,
        the accuracy and the errors are those of `survival`.

        >>> passage = fp.Chain.from_edges([0, 1], [1, 2], rate=[1, 1]).first_passage(2)
        >>> f"{passage.cdf(1e-8, 0):.4g}"
        '5e-17'
        """
        question = self._distributions.tail(ARRIVED, times, log=log, log_times=log_times)
        return self._distribution(question, start)

    def density(self, times: ArrayLike, start: Start, *, log_times: bool = False) -> Answer:
        """The density of the time at each of `times`; in discrete time `P(T = t)`.

        In discrete time it is 0 between steps. `log_times=True` reads `times` as natural logarithms
        and gives the density of `ln T`. The error is at most 1e-8 × (density + 1 / t). `start`, the
        shape of the answer and the errors raised are those of `survival`.
        """
        return self._distribution(self._distributions.density(times, log_times), start)

    def quantile(self, q: ArrayLike, start: Start, *, log: bool = False) -> Answer:
        """The least `t` with `P(T ≤ t) ≥ q`, to a relative 1e-6, or `inf` if there is none.

        `start` is as for `survival`.

        The answer has the shape of `q`, with a first axis over the starts if there are several.
        `log=True` gives its natural logarithm. Raises `ValueError` for a level outside 0 to 1, and
        `AccuracyError` where the distribution is so flat that rounding could move the time.

        >>> round(fp.Chain.from_edges([0], [1], rate=[1]).first_passage(1).quantile(0.5, 0), 4)
        0.6931
        """
        return self._distribution(self._distributions.quantile(q, log), start)

    @cached_property
    def _distributions(self) -> Distributions:
        return Distributions(self._absorption, self._lag)

    def _distribution(self, question: Question, start: Start) -> Answer:
        if not isinstance(start, Mapping):
            self._distributions.require_few(self.states[self._positions(start), None].size)
        return as_answer(self._each_start(start, *question))
