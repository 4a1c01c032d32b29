"""Higher moments and the variance of a passage time, in steps where time is discrete."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from firstpassage._solvers.edges import Edges
from firstpassage._solvers.solver import Solver
from firstpassage._solvers.wide import Mask, Positions, Wide

# The relative rounding noise assumed in a solution.
_NOISE = 1e-15
# Above this share of the second moment, a variance is safely a difference of moments.
_BROAD = 1e-2


def next_moment(system: Solver, hold: Wide | None, moments: list[Wide]) -> Wide:
    """The moment after `moments`, which begin with the mean."""
    order = len(moments) + 1
    if hold is None:
        return system.solve(moments[-1] * order)
    # E(1 + T')^n, less the term E T'^n that belongs to the left-hand side.
    lower = Wide(np.zeros(len(hold)))
    for k, moment in enumerate(moments, 1):
        lower = lower + moment * float(math.comb(order, k))
    return system.solve(system.edges.times(lower) + hold * lower + 1.0)


@dataclass(frozen=True)
class SplitTimes:
    """Mean times as `whole + rest`, so that close ones can be subtracted, and their noise."""

    whole: Wide
    rest: Wide
    noise: Wide

    def difference(self, states: Positions, others: Positions) -> Wide:
        return (self.whole[states] - self.whole[others]) + (self.rest[states] - self.rest[others])


@dataclass(frozen=True)
class Variance:
    values: Wide
    error: Wide
    times: SplitTimes


def variance(system: Solver, hold: Wide | None, mean: Wide, second: Wide) -> Variance:
    """The variance from each state, with an estimate of its error.

    `second − mean²` cancels where the time is nearly certain. There the law of total variance
    gives it as the solution for a non-negative source: the spread of the next state's mean.
    """
    edges, zero = system.edges, Wide(np.zeros(len(mean)))
    values = second - mean * mean
    error = second * (_NOISE * max(1.0, math.sqrt(system.inner.sum()) / 10))
    times = SplitTimes(mean, zero, mean * _NOISE)
    narrow = values < second * _BROAD
    if not narrow.any():
        return Variance(values, error, times)

    if hold is not None:
        times = _split_steps(system, hold, times)
    source, source_error = _spread(edges, hold, narrow, times)
    if not np.array_equal(narrow, system.inner):
        source = source + edges.times(values.where(~narrow))
        source_error = source_error + edges.times(error.where(~narrow))
        system = Solver(edges, narrow, "eliminate")
    summed, summed_error = system.solve(source), system.solve(source_error)
    better = narrow & (summed_error < error)
    return Variance(summed.where(better, values), summed_error.where(better, error), times)


def iterated_variance(mean: Wide, second: Wide, tolerance: float) -> tuple[Variance, bool]:
    """The difference of two iterated moments, and whether it gives every `std` to 1e-9."""
    values, zero = second - mean * mean, Wide(np.zeros(len(mean)))
    # The second moment inherits the mean's error, and that of a probability conditioned on.
    proved = ~(values * 2e-9 < (second * 4.0 + mean * mean * 2.0) * tolerance)
    times = SplitTimes(mean, zero, mean * tolerance)
    return Variance(values, second.where(~proved), times), bool(proved.all())


def _moves(edges: Edges, hold: Wide | None, states: Mask) -> tuple[Positions, Positions, Wide]:
    """The moves out of `states`. In discrete time, staying is one of them."""
    source = edges.source()
    used = states[source]
    if hold is None:
        return source[used], edges.dest[used], edges.rates(used)
    stays = np.flatnonzero(states & hold.nonzero)
    ends = (np.concatenate([end[used], stays]) for end in (source, edges.dest))
    return next(ends), next(ends), Wide.concatenate([edges.rates(used), hold[stays]])


def _split_steps(system: Solver, hold: Wide, times: SplitTimes) -> SplitTimes:
    """Solves again for the means' distance from whole numbers, which may be far below rounding."""
    mean = times.whole
    countable = mean < 2.0**52
    whole = Wide(np.rint(mean.where(countable).narrow())).where(countable, mean)
    source, dest, probability = _moves(system.edges, hold, system.inner)
    slip = probability * (whole[dest] - whole[source] + 1.0)
    above, below = (
        system.solve(abs(slip).where(side).sum_by(source, len(mean)))
        for side in (slip.mantissa > 0, slip.mantissa < 0)
    )
    noise = (above + below) * _NOISE
    better = noise < times.noise
    return SplitTimes(
        whole.where(better, mean), (above - below).where(better), noise.where(better, times.noise)
    )


def _spread(edges: Edges, hold: Wide | None, states: Mask, times: SplitTimes) -> tuple[Wide, Wide]:
    """The variance that one move adds, per unit of time, and a bound on its noise."""
    count = edges.states
    source, dest, weight = _moves(edges, hold, states)
    total = weight.sum_by(source, count).where(states, 1.0)
    # Measuring from the likeliest move leaves exactly zero where there is no other.
    likeliest = np.zeros(count, np.intp)
    ascending = np.argsort(weight.log())
    likeliest[source[ascending]] = dest[ascending]
    reference = likeliest[source]
    offset = times.difference(dest, reference)
    deviation = abs(offset - ((weight * offset).sum_by(source, count) / total)[source])
    noise = (times.noise[dest] + times.noise[reference]).where(dest != reference)
    spread = (weight * deviation * deviation).sum_by(source, count)
    if hold is None:
        spread = spread + Wide(1.0) / total
    return spread, (weight * noise * (deviation * 2.0 + noise)).sum_by(source, count)
