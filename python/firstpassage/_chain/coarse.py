"""A simpler chain that behaves the same: metastable sets, and the rates between sets."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Self

import numpy as np

from firstpassage import _checks
from firstpassage._chain.core import ChainCore
from firstpassage._chain.fates import Sets, read_sets
from firstpassage._chain.inputs import Steps
from firstpassage._chain.labels import LabelArray, Labels
from firstpassage._solvers import metastable
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Positions, Wide


class CoarseModels(ChainCore):
    """The methods of `Chain` that replace many states by a few sets."""

    def metastable_sets(self, count: int, *, commitment: float = 0.0) -> list[LabelArray]:
        """Divides the states into `count` sets that paths are slow to move between.

        The fastest states are eliminated until `count` centres remain. Every state then joins the
        centre that it is most likely to reach first.

        Args:
            count: How many sets to make: at least one for each closed class.
            commitment: A state joins only if that probability is at least this. At 0 every state
                is in a set. A value such as 0.9 leaves out the states on the barriers, and
                `coarse_grain` then gives truer time scales.

        Returns:
            An array of labels for each set, in the order of the centres among `states`.

        >>> rates = [[0, 9, 0, 0], [9, 0, 0.1, 0], [0, 0.1, 0, 9], [0, 0, 9, 0]]
        >>> [s.tolist() for s in fp.Chain.from_rates(rates).metastable_sets(2)]
        [[0, 1], [2, 3]]
        """
        count = _checks.whole(count, "count", 1, len(self._labels))
        if not 0 <= _checks.finite(commitment, "commitment") <= 1:
            raise ValueError(f"commitment must be from 0 to 1, not {commitment!r}")
        member, closed = self._long_run.member, self._long_run.closed
        if count < closed.sum():
            raise ValueError(
                f"the chain has {closed.sum()} closed classes, and each needs a set of its own; "
                "raise count, or use largest_component()"
            )
        heaviest_first = np.argsort(-self._long_run.laws().log(), kind="stable")
        anchors = np.zeros(len(member), bool)
        anchors[heaviest_first[np.unique(member[heaviest_first], return_index=True)[1]][closed]] = 1
        centres = metastable.centres(self._edges, anchors, count)
        likeliest, chance = metastable.fates(self._edges, centres)
        # A probability of exactly 1 may have been rounded down.
        joins = chance >= commitment * (1 - 1e-9)
        return [self.states[joins & (likeliest == index)] for index in range(count)]

    def coarse_grain(self, sets: Sets) -> Self:
        """The chain with one state for each set.

        A path belongs to the set that it visited last. The rate from one set to another is the
        number of such changes in equilibrium, over the time that the path belongs to the first.
        The new chain keeps those shares of time, the `lag`, and the long-run average of each named
        reward. Its time scales are approximate.

        Args:
            sets: A sequence of sets, which become the states 0, 1, ..., or a mapping of name to
                set. They must not overlap, and need not cover the chain.

        Raises:
            ValueError: If a set is empty, two overlap, or the chain is not irreducible.

        >>> chain = fp.Chain.from_edges(list("abbc"), list("bacb"), rate=[1, 9, 1, 1])
        >>> chain.coarse_grain({"left": "a", "right": "c"}).rates.toarray().round(3).tolist()
        [[0.0, 0.091], [0.818, 0.0]]
        """
        given, owner = read_sets(self._labels, sets)
        names = Labels.given(given)
        self._long_run.require_irreducible("coarse graining needs a chain")
        edges, count = self._edges, len(names)
        origin, rates, entered = edges.source(), edges.rates(), owner[edges.dest]
        earned = {name: Wide(np.zeros(count)) for name in self._labels.rewards}
        times = stays = Wide(np.zeros(count))
        moves = []
        for last, time in self._times_by_last_set(owner, count):
            times += time.sum_by(last, count)
            for name, values in self._labels.rewards.items():
                earned[name] += (time * values).sum_by(last, count)
            flows, left = time[origin] * rates, last[origin]
            changes = (entered >= 0) & (entered != left)
            used = changes & flows.nonzero
            moves.append(Edges.from_list(count, left[used], entered[used], flows[used]))
            if self._steps is not None:
                stays += flows.where(~changes).sum_by(left, count)
                stays += (time * self._steps.hold).sum_by(last, count)
        coarse = Edges.from_list(
            count,
            np.concatenate([part.source() for part in moves]),
            np.concatenate([part.dest for part in moves]),
            Wide.concatenate([part.rates() / times[part.source()] for part in moves]),
        )
        names.earning({name: (total / times).narrow() for name, total in earned.items()})
        return self._of(names, coarse, None if self.lag is None else Steps(self.lag, stays / times))

    def _times_by_last_set(self, owner: Positions, count: int) -> Iterator[tuple[Positions, Wide]]:
        """Splits the stationary law into parts, each with the set that its states visited last."""
        law, inside = self._long_run.laws(), owner >= 0
        yield owner.clip(min=0), law.where(inside)
        if not inside.all():
            between = metastable.absorbed_by(self._edges, inside)
            for index in range(count):
                leaving = self._edges.inflow(law.where(owner == index))
                yield np.full(len(owner), index), between.visits(leaving)
