"""Either tail to a relative error, as a logarithm, however far below a double it lies."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from firstpassage._distribution import cycles
from firstpassage._distribution.marching import Budget, Marching, Reading
from firstpassage._distribution.stepping import MOST_STEPS, poisson_reach
from firstpassage._distribution.transient import Transient, largest
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.steps import seconds_a_step, stepped
from firstpassage._solvers.wide import Floats, Wide

ARRIVED, REMAINING = 0, 1
# Stands for a logarithm that is finite but beyond a double.
LEAST_LOG = float(np.finfo(float).min)

# Predicted seconds of stepping that are not worth avoiding.
_CHEAP_SECONDS = 0.05
# Steps are a little faster than the fastest state, so that no chance of staying cancels.
_PACE = 1 + 2.0**-4
# Each rescaling takes this share of a safe rate of decay, which leaves every state an exit.
_TAKEN = 1 - 2.0**-6


class Tails:
    """For a chain that is sure to arrive. `start` totals 1."""

    def __init__(self, chain: Transient, start: Wide) -> None:
        self._chain, self._law = chain, Wide.concatenate([start, Wide([0.0])])
        self._marching = Marching(chain)

    def logs(self, times: Wide, tail: int, seconds: float) -> Floats:
        """At positive times. It is NaN where that would take more than `seconds`."""
        logs, by_steps = np.full(len(times), np.nan), self._stepping_seconds(times)
        if tail == REMAINING and (last := cycles.last_arrival(self._chain)) < math.inf:
            logs[~(times < last)] = -np.inf
        if (far := np.isnan(logs) & (by_steps > _CHEAP_SECONDS)).any():
            budget = Budget(min(seconds, by_steps[far].max()))
            with suppress(MemoryError):
                if self._marching.fits(times[far][:1], budget):
                    logs[far] = (self._remaining if tail else self._arrived)(times[far], budget)
        if (near := np.isnan(logs) & (by_steps <= seconds)).any():
            logs[near] = self._stepped(times[near], tail)
        return np.asarray(np.minimum(logs, 0))

    def _arrived(self, times: Wide, budget: Budget) -> Floats:
        reading = Reading(lambda laws: laws[:, -1:], 1)
        return self._marching.values(self._law, times, reading, budget).log()[:, 0]

    def _remaining(self, times: Wide, budget: Budget) -> Floats:
        """The slowest decay is taken out first, or late times would need steps without end."""
        slowed, latest = _Slowed(self._chain, Wide(np.ones(self._chain.size)), Wide(0.0)), times
        cost, half = 2e-3 + self._chain.resolvents.seconds(60, doubles=False), budget.left / 2
        while budget.left > half and budget.spend(cost):
            means = slowed.chain.system.times()[:-1]
            longest = largest(means)
            if largest(times) < longest * 2.0:
                break
            if Wide(2.0**56) < longest * slowed.decay:
                # What decays after that is below the rounding of the logarithm.
                latest = times.where(times < longest, longest)
                break
            slowed = slowed.further(means)
        decayed = (times * slowed.decay).narrow()
        return np.maximum(self._rest(slowed, latest, budget) - decayed, LEAST_LOG)

    def _rest(self, slowed: _Slowed, times: Wide, budget: Budget) -> Floats:
        law = self._law * Wide.concatenate([slowed.scale, Wide([0.0])])
        column = Wide(1.0) / slowed.scale
        total, most = law.sum(), largest(column)
        column = column / most
        reading = Reading(lambda laws: (laws[:, :-1] * column).sum_rows(), 1)
        marching = self._marching if slowed.chain is self._chain else Marching(slowed.chain)
        return (marching.values(law / total, times, reading, budget) * total * most).log()[:, 0]

    def _rows(self, times: Wide) -> Floats:
        steps = self._chain.steps(times)
        return steps + 1 if self._chain.discrete else steps * _PACE + poisson_reach(steps * _PACE)

    def _stepping_seconds(self, times: Wide) -> Floats:
        with np.errstate(over="ignore"):
            rows, each = self._rows(times), seconds_a_step(self._chain.edges)
        each += 0 if self._chain.discrete else 2e-8 * len(times)
        return np.where(rows <= MOST_STEPS, np.minimum(rows, MOST_STEPS) * each, np.inf)

    def _stepped(self, times: Wide, tail: int) -> Floats:
        chain, rows = self._chain, math.ceil(self._rows(times).max())
        if chain.hold is not None:
            done = stepped(chain.edges, chain.hold, self._law, rows)
            return (done.arrived, done.remaining)[tail][times.narrow().astype(int)].log()

        pace = chain.pace * _PACE
        chances = Edges.from_rows(*chain.edges.graph, chain.edges.rates() / pace)
        hold, means = Wide(1.0) - chances.totals()[:-1], times * pace
        while True:
            done, counts = stepped(chances, hold, self._law, rows), np.arange(rows)
            record = (done.arrived, done.remaining)[tail].log()
            logs, complete = np.empty(len(times)), True
            for row, (mean, log) in enumerate(zip(means.narrow(), means.log(), strict=True)):
                weights = _log_poisson(counts, mean, log)
                logs[row] = Wide.exp(weights + record).sum().log()
                # An early arrival may need far more steps than are likely.
                complete &= tail == REMAINING or weights[-1] < logs[row] - 40
            if complete:
                return logs
            rows *= 2


def _log_poisson(counts: Floats, mean: float, log_mean: float) -> Floats:
    """By sums outwards from the likeliest count, where Stirling's terms would cancel."""
    mode = int(mean)
    ratios = np.log(mean / counts[1:]) if mode else log_mean - np.log(counts[1:])
    logs = np.r_[-np.cumsum(ratios[:mode][::-1])[::-1], 0, np.cumsum(ratios[mode:])]
    return np.asarray(logs - math.log(np.exp(logs).sum()))


@dataclass(frozen=True)
class _Slowed:
    """A chain with the same modes as another, each decaying more slowly by the rate `decay`.

    The other's `exp(−t A)` is `exp(−t decay) D exp(−t A′) D⁻¹`, where `D` is diagonal with `scale`.
    """

    chain: Transient
    scale: Wide
    decay: Wide

    def further(self, means: Wide) -> _Slowed:
        """Doob's transform by the mean times has the exits `1 / means`. They lose a common part.

        This is Noda's iteration for the slowest mode, and subtracts nothing but that part.
        """
        chain, size = self.chain, self.chain.size
        source, dest = chain.edges.source(), chain.edges.dest
        among, taken = dest < size, Wide(_TAKEN) / largest(means)
        source, dest = source[among], dest[among]
        moves = chain.edges.rates(among) * means[dest] / means[source]
        rates = Wide.concatenate([moves, Wide(1.0) / means - taken])
        ends = np.r_[source, np.arange(size)], np.r_[dest, np.full(size, size)]
        edges, hold = Edges.from_list(size + 1, *ends, rates), None
        if chain.hold is not None:
            # Each row now totals 1 − taken, which is rescaled.
            hold = Wide.concatenate([chain.hold, Wide([1.0])])
            taken = taken if taken < 1e-30 else Wide(-math.log1p(-float(taken.narrow())))
        slower = Transient.within(edges, hold, chain.inner)
        return _Slowed(slower, self.scale * means, self.decay + taken)
