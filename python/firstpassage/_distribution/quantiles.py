"""The times at which a law's tails cross given levels: bracket, narrow, then check."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from firstpassage._distribution.law import Law, Need
from firstpassage._distribution.times import floor
from firstpassage._distribution.transient import EPSILON
from firstpassage._solvers.wide import Floats, Mask, Positions, Wide

# A quantile is refused unless its time is known to this relative error.
TOLERANCE = 1e-6
_RESOLUTION = 2.0**-46
# A step whose mass is this many times the error reaches a level that it ties with.
_CLEAR_STEP = 1e4
# The largest share of a level that rounding can excuse.
_MOST_TIE = 1e-9


@dataclass(frozen=True)
class Levels:
    """Each level as the smaller tail: column `tail` of the curves equals `value ± error`."""

    tail: Positions
    value: Floats
    error: Floats

    def __getitem__(self, index: Mask | Positions) -> Levels:
        return Levels(self.tail[index], self.value[index], self.error[index])


def quantiles(law: Law, levels: Levels) -> tuple[Wide, Mask]:
    """The times, and which of them are in doubt."""
    times, doubtful = _Search(law, levels, "tails").run()

    def retry(chosen: Mask, need: Need) -> None:
        if chosen.any():
            better, doubtful[chosen] = _Search(law, levels[chosen], need).run()
            times.put(chosen, better)

    retry(doubtful & (levels.tail == 1), "late")
    retry(doubtful.copy(), "relative")
    return times, doubtful


class _Search:
    def __init__(self, law: Law, levels: Levels, need: Need) -> None:
        self._law, self._levels, self._need = law, levels, need
        self._discrete = law.chain.discrete
        self._count = len(levels.value)

    def run(self) -> tuple[Wide, Mask]:
        low, high = self._narrow(*self._bracket())
        before = self._on_grid(low * (1 - TOLERANCE))
        earlier, early_error = self._excess(before)
        later, late_error = self._excess(self._on_grid(high * (1 + TOLERANCE)))
        sure = (earlier < -early_error) & (later > late_error)
        if self._discrete:
            tied = later >= -self._tie(high, late_error)
            sure |= tied & (earlier < -_CLEAR_STEP * (early_error + late_error))
        return high, ~sure

    def _on_grid(self, times: Wide) -> Wide:
        return floor(times) if self._discrete else times

    def _excess(self, times: Wide) -> tuple[Floats, Floats]:
        """How far past its level each time is, and the error of that. Times cycle over levels."""
        rows = np.arange(len(times))
        levels = self._levels[rows % self._count]
        curves = self._law.curves(times, self._need)
        excess = (curves.tails[rows, levels.tail] - levels.value) * (1 - 2 * levels.tail)
        return excess, curves.errors[rows, levels.tail] + levels.error

    def _tie(self, times: Wide, error: Floats) -> Floats:
        """How far a step may fall short of its level and still count as reaching it."""
        # A level near 1 has been rounded too. Among very many steps no tie can be told.
        values, upper = (
            np.resize(of, len(times)) for of in (self._levels.value, self._levels.tail)
        )
        rounding = error + upper * EPSILON * (1 - values)
        return np.where(times.exponent <= 30, np.minimum(rounding, _MOST_TIE * values), 0)

    def _reached(self, times: Wide) -> Mask:
        excess, error = self._excess(times)
        if self._discrete:
            excess = excess + self._tie(times, error)
        return np.asarray((excess >= 0) & times.nonzero)

    def _bracket(self) -> tuple[Wide, Wide]:
        """Strides away from the mean, each longer in the logarithm than the last."""
        # A mean of one step can round to just below it.
        low = high = self._on_grid(self._law.mean * np.full(self._count, 1 + TOLERANCE))
        down = self._reached(high)
        moving, stride = np.ones(self._count, bool), 0.25
        while moving.any():
            factor = Wide.exp(np.where(down, -stride, stride))
            trial = self._on_grid(low.where(down, high) * factor).where(moving, high)
            low, high = (
                trial.where(moving & down, high.where(moving, low)),
                trial.where(moving & ~down, low.where(moving, high)),
            )
            moving &= self._reached(trial) == down
            stride *= 1.5
        return low, high

    def _narrow(self, low: Wide, high: Wide) -> tuple[Wide, Wide]:
        # Distant times each need a new hyperbola, so wide brackets are only halved.
        while (wide := (least := low.where(low.nonzero, 1.0)) * 4.0 < high).any():
            trial = self._on_grid((least * high).sqrt()).where(wide, high)
            reached = self._reached(trial)
            low, high = low.where(reached | ~wide, trial), trial.where(reached, high)

        # Many trials at once cost little more than one.
        parts, columns = int(np.clip(128 // self._count, 2, 16)), np.arange(self._count)
        shares = np.arange(1, parts)[:, None] / parts
        while True:
            width = high - low
            finest = Wide(1.0).where(high.exponent <= 53, high * 2.0**-52)
            if not ((finest if self._discrete else high * _RESOLUTION) < width).any():
                return low, high
            trials = self._on_grid((low + width * shares).reshape(-1))
            reached = self._reached(trials).reshape(parts - 1, -1)
            first = np.vstack([reached, np.ones(self._count, bool)]).argmax(axis=0)
            cuts = Wide.concatenate([low, trials, high]).reshape(parts + 1, -1)
            low, high = cuts[first, columns], cuts[first + 1, columns]
