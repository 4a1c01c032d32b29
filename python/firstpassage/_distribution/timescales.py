"""The rates at which a chain's modes decay, as logarithms: a unit of time, or a step.

Moves between communicating classes change no eigenvalue, so the classes are taken apart first.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from firstpassage import _native
from firstpassage._distribution import cycles
from firstpassage._distribution.balance import Balance
from firstpassage._distribution.modes import Eigenvalues, Modes
from firstpassage._distribution.oscillation import Oscillation
from firstpassage._distribution.transient import Transient
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.spectrum import inverse_gap
from firstpassage._solvers.system import System
from firstpassage._solvers.wide import Floats, Mask, Wide

# Two searches must agree on a rate to this share of it.
_AGREEMENT = 2e-9
# The eigenvalues of a step are known to this, given probabilities in doubles.
_NO_EIGENVALUE = 1e-14
# Modes this close to the last one asked for need not be told from it.
_TIED = 1e-10
_MANY = 30
_LN2 = math.log(2)


@dataclass(frozen=True)
class _Rates:
    """Logarithms in ascending order. A doubtful one is given as low as it may be."""

    logs: Floats
    doubtful: Mask

    @classmethod
    def sure(cls, logs: Floats) -> _Rates:
        return cls(np.sort(logs), np.zeros(len(logs), bool))


def decay_rates(chain: Transient, balance: Balance, count: int) -> Floats:
    """The `count` least, in order. Each closed class has one of zero. The sink plays no part."""
    alone, driven = balance.alone[:-1], balance.driven[:-1]
    if chain.edges.classes()[1].sum() > count:
        return np.full(count, -np.inf)
    leaving = chain.edges.totals()[:-1][alone]
    logs = leaving.log() if chain.hold is None else _per_step(leaving, chain.hold[alone])
    parts = [_Rates.sure(logs)]
    if (kept := ~alone & ~driven).any():
        block, weights = chain.block(kept, balance.member), balance.weights[:-1][kept]
        parts.append(_Rates.sure(_reversible(block, weights, min(count, block.size))))
    if driven.any():
        block = chain.block(driven, balance.member)
        parts.append(_irreversible(block, min(count, block.size)))
    logs = np.concatenate([part.logs for part in parts])
    least = np.argsort(logs, kind="stable")[:count]
    if (doubtful := np.concatenate([part.doubtful for part in parts])[least]).any():
        good = int(np.argmax(doubtful)) - 1
        raise _native.AccuracyError(
            f"time scale [{good}] of this irreversible chain is so sensitive to rounding that it "
            "cannot be found to 1e-8, as happens when modes nearly merge or a long cycle keeps "
            "turning" + (f"; ask for the first {good}" if good > 0 else "")
        )
    return logs[least]


def _per_step(lost: Wide, kept: Wide) -> Floats:
    """`ln(−ln kept)`, where `kept = 1 − lost`, from whichever is the smaller."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.where(lost < 0.5, -np.log1p(-lost.narrow()), -kept.log())
        return np.where(abs(lost) < 1e-30, lost.log(), np.log(rates))


def _reversible(chain: Transient, weights: Wide, count: int) -> Floats:
    gaps = _real_eigenvalues(chain, weights, count)
    if chain.hold is None:
        return gaps.log()
    # No eigenvalue of a step lies below 2 min(hold) − 1, so a lazy chain has no slow alternation.
    if (chain.hold * 2.0 < gaps[-1]).any():
        gaps = _real_eigenvalues(_double_cover(chain), Wide.concatenate([weights] * 2), count)
    kept = Wide(1.0) - gaps
    return _per_step(gaps, kept.where(~(kept < _NO_EIGENVALUE)))


def _double_cover(chain: Transient) -> Transient:
    """The chain that also tracks the parity of its step count.

    Its steps have the chain's eigenvalues and their negatives, so `A` has each `1 − |eigenvalue|`.
    """
    size, (source, dest, chances) = chain.size, chain.moves()
    dests = (np.where(dest < size, dest + parity, 2 * size) for parity in (size, 0))
    both = np.r_[source, source + size], np.concatenate(list(dests))
    return Transient(Edges.from_list(2 * size + 1, *both, Wide.concatenate([chances] * 2)), None)


def _real_eigenvalues(chain: Transient, weights: Wide, count: int) -> Wide:
    """The least eigenvalues of `A`, given detailed balance."""
    closed = chain.edges.classes()[1]
    if closed.sum() > count:
        return Wide(np.zeros(count))
    # The engine finds the gap of an irreducible chain in less memory, however its modes crowd.
    first = Wide(np.zeros(0))
    if len(closed) == 2 and closed.all():
        gap = Wide(1.0) / inverse_gap(chain.edges.subset(chain.inner), weights)
        first = gap * np.array([0.0, 1.0])
    if count <= len(first):
        return first

    modes, reach = Modes(chain, weights, 0, symmetric=True), math.inf
    while modes.search(max(count - len(modes.found), 1), reach):
        if len(modes.found) >= count:
            reach = np.sort(_real_parts(modes.found).log())[count - 1] / _LN2 - _TIED
    values = _real_parts(modes.found)
    rest = values[np.lexsort(values.parts)[len(first) : count]]
    return Wide.concatenate([first, rest])


