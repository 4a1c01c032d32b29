"""The law of the time from one start, by whichever route is cheapest and accurate."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from firstpassage import _native
from firstpassage._chain.distribution.inversion import Inversion, Unresolved, window_of
from firstpassage._chain.distribution.squaring import Squaring
from firstpassage._chain.distribution.stepping import Stepping
from firstpassage._chain.distribution.transient import Curves, Transient, largest
from firstpassage._chain.wide import Floats, Wide

# Predicted seconds for stepping or squaring: not worth avoiding, and too long to start.
_CHEAP_SECONDS, _MOST_SECONDS = 0.1, 180.0
# In e longest mean times, at most 1/e of the paths remain. After this many, none in a double.
_MEANS_TO_FINISH = 2100.0


class Law:
    """`start` totals 1, and `means` are the states' mean times. A time of 1 is `unit` to the user."""

    def __init__(self, squaring: Squaring, start: Floats, means: Wide, unit: float) -> None:
        self.chain: Transient = squaring.chain
        self.mean = (means * start).sum()
        self._start, self._unit = start, unit
        self._horizon = largest(means) * _MEANS_TO_FINISH
        self._squaring = squaring
        self._stepping = Stepping(self.chain, start)

    @cached_property
    def _inversion(self) -> Inversion:
        return Inversion(self.chain, self._start, self._stepping)

    def curves(self, times: Wide, *, density: bool = False, relative: bool = False) -> Curves:
        """At finite times from 0. `relative` pays more for relative accuracy, where it can."""
        curves, pending = Curves.finished(len(times)), times < self._horizon
        seconds = np.minimum(*self._direct_seconds(times))
        direct = pending & (seconds <= (_MOST_SECONDS if relative else _CHEAP_SECONDS))
        pending &= ~direct
        windows = window_of(times.where(pending, 1.0))
        for window in np.unique(windows[pending]):
            chosen = pending & (windows == window)
            allowance = seconds[chosen].max()
            possible = allowance <= _MOST_SECONDS
            try:
                part = self._inversion.curves(
                    times[chosen], allowance if possible else math.inf, density=density
                )
            except (Unresolved, MemoryError) as cause:
                if not possible:
                    raise self._refusal(largest(times[chosen]), cause) from None
                direct |= chosen
            else:
                curves.put(chosen, part)
        if direct.any():
            curves.put(direct, self._direct(times[direct]))
        return curves

    def _direct_seconds(self, times: Wide) -> tuple[Floats, Floats]:
        steps = self.chain.steps(times)
        return self._stepping.seconds(steps), self._squaring.seconds(steps)

    def _direct(self, times: Wide) -> Curves:
        curves = Curves.finished(len(times))
        stepped = np.less_equal(*self._direct_seconds(times))
        if stepped.any():
            curves.put(stepped, self._stepping.curves(times[stepped]))
        if not stepped.all():
            curves.put(~stepped, self._squaring.curves(self._start, times[~stepped]))
        return curves

    def _refusal(self, time: Wide, cause: Exception) -> Exception:
        if isinstance(cause, MemoryError):
            return cause
        log = float((time * self._unit).log())
        shown = f"{math.exp(log):.3g}" if abs(log) < 700 else f"exp({log:.1f})"
        return _native.AccuracyError(
            f"the distribution cannot be found accurately at time {shown}: {cause}, and its "
            f"{self.chain.size} states are too many to step that far. Much earlier or later "
            "times may work, and the moments do"
        )
