"""One start's paths, split by whether they arrive at once, later or never, and the two tails."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from firstpassage._distribution.law import Law, Need
from firstpassage._distribution.tails import ARRIVED, LEAST_LOG, REMAINING, Tails
from firstpassage._distribution.times import Times
from firstpassage._distribution.transient import MOST_SECONDS, Curves
from firstpassage._solvers.wide import Floats, Mask, Wide

# A tail with a larger relative error is found again. Without logarithms that is a must only on few
# states. Elsewhere it is done where it takes so many predicted seconds.
_TOLERANCE, FEW_STATES, _SPARE_SECONDS = 5e-8, 5000, 0.5
_LEAST = math.ulp(0)


@dataclass(frozen=True)
class Split:
    """The three probabilities, and the law and tails of the paths that arrive later, if any do."""

    at_once: Wide
    later: Wide
    never: Wide
    law: Law | None
    tails: Tails | None

    def curves(self, times: Times, asked: Mask, need: Need) -> Curves:
        curves = Curves.finished(len(asked))
        if self.law is not None and asked.any():
            curves.put(asked, self.law.curves(times.values[asked], need))
        return curves

    def tail(self, tail: int, times: Times, *, log: bool) -> Floats:
        """`P(T ≤ t)` or `P(T > t)`."""
        curves = self.curves(times, times.finite, "survival")
        # The smaller tail is the accurate one.
        rows, smaller = np.arange(len(times.finite)), (curves.tails[:, 0] >= 0.5).astype(int)
        curves.tails[rows, 1 - smaller] = 1 - curves.tails[rows, smaller]
        np.clip(curves.tails, 0, 1, out=curves.tails)
        must = log or (self.law is not None and self.law.chain.size <= FEW_STATES)
        values = self._refined(tail, times, curves, np.ones(len(rows), bool), log=log, must=must)
        if log and (values == LEAST_LOG).any():
            raise OverflowError(
                "the survival is so small that even its logarithm is beyond a double"
            )
        if log and (large := values > -math.log(2)).any():
            others = self._refined(1 - tail, times, curves, large, log=False, must=False)
            values[large] = np.log1p(-others[large]) + 0.0

        # Rounding must not make the curve turn back.
        order = np.lexsort((*times.values.parts, ~times.finite))[:: 1 if tail == REMAINING else -1]
        values[order] = np.minimum.accumulate(values[order])
        return np.minimum(values, 0 if log else 1)

    def _refined(
        self, tail: int, times: Times, curves: Curves, asked: Mask, *, log: bool, must: bool
    ) -> Floats:
        """The whole tail, with its small values found again where they are `asked` for."""
        certain = self.at_once if tail == ARRIVED else self.never
        whole = certain + self.later * curves.tails[:, tail]
        values = whole.log() if log else whole.narrow()
        # A curve that has finished has no error in a double, but has one in its logarithm.
        error = self.later * np.maximum(curves.errors[:, tail], _LEAST if log else 0)
        doubtful = asked & times.finite & times.values.nonzero & (whole * _TOLERANCE < error)
        if not log:
            doubtful &= error.narrow() > 0
        if doubtful.any():
            logs = self._logs(tail, times.values[doubtful], must=must, log=log)
            with np.errstate(invalid="ignore"):
                logs = np.logaddexp(certain.log(), self.later.log() + logs)
            found = logs if log else np.exp(logs)
            values[doubtful] = np.where(np.isnan(found), values[doubtful], found)
        return values

    def _logs(self, tail: int, times: Wide, *, must: bool, log: bool) -> Floats:
        assert self.law is not None
        assert self.tails is not None
        logs = np.full(len(times), np.nan)
        # The cheap ways first: each of the two is hopeless on some chains that suit the other.
        for seconds in (_SPARE_SECONDS, 10.0, MOST_SECONDS) if must else (_SPARE_SECONDS,):
            missing = np.flatnonzero(np.isnan(logs))
            within, curves = self.law.direct(times[missing], seconds / 5)
            values, errors = curves.tails[:, tail], curves.errors[:, tail]
            good = values * _TOLERANCE > errors
            logs[missing[within][good]] = np.log(values[good])
            if (missing := np.flatnonzero(np.isnan(logs))).size:
                logs[missing] = self.tails.logs(times[missing], tail, seconds)
            if not np.isnan(logs).any():
                return logs
        if must:
            cause = "its tail is too steep, or its elimination too large, for a relative error"
            raise self.law.refusal(times[np.isnan(logs)][0], cause)
        return logs
