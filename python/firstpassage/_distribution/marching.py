"""Long implicit steps, which keep tiny probabilities accurate however stiff the chain is.

With `M = σ (A + σ)⁻¹`, a step of length `h = 16 / σ` is `M⁸` times the first 22 terms of the series
of `exp(−h A) M⁻⁸` in powers of `1 − M`. Each state's error is relative to what flows into it at
about that time, so the error of a tail depends only on how fast its logarithm changes: a step is
right to 1e-10 if that is by less than 4. Steps are halved until two lengths agree.

The series was chosen never to fall below `exp(−h λ)` for a real mode. A mode that is too fast for
the steps is therefore exaggerated, which the comparison sees, and never lost.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firstpassage._distribution import cycles
from firstpassage._distribution.balance import Balance
from firstpassage._distribution.hyperbola import remainder
from firstpassage._distribution.oscillation import ANYWHERE, Oscillation
from firstpassage._distribution.times import floor
from firstpassage._distribution.transient import Transient
from firstpassage._solvers.steps import seconds_a_step, stepped
from firstpassage._solvers.wide import Floats, Mask, Wide

_POWER, _TERMS, _SHIFT = 8, 22, 16.0
_SOLVES = _POWER + _TERMS - 1
# The first march to a time takes 2**_FIRST to twice as many steps. A time is read from a step of
# this share of the usual length, up to one more.
_FIRST, _SHORTEST = 2, 0.25
# In discrete time a step is at least 2**_LEAST_BITS of the chain's own.
_LEAST_BITS = 5
# A mode that turns by more than 2**_VISIBLE in a step is damped away. It no longer matters once it
# has decayed by exp(−_DEAD) against the answer.
_VISIBLE, _DEAD = 3.0, 16.0
# Marches agree to this share, and the finer is then thousands of times closer still.
_AGREEMENT = 3e-8


class Budget:
    """Predicted seconds, so that what is answered does not depend on the machine."""

    def __init__(self, seconds: float) -> None:
        self.left = seconds

    def spend(self, seconds: float) -> bool:
        if affordable := seconds <= self.left:
            self.left -= seconds
        return affordable


@dataclass(frozen=True)
class Reading:
    """`of` turns rows of laws into rows of values, linearly, by weights of at most 1.

    Values are wanted to a relative error, besides `slack` each and `total_slack` over a row.
    """

    of: Callable[[Wide], Wide]
    width: int
    slack: float = 0.0
    total_slack: float = 0.0

    def agree(self, coarse: Wide, fine: Wide) -> Mask:
        gap = abs(coarse - fine)
        close = (gap < fine * _AGREEMENT + self.slack).all(axis=1)
        return np.asarray(close | (gap.narrow().sum(axis=1) < self.total_slack))


def _series(shares: Floats, tick: float) -> Floats:
    """A row of weights for each share of a step. In discrete time `tick` is σ, and else zero."""
    orders = np.arange(1, _TERMS)
    growth = np.expm1(orders * math.log1p(tick)) / tick if tick > 1e-30 else orders
    # Newton's identities, from the series of the logarithm.
    sums, weights = _POWER - _SHIFT * np.outer(shares, growth), np.ones((len(shares), _TERMS))
    for k in orders:
        weights[:, k] = (sums[:, :k] * weights[:, k - 1 :: -1]).sum(axis=1) / k
    return weights


class Marching:
    def __init__(self, chain: Transient) -> None:
        self._chain = chain

    def fits(self, times: Wide, budget: Budget) -> bool:
        """Whether the budget would do if nothing changed fast at these times."""
        if budget.left < self._chain.ordering_seconds:
            return False
        octaves = len(np.unique(np.r_[times.exponent, times.exponent - 1]))
        each = self._chain.resolvents.seconds(_SOLVES * 2 ** (_FIRST + 1), doubles=True)
        return octaves * each <= budget.left

    def values(self, law: Wide, times: Wide, reading: Reading, budget: Budget) -> Wide:
        """A row for each positive time, which is NaN if the budget does not reach it."""
        values = Wide(np.full((len(times), reading.width), np.nan))
        pending = np.ones(len(times), bool)
        if self._chain.discrete:
            pending = times.exponent > _LEAST_BITS + _FIRST + 1
            cycling = np.zeros(len(times), bool)
            for bits in np.unique(times.exponent[pending]):
                if self._oscillation.reach(math.log2(_DEAD) - bits, -2.5) == ANYWHERE:
                    cycling |= pending & (times.exponent == bits)
            if cycling.any():
                values.put(cycling, self._by_periods(law, times[cycling], reading, budget))
            pending &= ~cycling

        coarse, bits, doubles = Wide(*values.parts), math.inf, True
        while pending.any():
            bits = min(bits - 1, times.exponent[pending].max() - 1 - _FIRST)
            active = pending & (times.exponent - 1 - _FIRST >= bits)
            steps = Wide(*times[active].parts) * Wide(1.0, -bits)
            fine = self._march(law, steps.narrow(), bits, reading, budget, doubles=doubles)
            if fine is None:
                # The latest times cost most, and the others may still be within the budget.
                pending &= times.exponent < times.exponent[active].max()
                bits += 1
                continue
            if doubles and not self._in_doubles(fine, bits, reading):
                bits, doubles = bits + 1, False
                continue
            done = reading.agree(coarse[active], fine)
            done[done] = self._sees_every_mode(times[active][done], bits)
            coarse.put(active, fine)
            active[active] = done
            values.put(active, fine[done])
            pending &= ~active
        return values

    @cached_property
    def _oscillation(self) -> Oscillation:
        return Oscillation(self._chain, Balance(self._chain.edges))

    def _in_doubles(self, values: Wide, bits: float, reading: Reading) -> bool:
        least = float((abs(values) + (reading.slack + reading.total_slack)).exponent.min())
        return self._chain.resolvents.in_doubles(Wide(_SHIFT, -bits), 40 - least)

    def _sees_every_mode(self, times: Wide, bits: float) -> Mask:
        # An answer that has converged decays at less than about 1 / step.
        octaves, place = np.unique(times.exponent, return_inverse=True)
        decays = np.logaddexp2(math.log2(_DEAD) + 1 - octaves, -bits - 1)
        visible = _VISIBLE - bits
        reaches = [self._oscillation.reach(decay, visible) for decay in decays]
        return np.asarray(np.array(reaches) <= visible)[place]

    def _march(
        self, law: Wide, steps: Floats, bits: float, reading: Reading, budget: Budget, doubles: bool
    ) -> Wide | None:
        """The values after each number of steps of `2**bits`, or None if that cannot be done."""
        resolvents, shift = self._chain.resolvents, Wide(_SHIFT, -bits)
        doubles = doubles and resolvents.in_doubles(shift, 40)
        whole = np.floor(steps - _SHORTEST).astype(int)
        seconds = resolvents.seconds(_SOLVES * (whole.max() + 1), doubles=doubles)
        if (self._chain.discrete and bits < _LEAST_BITS) or not budget.spend(seconds):
            return None
        resolvent = resolvents.at(shift, doubles=doubles)
        tick = float(shift.narrow()) if self._chain.discrete else 0.0
        onward, values = (
            list(_series(np.ones(1), tick)),
            Wide(np.zeros((len(steps), reading.width))),
        )
        for step in range(whole.max() + 1):
            asked = whole == step
            weights = _series(steps[asked] - step, tick) if asked.any() else np.empty((0, _TERMS))
            # Many times are cheaper read from the terms themselves.
            many = len(weights) > _TERMS
            laws = resolvent.polynomials(
                law, _POWER, [*onward, *(np.eye(_TERMS) if many else weights)]
            )
            law = laws[0]
            if len(weights):
                read = reading.of(laws[1:])
                values.put(asked, read.combined(weights) if many else read)
        return values

    def _by_periods(self, law: Wide, times: Wide, reading: Reading, budget: Budget) -> Wide:
        """Watched once a period, a chain that cycles in step seems to stand still."""
        chain, values = self._chain, Wide(np.full((len(times), reading.width), np.nan))
        assert chain.hold is not None
        for period in sorted(set(cycles.likely_periods(chain)) - {1}):
            pending = np.isnan(values.mantissa[:, 0])
            if not pending.any() or not budget.spend(period * seconds_a_step(chain.edges)):
                break
            if (watched := cycles.power(chain, period)) is None:
                break
            marching, phases = _Watched(watched), remainder(times, period)
            for phase in np.unique(phases[pending]):
                chosen = pending & (phases == phase)
                periods = floor((times[chosen] - float(phase)) / float(period) + 0.25)
                later = stepped(chain.edges, chain.hold, law, int(phase)).law
                values.put(chosen, marching.values(later, periods, reading, budget))
        return values


class _Watched(Marching):
    """A chain that is already watched once a period, and is given up if it still cycles."""

    def _by_periods(self, law: Wide, times: Wide, reading: Reading, budget: Budget) -> Wide:
        return Wide(np.full((len(times), reading.width), np.nan))