def _real_parts(found: Eigenvalues) -> Wide:
    return Wide(found.values.real, found.bits)


def _irreversible(chain: Transient, count: int) -> _Rates:
    """A chain that cycles in step is also watched once a period, when it seems to stand still."""
    periods = [1] if chain.hold is None else sorted({1, *cycles.likely_periods(chain)})
    best, refusal = _Rates(np.full(count, -np.inf), np.ones(count, bool)), None
    for period in periods:
        if not best.doubtful.any() or (watched := cycles.power(chain, period)) is None:
            break
        try:
            rates = _checked(watched, count, period)
        except _native.AccuracyError as error:
            refusal = error
            continue
        logs = np.where(rates.doubtful & ~best.doubtful, best.logs, rates.logs)
        best, refusal = _Rates(logs, rates.doubtful & best.doubtful), None
    if refusal is not None and best.doubtful.all():
        raise refusal
    return best


def _checked(chain: Transient, count: int, period: int) -> _Rates:
    """Two searches with different shifts, starts and rounding, and where they disagree."""
    balance = Balance(chain.edges)
    chain = chain.block(chain.inner[:-1], balance.member)
    weights, oscillation = _weights_without_exits(chain, balance), Oscillation(chain, balance)
    (logs, noise), (others, _) = (
        _searched(Modes(chain, weights, seed, symmetric=False), oscillation, count, chain.discrete)
        for seed in (0, 1)
    )
    with np.errstate(invalid="ignore", over="ignore"):
        error = np.where(logs == others, 0, np.abs(logs - others)) + noise
        doubtful = ~(error <= _AGREEMENT)
        if chain.discrete and period == 1:
            # A mode that dies within a step has its eigenvalue to an absolute error.
            sizes = np.exp(-np.exp([logs, others]))
            doubtful &= ~((sizes.max(axis=0) < 0.5) & (np.ptp(sizes, axis=0) < 10 * _NO_EIGENVALUE))
        lowest = np.nan_to_num(np.minimum(logs, others) - 10 * error, nan=-np.inf)
    return _Rates(np.where(doubtful, lowest, logs) - math.log(period), doubtful)


def _weights_without_exits(chain: Transient, balance: Balance) -> Wide:
    edges = chain.edges.subset(chain.inner)
    anchors = np.zeros(chain.size, bool)
    anchors[np.unique(balance.member[:-1], return_index=True)[1]] = True
    visits = System(edges, ~anchors).solve(edges.inflow(Wide(anchors)), transposed=True)
    return visits + Wide(anchors)


def _searched(
    modes: Modes, oscillation: Oscillation, count: int, discrete: bool
) -> tuple[Floats, Floats]:
    """The least log rates and their rounding. A slow mode that turns fast lies far from zero."""
    searching = True
    while True:
        logs, noise = _log_rates(modes.found, discrete)
        least, reach = np.argsort(logs, kind="stable")[:count], math.inf
        if not searching or (len(least) == count and logs[least[-1]] == -np.inf):
            return logs[least], noise[least]
        if len(least) == count and not modes.few:
            reach = oscillation.reach(min(logs[least[-1]], 10 if discrete else math.inf) / _LN2)
        elif len(least) == count and not discrete:
            reach = oscillation.sector(logs[least[-1]] / _LN2)
        searching = modes.search(count - len(least) or _MANY, reach)


def _log_rates(found: Eigenvalues, discrete: bool) -> tuple[Floats, Floats]:
    """Each mode's log rate of decay, and its rounding."""
    real, noise = abs(_real_parts(found)), Wide(found.noise, found.bits)
    if discrete:
        imaginary = Wide(found.values.imag, found.bits)
        # One minus the squared size of the step's eigenvalue, and that square.
        lost = abs(real * 2.0 - real * real - imaginary * imaginary)
        kept = (real - 1.0) * (real - 1.0) + imaginary * imaginary
        logs = _per_step(lost, kept.where(~(kept < _NO_EIGENVALUE**2))) - _LN2
        noise = noise / kept.where(kept.nonzero, 1.0).sqrt()
    else:
        logs = real.log()
    with np.errstate(invalid="ignore", over="ignore"):
        return logs, np.where(noise.nonzero, np.exp(noise.log() - logs), 0)
