"""Hyperbolas for successive windows of time, each checked against the one before.

A hyperbola can converge to a wrong answer, by leaving out poles near the imaginary axis. But
whatever it leaves out, its sum solves the master equation throughout its window, and that equation
never enlarges an error in the 1-norm. So a window is right if its whole state vector is right at
its start, where the window before it ends. Products with Cauchy vectors measure that 1-norm.

The comparisons go back to a window early enough to enclose every pole that can still matter, or in
discrete time to a state found by stepping. A window that disagrees gets a steeper hyperbola.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firstpassage._distribution import cycles
from firstpassage._distribution.balance import Balance
from firstpassage._distribution.hyperbola import BITS, PROBES, Transform, Window
from firstpassage._distribution.stepping import Stepping
from firstpassage._distribution.transient import Curves, Transient
from firstpassage._solvers.wide import Floats, Positions, Wide

_AGREEMENT = 3e-10
# A mode that has decayed by exp(−_DEAD) no longer matters.
_DEAD = 30.0
# Predicted seconds for one window: on the first two hyperbolas, and on a steeper one.
_PLAIN_SECONDS, _STEEP_SECONDS = 600.0, 20.0
_MOST_LEVEL = 13
# The most windows in one run of comparisons, and their predicted seconds.
_MOST_WINDOWS, _RUN_SECONDS = 3000, 3600.0
_MOST_PHASE_EDGES = 2e7
_MOST_COLUMN_ENTRIES = 3e7
# A cycle delays an arrival by less than a step for each state. After this many times as long,
# its ripple in the tails is negligible.
_SMOOTH_STEPS = 1e11


class Unresolved(Exception):
    """No affordable hyperbola passed its check. The message gives the cause."""


def window_of(times: Wide) -> Positions:
    return np.asarray((times.exponent - 1) // BITS, np.int64)


def _first_window(period: int, level: int) -> int:
    """Before this, a hyperbola would reach the next root of unity."""
    return math.ceil((math.log2(16 * period) + level) / BITS)


def _starts_from(probes: Floats, window: Window) -> bool:
    """The median size of the probes of a difference estimates its 1-norm."""
    return bool(np.median(np.abs(probes - window.first)) <= _AGREEMENT * math.exp(-window.decay))


@dataclass(frozen=True)
class _Checked:
    """A window that agrees with every one since `since`, by `gap` in each tail at its start."""

    window: Window
    since: float
    gap: Floats

    def curves(self, times: Wide) -> Curves:
        return self.window.curves(times, 4 * self.gap)


class Inversion:
    def __init__(self, chain: Transient, start: Floats, stepping: Stepping, decay: Wide) -> None:
        self._chain, self._start, self._stepping, self._decay = chain, start, stepping, decay
        self._probes = np.random.default_rng(0).standard_cauchy((PROBES, chain.size))
        self._transforms: dict[int, Transform | None] = {}
        self._windows: dict[tuple[int, int, int], Window] = {}
        self._stepped: dict[int, Floats] = {}
        self.begin()

    def begin(self) -> None:
        """Starts a new question, which makes its own checks and counts its own costs."""
        self._checked: dict[int, _Checked] = {}
        # The windows of a discrete chain that are right in every phase.
        self._anchored: dict[int, _Checked] = {}
        self._counted: set[tuple[int, int, int]] = set()
        self._allowance, self._steep_seconds = math.inf, 0.0

    def curves(self, times: Wide, allowance: float, *, density: bool) -> Curves:
        """For times in one window, unless that costs more than `allowance` seconds.

        The density may be wrong unless it is asked for.
        """
        index, self._allowance = int(window_of(times)[0]), allowance
        # Overflow on a hyperbola only makes its check fail.
        with np.errstate(all="ignore"):
            if index in self._anchored or self._may_keep_phase(index, density):
                return self._in_phase(index).curves(times)
            curves = self._from_earlier(index).curves(times)
        if not self._chain.discrete or BITS * index < math.log2(_SMOOTH_STEPS * self._chain.size):
            return curves
        ripple = (abs(curves.density) * self._chain.size).narrow()
        return Curves(curves.tails, curves.errors + ripple[:, None], curves.density)

    def seconds(self) -> float:
        """The predicted cost of the cheapest window."""
        return self._plain.seconds(-int(self._chain.pace.exponent) // BITS, 0)

    def affordable(self) -> bool:
        return self.seconds() <= _PLAIN_SECONDS

    @cached_property
    def _plain(self) -> Transform:
        phase = np.zeros(self._chain.size, int)
        return Transform(self._chain, self._start, self._probes, phase, 1, self._decay)

    @cached_property
    def _rotation(self) -> int:
        return Balance(self._chain.edges).longest_rotation

    @cached_property
    def _phase_memory(self) -> float:
        """log₂ of the steps after which no mode far from the eigenvalue 1 is left."""
        wait = cycles.time_to_hold(self._chain)
        return float(wait.exponent) + math.log2(_DEAD * max(self._rotation, 1) ** 2)

    def _may_keep_phase(self, index: int, density: bool) -> bool:
        if not self._chain.discrete:
            return False
        if not density and BITS * index >= math.log2(_SMOOTH_STEPS * self._chain.size):
            return False
        return self._head(index) < 2 or BITS * index < self._phase_memory

    def _head(self, index: int) -> int:
        """A window whose hyperbola encloses every mode that lives until window `index`."""
        if not self._rotation:
            return index - 1
        # log₂ of the highest frequency times the time, by the sector and by Gershgorin's disc.
        sector = math.log2(_DEAD * self._rotation / math.pi)
        disc = (math.log2(2 * _DEAD) + float(self._chain.pace.exponent) + BITS * index) / 2
        # The first hyperbola crosses the imaginary axis above 1/(3 t), for its first time t.
        return index - max(1, math.ceil((min(sector, disc) + math.log2(3)) / BITS))

    def _from_earlier(self, index: int) -> _Checked:
        head = self._head(index)
        known = [j for j, checked in self._checked.items() if head < j <= index]
        known = [j for j in known if self._checked[j].since <= head]
        if not known:
            known = [head + 1]
            self._checked[head + 1] = self._first_pair(self._plain, head, index - head + 1)
        return self._march(self._checked, max(known), index)

    def _first_pair(self, transform: Transform, head: int, windows: int) -> _Checked:
        """Either of the two may be at fault, so both steepen."""
        level = 0
        while True:
            earlier = self._window(transform, head, level, windows)
            for own in range(level + 1):
                later = self._window(transform, head + 1, own, 1)
                if (gap := self._link(earlier, later)) is not None:
                    return _Checked(later, head, gap)
            # With real poles, any second rule is a check. A drift may spoil only the earlier one.
            if transform is self._plain and not self._rotation and np.isfinite(later.first).all():
                other = self._window(transform, head + 1, level + 1, 1)
                if (gap := self._link(other, later)) is not None:
                    return _Checked(later, head, gap)
            level += 1

    def _in_phase(self, index: int) -> _Checked:
        """Plain cycles have only real poles besides their period's. Others go back to stepping."""
        period = self._periods[0]
        plain = self._plain_cycles and _first_window(period, 0) < index
        new = index not in self._anchored and index - 1 not in self._anchored
        if plain and new and (transform := self._transform(period)) is not None:
            self._anchored[index] = self._first_pair(transform, index - 1, 2)
        if not any(j <= index for j in self._anchored):
            anchor = self._anchor(index)
            self._anchored[anchor.window.index] = anchor
        return self._march(self._anchored, max(j for j in self._anchored if j <= index), index)

    @cached_property
    def _plain_cycles(self) -> bool:
        return cycles.only_plain_cycles(self._chain)

    @cached_property
    def _periods(self) -> list[int]:
        return cycles.likely_periods(self._chain)

    def _anchor(self, index: int) -> _Checked:
        """The first period and hyperbola to agree with stepping. Each level steps further."""
        periods, cause = list(self._periods), "its cycles have too many phases"
        for level in itertools.count():
            for period in periods.copy():
                try:
                    checked = self._against_stepping(period, level, index)
                except Unresolved as refusal:
                    periods.remove(period)
                    cause = str(refusal)
                    continue
                if checked is not None:
                    return checked
            if not periods:
                break
        raise Unresolved(cause)

    def _against_stepping(self, period: int, level: int, index: int) -> _Checked | None:
        first = _first_window(period, level)

        def steps(window: int) -> Floats:
            return Wide([1.0], BITS * window).narrow()

        seconds = self._stepping.states_seconds
        affordable = first <= index and seconds(steps(first))[0] <= _STEEP_SECONDS
        if not affordable or (transform := self._transform(period)) is None:
            raise Unresolved("it keeps cycling in step for too long")
        cost = min(transform.seconds(first, level), _STEEP_SECONDS)
        while first < index and seconds(steps(first + 1))[0] <= cost:
            first += 1
        window = self._window(transform, first, level, 1 if level else index - first + 1)
        if first not in self._stepped:
            self._stepped[first] = self._probes @ self._stepping.states(steps(first))[0]
        agrees = _starts_from(self._stepped[first], window)
        return _Checked(window, -math.inf, np.zeros(2)) if agrees else None

    def _march(self, known: dict[int, _Checked], first: int, last: int) -> _Checked:
        for index in range(first + 1, last + 1):
            before = known[index - 1]
            earlier = before.window
            # Either the oscillation has died, or it needs nearly as steep a hyperbola as before.
            for level in itertools.chain([0], itertools.count(max(earlier.level - 1, 1))):
                window = self._window(earlier.transform, index, level, last - index + 1)
                if (gap := self._link(earlier, window)) is not None:
                    known[index] = _Checked(window, before.since, gap)
                    break
        return known[last]

    @staticmethod
    def _link(earlier: Window, later: Window) -> Floats | None:
        """How far the tails differ at the start of `later`, or None if the windows disagree."""
        if not _starts_from(earlier.last if earlier.index < later.index else earlier.first, later):
            return None
        time = Wide([1.0], BITS * later.index)
        before, after = earlier.curves(time), later.curves(time)
        gap: Floats = np.abs(before.tails - after.tails)[0]
        old, new = ((curves.density * time).narrow()[0] for curves in (before, after))
        agree = gap.max() <= _AGREEMENT and abs(old - new) <= 10 * _AGREEMENT * (1 + abs(new))
        return gap if agree else None

    def _window(self, transform: Transform, index: int, level: int, windows: int) -> Window:
        """One window, unless `windows` like it are too costly."""
        key = transform.period, index, level
        if key not in self._counted:
            seconds = transform.seconds(index, level)
            if level == 0 and seconds > _PLAIN_SECONDS:
                raise Unresolved("its elimination is too large to repeat for each Laplace variable")
            if level == 0 and (windows > _MOST_WINDOWS or seconds * windows > _RUN_SECONDS):
                raise Unresolved("its cycles would have to be followed over too many decades")
            limit = _STEEP_SECONDS if level > 2 else _PLAIN_SECONDS
            # Steeper hyperbolas may all fail, so they get only a part of the allowance.
            spent = seconds * windows + (2 * (self._steep_seconds + seconds) if level else 0)
            if level > _MOST_LEVEL or seconds > limit or spent > self._allowance:
                raise Unresolved("a long cycle or a strong drift makes it vary too sharply there")
            if key not in self._windows:
                self._windows[key] = transform.window(index, level)
            self._counted.add(key)
            self._steep_seconds += seconds if level else 0
        return self._windows[key]

    def _transform(self, period: int) -> Transform | None:
        if period == 1:
            return self._plain
        if period not in self._transforms:
            phased = cycles.with_phases(self._chain, self._start > 0, period, _MOST_PHASE_EDGES)
            transform = None
            if phased is not None:
                chain, state, phase = phased
                start, probes = self._start[state] * (phase == 0), self._probes[:, state]
                transform = Transform(chain, start, probes, phase, period, self._decay)
                if len(transform.exit_phases) * chain.size > _MOST_COLUMN_ENTRIES:
                    transform = None
            self._transforms[period] = transform
        return self._transforms[period]
