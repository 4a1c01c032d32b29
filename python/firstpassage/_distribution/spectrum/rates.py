"""The rates at which a chain's modes decay, as logarithms: a unit of time, or a step.

Moves between communicating classes change no eigenvalue, so the classes are taken apart first.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from firstpassage import _native
from firstpassage._distribution import cycles
from firstpassage._distribution.balance import Balance
from firstpassage._distribution.oscillation import Oscillation
from firstpassage._distribution.spectrum import shifted
from firstpassage._distribution.spectrum.modes import Eigenvalues, Modes
from firstpassage._distribution.spectrum.stepped import SteppedModes
from firstpassage._distribution.transient import Transient
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.solver import Classes
from firstpassage._solvers.spectrum import inverse_gap
from firstpassage._solvers.wide import Floats, Mask, Wide

# Two searches must agree on a rate to this share of it.
_AGREEMENT = 2e-9
# The eigenvalues of a step are known to this, given probabilities in doubles.
_NO_EIGENVALUE = 1e-14
# A mode whose log rate for a whole period is above this has too few digits left after one.
_LOST_IN_A_PERIOD = 2.5
# Modes this close to the last one asked for need not be told from it.
_TIED = 1e-9
# Once enough are found, a round seeks up to so many that could displace them.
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


def decay_rates(chain: Transient, balance: Balance, count: int, method: str) -> Floats:
    """The `count` least, in order. Each closed class has one of zero. The sink plays no part."""
    rates = _by_class(chain, balance, count, method, _in_any_phase)
    if (doubtful := rates.doubtful).any():
        good = int(np.argmax(doubtful)) - 1
        raise _native.AccuracyError(
            f"time scale [{good}] of this irreversible chain is so sensitive to rounding that it "
            "cannot be found to 1e-8, as happens when modes nearly merge or a long cycle keeps "
            "turning" + (f"; ask for the first {good}" if good > 0 else "")
        )
    return rates.logs


def _by_class(
    chain: Transient,
    balance: Balance,
    count: int,
    method: str,
    irreversible: Callable[[Transient, int, str], _Rates],
) -> _Rates:
    alone, driven = balance.alone[:-1], balance.driven[:-1]
    if chain.edges.classes()[1].sum() > count:
        return _Rates.sure(np.full(count, -np.inf))
    leaving = chain.edges.totals()[:-1][alone]
    logs = leaving.log() if chain.hold is None else _per_step(leaving, chain.hold[alone])
    parts = [_Rates.sure(logs)]
    if (kept := ~alone & ~driven).any():
        block, weights = chain.block(kept, balance.member), balance.weights[:-1][kept]
        parts.append(_Rates.sure(_reversible(block, weights, min(count, block.size), method)))
    if driven.any():
        block = chain.block(driven, balance.member)
        parts.append(irreversible(block, min(count, block.size), method))
    logs = np.concatenate([part.logs for part in parts])
    least = np.argsort(logs, kind="stable")[:count]
    return _Rates(logs[least], np.concatenate([part.doubtful for part in parts])[least])


def _per_step(lost: Wide, kept: Wide) -> Floats:
    """`ln(−ln kept)`, where `kept = 1 − lost`, from whichever is the smaller."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.where(lost < 0.5, -np.log1p(-lost.narrow()), -kept.log())
        return np.where(abs(lost) < 1e-30, lost.log(), np.log(rates))


def _reversible(chain: Transient, weights: Wide, count: int, method: str) -> Floats:
    gaps = _real_eigenvalues(chain, weights, count, method)
    if chain.hold is None:
        return gaps.log()
    # No eigenvalue of a step lies below 2 min(hold) − 1, so a lazy chain has no slow alternation.
    if (chain.hold * 2.0 < gaps[-1]).any():
        both = Wide.concatenate([weights, weights])
        gaps = _real_eigenvalues(_double_cover(chain), both, count, method)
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


