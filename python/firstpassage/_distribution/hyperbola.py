"""The inverse Laplace transform on one hyperbola, for the times from `8^j` to `8^(j+1)`.

The state is `p(t) = Σ w exp(s t) startᵀ (A + s)⁻¹` over points `s` of the hyperbola, by the
trapezoidal rule (Weideman and Trefethen). In discrete time `exp(s)` is the point of the generating
function, so `A + s` becomes `A + exp(s) − 1`. A chain of period `d` has the same poles around each
`d`-th root of unity. Together they multiply the sum by `d` in the right phase, and else cancel.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from firstpassage._distribution.transient import Curves, Transient
from firstpassage._solvers.wide import Complexes, Floats, Positions, Wide

# A window's times span a factor of 2**BITS.
BITS = 3
PROBES = 5
_RATIO = 2.0**BITS
# The rule's own error is about exp(−_DIGITS), and _ERROR bounds it against the terms' size.
_DIGITS = 29.0
_ERROR = 1e-12
_LANES = 8
# Up to this period, each phase has a column for the paths that remain in it.
_FEW_PHASES = 12
_TERMS_AT_ONCE = 1 << 20


def _shape(level: int) -> tuple[float, float, float, int]:
    """The scale, the angle to the imaginary axis, the spacing and the number of points.

    Level 0 suits real poles. Each level halves the angle that must be free of them.
    """
    free, growth = math.pi / 2 ** (level + 1), 2.5 if level else 5.0
    angle = free * (_DIGITS + growth) / (2 * _DIGITS + growth)
    spacing = 2 * math.pi * free / (2 * _DIGITS + growth)
    length = math.acosh((1 + _DIGITS * _RATIO / growth) / math.sin(angle))
    return growth / _RATIO, angle, spacing, _LANES * math.ceil(length / spacing / _LANES)


@lru_cache(maxsize=8)
def _rule(level: int) -> tuple[Complexes, Complexes]:
    """Points in the upper half-plane, and weights for the real part of the sum."""
    scale, angle, spacing, count = _shape(level)
    along = 1j * spacing * np.arange(count) - angle
    weights = scale * spacing / math.pi * np.cos(along)
    weights[0] /= 2
    return scale * (1 + np.sin(along)), np.asarray(weights, np.complex128)


def _expm1_over(w: Complexes) -> Complexes:
    tiny = np.abs(w) < 1e-17
    return np.where(tiny, 1, np.expm1(w) / np.where(tiny, 1, w))


def remainder(steps: Wide, period: int) -> Positions:
    """Whole numbers of any size, modulo `period`."""
    if period == 1:
        return np.zeros(len(steps), int)
    shift = np.maximum(steps.exponent - 53, 0)
    head = Wide(steps.mantissa, steps.exponent - shift).narrow() % period
    powers = np.array([pow(2, int(bits), period) for bits in shift])
    return np.asarray(head.astype(int) * powers % period)


class Transform:
    """The transforms from one start, of a chain whose states each have a phase mod `period`.

    With a rate of `decay` that no mode falls short of, the hyperbolas move left by it. Their errors
    then decay too, which keeps a far upper tail accurate, and the lower tail is found from it.
    """

    def __init__(
        self,
        chain: Transient,
        start: Floats,
        probes: Floats,
        phase: Positions,
        period: int,
        decay: Wide,
    ) -> None:
        self.chain, self.period = chain, period
        self._start, self._probes, self._phase = start, probes, phase
        self.exit_phases = np.unique(phase[chain.exits.nonzero[:-1]])
        self._waiting_phases = range(period if period <= _FEW_PHASES else 0)
        self._decay = decay if self._waiting_phases else Wide(0.0)

    def seconds(self, window: int, level: int) -> float:
        """The predicted cost of a window."""
        entries, products = self.chain.system.size()
        columns = len(self.exit_phases) + len(self._waiting_phases) + 2 * PROBES
        point = 3e-10 * products + 1e-8 * entries + (3e-8 + 1e-9 * columns) * self.chain.size
        slowdown = 1 if self.chain.in_doubles(BITS * window) else 8
        return 1e-3 + _shape(level)[3] * (point * slowdown + 5e-6 + 3e-7 * columns)

    @cached_property
    def _columns(self) -> list[Wide]:
        exits, phase = self.chain.exits, np.r_[self._phase, -1]
        arriving = [exits.where(phase == own) for own in self.exit_phases]
        return arriving + [Wide(phase == own) for own in self._waiting_phases]

    def window(self, index: int, level: int) -> Window:
        chain, bits = self.chain, BITS * index
        tick = math.ldexp(1, -bits) if chain.discrete else 0.0
        decay = float((self._decay * Wide(1.0, bits)).narrow())
        points, weights = _rule(level)[0] - decay, _rule(level)[1]
        ends = [pow(2, max(bits + later, 0), self.period) for later in (0, BITS)]
        probes = [
            Wide(np.r_[probe * (self._phase == phase), 0])
            for phase in dict.fromkeys(ends)
            for probe in self._probes
        ]
        columns, shifts = [*self._columns, *probes], points * _expm1_over(points * tick)
        parts = chain.transforms(self._start, columns, shifts, -bits)
        count = len(self.exit_phases)
        unit = Wide(1.0, np.where(np.arange(len(columns)) < count, 0, -bits))
        real, imaginary = ((part * unit).narrow() for part in parts)
        terms = (real + 1j * imaginary) * weights[:, None]
        states = terms[:, count:] * (self.period * np.exp(points * tick))[:, None]
        remaining, probed = np.split(states, [len(self._waiting_phases)], axis=1)
        first = (np.exp(points) @ probed[:, :PROBES]).real
        last = (np.exp(points * _RATIO) @ probed[:, -PROBES:]).real
        exits = terms[:, :count]
        return Window(self, index, level, tick, decay, points, exits, remaining, first, last)


@dataclass(frozen=True)
class Window:
    """Terms of the sums, with time in units of the window's start. A step lasts `tick`."""

    transform: Transform
    index: int
    level: int
    tick: float
    decay: float
    points: Complexes
    exits: Complexes
    remaining: Complexes
    # The probes of the state at the window's two ends.
    first: Floats
    last: Floats

    def curves(self, times: Wide, inherited: Floats | float = 0.0) -> Curves:
        """`inherited` is the error of each tail at the window's start."""
        period, bits = self.transform.period, BITS * self.index
        scaled = Wide(times.mantissa, times.exponent - bits).narrow()
        phases, values = remainder(times, period), np.empty((len(times), 3))
        batch = max(_TERMS_AT_ONCE // len(self.points), 1)
        for phase in np.unique(phases):
            terms, chosen = self._terms(phase), np.flatnonzero(phases == phase)
            for rows in np.split(chosen, range(batch, len(chosen), batch)):
                values[rows] = (np.exp(np.outer(scaled[rows], self.points)) @ terms).real
        fading = np.exp(-self.decay * (scaled - 1))[:, None]
        errors = fading * (self._errors + inherited)
        if self.decay or not self.remaining.size:
            found, other = (1, 0) if self.decay else (0, 1)
            values[:, other], errors[:, other] = 1 - values[:, found], errors[:, found] + _ERROR
        return Curves(values[:, :2], errors, Wide(values[:, 2], -bits))

    def _terms(self, phase: int) -> Complexes:
        """Columns for arrived, remaining and the density, at times of one phase."""
        period, points = self.transform.period, self.points
        # Steps since an arrival from each phase was last possible.
        since = (phase - 1 - self.transform.exit_phases) % period
        delayed = (self.exits * np.exp(-self.tick * np.outer(points, since))).sum(axis=1)
        arrived = delayed / (points * _expm1_over(-period * self.tick * points))
        density = period * self.exits[:, since == 0].sum(axis=1)
        remaining = self.remaining[:, phase : phase + 1].sum(axis=1)
        return np.stack([arrived, remaining, density], axis=1)

    @cached_property
    def _errors(self) -> Floats:
        real = self.points.real
        growth = np.exp(real + (_RATIO - 1) * np.maximum(real + self.decay, 0))
        phases = range(max(self.remaining.shape[1], 1))
        sizes = [growth @ np.abs(self._terms(phase)[:, :2]) for phase in phases]
        return np.asarray(_ERROR * np.max(sizes, axis=0))
