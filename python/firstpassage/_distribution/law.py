"""The law of the time from one start, by whichever route is cheapest and accurate."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from firstpassage import _native
from firstpassage._distribution.inversion import Inversion, Unresolved, window_of
from firstpassage._distribution.plateaus import plateaus
from firstpassage._distribution.squaring import Squaring
from firstpassage._distribution.stepping import Stepping
from firstpassage._distribution.times import shown_time
from firstpassage._distribution.transient import MOST_SECONDS, Curves, Transient, largest
from firstpassage._solvers.wide import Floats, Mask, Wide

# survival: the tails to 1e-9.  density: the density too.  tails: as well as a hyperbola has them.
# late: the upper tail to a relative error.  relative: both so, wherever that can be afforded.
Need: TypeAlias = Literal["survival", "density", "tails", "late", "relative"]

# Predicted seconds for stepping or squaring: not worth avoiding, and noticeable.
_CHEAP_SECONDS, _SLOW_SECONDS = 0.1, 1.0
# A law is sharp if its variance is below this share of its squared mean. It then ends soon after.
_SHARP, _PAST_SHARP = 1e-3, 1.6
# In e longest mean times, at most 1/e of the paths remain. After this many, none in a double.
_MEANS_TO_FINISH = 2100.0
_FLAT = 1e-9
# What the checks of a run of hyperbolas may let through.
_UNCHECKED = 1e-9


class Law:
    """`start` totals 1, and `means` are the states' mean times. A step lasts `unit`."""

    def __init__(self, squaring: Squaring, start: Floats, means: Wide, unit: float) -> None:
        self.chain: Transient = squaring.chain
        self.mean = (means * start).sum()
        self._start, self._means, self._unit = start, means, unit
        self._longest = largest(means)
        self._squaring = squaring
        self._stepping = Stepping(self.chain, start)
        self._inversions: dict[bool, Inversion] = {}

    def begin(self) -> None:
        """Starts a new question. It reuses earlier work, but goes the way that it would alone."""
        self._stepping.begin()
        self._squaring.begin()
        for inversion in self._inversions.values():
            inversion.begin()

    def _inversion(self, *, late: bool = False) -> Inversion:
        if late not in self._inversions:
            decay = Wide(1.0) / self._longest if late else Wide(0.0)
            self._inversions[late] = Inversion(self.chain, self._start, self._stepping, decay)
        return self._inversions[late]

    @cached_property
    def _sharp(self) -> bool:
        """Whether a drift makes the time so certain that stepping past it beats any hyperbola."""
        end = self.chain.steps(self.mean.reshape(1) * _PAST_SHARP)
        if not self._stepping.thin or self._stepping.seconds(end, alone=True)[0] > MOST_SECONDS:
            return False
        halves = self.chain.system.solve(Wide.concatenate([self._means, Wide([0.0])]))[:-1]
        return bool((halves * self._start).sum() * 2.0 < self.mean * self.mean * (1 + _SHARP))

    def curves(self, times: Wide, need: Need) -> Curves:
        """At finite times from 0."""
        curves, pending = Curves.finished(len(times)), times < self._longest * _MEANS_TO_FINISH
        seconds = np.minimum(*self._direct_seconds(times))
        sharp = bool((seconds[pending] > _SLOW_SECONDS).any()) and self._sharp
        if sharp and (pending & ((end := self.mean.reshape(1) * _PAST_SHARP) < times)).any():
            # Stepping is likely to finish by then, which makes every later time free.
            self._stepping.curves(end)
            seconds = np.minimum(*self._direct_seconds(times))
        patience = _CHEAP_SECONDS + self.chain.ordering_seconds
        patience = MOST_SECONDS if sharp or need == "relative" else min(patience, MOST_SECONDS)
        direct = pending & (seconds <= patience)
        direct |= ~times.nonzero
        pending &= ~direct
        if need == "survival" and (early := pending & (times * 1e9 < self.mean)).any():
            with suppress(MemoryError):
                cost = self._inversion().seconds() * len(np.unique(window_of(times[early])))
                if (
                    min(cost, seconds[early].max()) > _SLOW_SECONDS
                    and self._inversion().affordable()
                ):
                    pending &= ~self._fill_flat(curves, times, early, _FLAT)

        inversion = self._inversion(late=need == "late")
        windows = window_of(times.where(pending, 1.0))
        for window in np.unique(windows[pending]):
            chosen = pending & (windows == window)
            allowance = seconds[chosen].max()
            possible = allowance <= MOST_SECONDS
            try:
                part = inversion.curves(
                    times[chosen], allowance if possible else math.inf, density=need == "density"
                )
            except MemoryError as cause:
                if not possible:
                    raise MemoryError(self._too_late(largest(times[chosen]), cause)) from None
                direct |= chosen
            except Unresolved as cause:
                if possible:
                    direct |= chosen
                elif not self._excused(curves, times, chosen, need):
                    raise self.refusal(largest(times[chosen]), cause) from None
            else:
                curves.put(chosen, part)
                curves.errors[chosen] += _UNCHECKED * (need == "survival")
        if direct.any():
            curves.put(direct, self._direct(times[direct]))
        return curves

    def _fill_flat(self, curves: Curves, times: Wide, chosen: Mask, tolerance: float) -> Mask:
        """Fills in those of the chosen times that lie on a plateau, and returns them."""
        windows, place = np.unique(window_of(times[chosen]), return_inverse=True)
        arrived, error = (part[place] for part in plateaus(self.chain, self._start, windows))
        flat, filled = error <= tolerance, chosen.copy()
        filled[chosen] = flat
        curves.tails[filled] = np.column_stack([arrived, 1 - arrived])[flat]
        curves.errors[filled] = error[flat, None]
        return filled

    def _excused(self, curves: Curves, times: Wide, chosen: Mask, need: Need) -> bool:
        """Whether so little arrives around these times that its shape does not matter."""
        if not self._inversion().affordable():
            return False
        # A chain cannot gather arrivals into much less than 1/size of the time that has passed.
        tolerance = _FLAT / self.chain.size if need == "density" else _FLAT
        return bool(self._fill_flat(curves, times, chosen, tolerance)[chosen].all())

    def direct(self, times: Wide, seconds: float) -> tuple[Mask, Curves]:
        """The times that can be stepped or squared to in so many seconds, and the curves there."""
        within = np.minimum(*self._direct_seconds(times)) <= seconds
        return within, self._direct(times[within])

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

    def refusal(self, time: Wide, cause: object) -> _native.AccuracyError:
        return _native.AccuracyError(self._too_late(time, cause))

    def _too_late(self, time: Wide, cause: object) -> str:
        return (
            f"the distribution cannot be found accurately at time {shown_time(time * self._unit)}: "
            f"{cause}, and its {self.chain.size} states are too many to step that far. Much "
            "earlier or later times may work, and the moments do"
        )