def _real_eigenvalues(chain: Transient, weights: Wide, count: int, method: str) -> Wide:
    """The least eigenvalues of `A`, given detailed balance."""
    closed = chain.edges.classes()[1]
    if closed.sum() > count:
        return Wide(np.zeros(count))
    # The engine finds the gap of an irreducible chain in less memory, however its modes crowd.
    first, method = Wide(np.zeros(0)), chain.resolvents.route(method)
    if len(closed) == 2 and closed.all() and method == "eliminate":
        gap = Wide(1.0) / inverse_gap(chain.edges.subset(chain.inner), weights)
        first = gap * np.array([0.0, 1.0])
    if count <= len(first):
        return first

    def least(modes: Modes) -> Wide:
        decay = math.inf
        while modes.search(max(count - len(modes.found), 1), decay):
            if len(modes.found) >= count:
                decay = np.sort(modes.found.real.log())[count - 1] / _LN2 - _TIED
        values = modes.found.real
        return Wide.concatenate([first, values[np.lexsort(values.parts)[len(first) : count]]])

    with suppress(_native.AccuracyError):
        if method != "eliminate" and chain.size > shifted.FEW_STATES:
            return least(SteppedModes(chain, weights, 0, symmetric=True))
    return least(shifted.ShiftedModes(chain, weights, 0, method))


def _in_any_phase(chain: Transient, count: int, method: str) -> _Rates:
    """A chain that cycles in step is also watched once a period, when it seems to stand still."""
    periods = sorted({1, *cycles.likely_periods(chain)}) if chain.discrete else [1]
    best, refusal = _Rates(np.full(count, -np.inf), np.ones(count, bool)), None
    for period in periods:
        if not best.doubtful.any() or (watched := cycles.power(chain, period)) is None:
            break
        try:
            rates = _by_class(watched, Balance(watched.edges), count, method, _checked)
        except _native.AccuracyError as error:
            refusal = error
            continue
        doubtful = rates.doubtful | ((period > 1) & (rates.logs > _LOST_IN_A_PERIOD))
        better = best.doubtful & (~doubtful | (period == 1))
        logs = np.where(better, rates.logs - math.log(period), best.logs)
        best = _Rates(logs, best.doubtful & doubtful)
    if refusal is not None and best.doubtful.all():
        raise refusal
    return best


def _checked(chain: Transient, count: int, method: str) -> _Rates:
    """Two searches with different shifts, starts and rounding, and where they disagree."""
    weights = Classes(chain.edges.subset(chain.inner)).laws(method)
    with suppress(_native.AccuracyError):
        if method != "eliminate" and chain.size > shifted.FEW_STATES:
            stepped = (SteppedModes(chain, weights, seed, symmetric=False) for seed in (0, 1))
            if not (rates := _compared(stepped, chain, count)).doubtful.any():
                return rates
    oscillation = Oscillation(chain, Balance(chain.edges), method)
    searches = (shifted.ShiftedModes(chain, weights, seed, method, oscillation) for seed in (0, 1))
    return _compared(searches, chain, count)


def _compared(searches: Iterable[Modes], chain: Transient, count: int) -> _Rates:
    (logs, noise), (others, _) = (_searched(modes, count, chain.discrete) for modes in searches)
    with np.errstate(invalid="ignore", over="ignore"):
        error = np.where(logs == others, 0, np.abs(logs - others)) + noise
        doubtful = ~(error <= _AGREEMENT)
        if chain.discrete:
            # A mode that dies within a step has its eigenvalue to an absolute error.
            sizes = np.exp(-np.exp([logs, others]))
            doubtful &= ~((sizes.max(axis=0) < 0.5) & (np.ptp(sizes, axis=0) < 10 * _NO_EIGENVALUE))
        lowest = np.nan_to_num(np.minimum(logs, others) - 10 * error, nan=-np.inf)
    return _Rates(np.where(doubtful, lowest, logs), doubtful)


def _searched(modes: Modes, count: int, discrete: bool) -> tuple[Floats, Floats]:
    """The least log rates and their rounding. A mode found later may decay more slowly."""
    searching = True
    while True:
        logs, noise = _log_rates(modes.found, discrete)
        least = np.argsort(logs, kind="stable")[:count]
        decay = logs[least[-1]] / _LN2 - _TIED if len(least) == count else math.inf
        if not searching or decay == -math.inf:
            return logs[least], noise[least]
        searching = modes.search(count - len(least) or _MANY, decay)


def _log_rates(found: Eigenvalues, discrete: bool) -> tuple[Floats, Floats]:
    """Each mode's log rate of decay, and its rounding."""
    real, noise = abs(found.real), Wide(found.noise, found.bits)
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
