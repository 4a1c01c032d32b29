"""What a path earns before it is absorbed."""

from __future__ import annotations

from typing import Any

import numpy as np

from firstpassage import _native
from firstpassage._chain.equilibrium import LongRun
from firstpassage._chain.starts import Answer, PassageCore, Start, as_answer
from firstpassage._solvers.solver import Solver
from firstpassage._solvers.wide import Floats, Mask, Wide

# The relative error of the gains and of the losses: by elimination, and by iteration.
_ROUNDING, _ITERATED = 1e-13, 3e-10
# A difference is refused when that error is above this part of it.
_TOLERANCE = 1e-6


class Rewards(PassageCore):
    """The method of `Passage` that weights the time in each state."""

    def reward(self, rewards: Any, start: Start = None, *, log: bool = False) -> Answer:
        """The mean total that a path earns until the target or an avoided state absorbs it.

        A trap, which is a set of states that paths never leave, adds nothing if it earns nothing.
        Otherwise the total is infinite, or NaN where it has no definite sign. Gains and losses are
        each accurate relative to themselves, so the error of their difference is relative to their
        sum.

        Args:
            rewards: What each state earns per unit time, of either sign; a step lasts `lag`. Give
                a sequence in the order of `states`, a mapping of label to value in which absent
                states earn 0, or the name of one of `chain.rewards`.
            start: As for `mean`.
            log: Whether to give the natural logarithm, which never overflows.

        Raises:
            ValueError: If a reward is not finite, or the logarithm of a negative total is asked.
            AccuracyError: If gains and losses cancel so nearly that the rest is lost in rounding.

        >>> chain = fp.Chain.from_edges(["a", "b", "b"], ["b", "a", "c"], rate=[1, 2, 1])
        >>> round(chain.first_passage("c").reward({"a": 2, "b": -1}, "a"), 9)
        5.0
        """
        chain = self._absorption
        rates = np.where(chain.target | chain.avoid, 0.0, self._reward_rates(rewards))
        gains, losses = self._transient_totals(rates, start)
        up, down = (
            self._chosen(Wide(reaches), start).mantissa > 0 for reaches in self._endless(rates)
        )
        total = gains - losses
        self._refuse_cancelled(total, (gains + losses).where(~(up | down)), rates)
        total = total.where(~up, np.inf).where(~down, -np.inf).where(~(up & down), np.nan)
        if log and (total.mantissa < 0).any():
            raise ValueError(
                "a negative reward has no logarithm; negate the rewards, or ask for the gains and "
                "the losses apart"
            )
        return as_answer((total * (self._lag or 1.0)).shown(log=log))

    @property
    def _transient(self) -> Solver:
        chain = self._absorption
        return chain.system(~(chain.target | chain.avoid | chain.trapped))

    def _reward_rates(self, rewards: Any) -> Floats:
        if not isinstance(rewards, str):
            return self._labels.per_state(rewards, "rewards")
        if rewards not in (named := self._labels.rewards):
            known = ", ".join(map(repr, named)) or "none"
            raise ValueError(f"unknown reward {rewards!r}; the chain's named rewards are: {known}")
        return named[rewards]

    def _transient_totals(self, rates: Floats, start: Start) -> list[Wide]:
        """The gains and the losses outside traps. One start needs only its own occupation."""
        chain = self._absorption
        parts = [Wide(rates.clip(min=0)), Wide(-rates.clip(max=0))]
        if (weights := self._single(start)) is None:
            totals = (self._transient.solve(part) if part.nonzero.any() else part for part in parts)
            return [self._chosen(total, start) for total in totals]
        if (counted := self._conditioned(weights)) is None:
            return [Wide(np.nan)] * 2
        visits = chain.visits(counted)
        return [(visits * part).sum() for part in parts]

    def _endless(self, rates: Floats) -> list[Mask]:
        """The states that may reach a trap whose total rises without end, and one where it falls.

        A trap whose gains and losses balance counts as both, since its total has no limit.
        """
        chain = self._absorption
        earning = chain.trapped & (rates != 0) & (self._arrival is None)
        if not earning.any():
            return [earning, earning]
        traps = LongRun(self._labels.subset(chain.trapped), chain.edges.subset(chain.trapped))
        rates, member = rates[chain.trapped], traps.member
        gains, losses = (
            np.bincount(member, signed)[member] > 0 for signed in (rates > 0, rates < 0)
        )
        if (gains & losses).any():
            flows = traps.laws() * rates
            drift, size = (x.sum_by(member, len(traps.closed))[member] for x in (flows, abs(flows)))
            clear = size * 1e-8 < abs(drift)
            gains, losses = gains & ~(clear & (drift < 0.0)), losses & ~(clear & (-drift < 0.0))
        reaching = []
        for signed in (gains, losses):
            ends = np.zeros_like(earning)
            ends[chain.trapped] = signed
            reaching.append(chain.edges.fates(ends, chain.target | chain.avoid)[0])
        return reaching

    def _refuse_cancelled(self, total: Wide, size: Wide, rates: Floats) -> None:
        """A total near 0 stands if its error is small beside the least that one visit earns."""
        error = _ROUNDING if self._transient.is_direct else _ITERATED
        least = size * (error / _TOLERANCE)
        if not (lost := abs(total) < least).any():
            return
        out = self._absorption.edges.totals()
        earns = (rates != 0) & out.nonzero
        visit = Wide.exp((Wide(np.abs(rates[earns])) / out[earns]).log().min())
        if (lost & (visit < least)).any():
            raise _native.AccuracyError(
                "the gains and the losses cancel so nearly that their difference is lost in "
                "rounding; ask for each apart"
            )
