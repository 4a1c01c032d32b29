"""In which of several sets a path ends."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from firstpassage import _checks, _memory
from firstpassage._chain.core import ChainCore
from firstpassage._chain.labels import Labels, States
from firstpassage._chain.starts import Start
from firstpassage._solvers.solver import METHODS, Solver
from firstpassage._solvers.wide import Floats, Positions, Wide

Sets = Iterable[States] | Mapping[Any, States]


def read_sets(labels: Labels, sets: Sets) -> tuple[list[Any], Positions]:
    """The sets' names, and each state's set, or −1. No set is empty, and no two overlap."""
    if isinstance(sets, str | bytes) or not isinstance(sets, Iterable):
        raise ValueError(
            f"sets must be a sequence of sets, or a mapping of name to set, not {sets!r}"
        )
    named = dict(sets) if isinstance(sets, Mapping) else dict(enumerate(sets))
    if not named:
        raise ValueError("sets is empty; give at least one set of states")
    names, owner = list(named), np.full(len(labels), -1)
    for place, (name, states) in enumerate(named.items()):
        members = np.empty(0, int) if states is None else labels.select(states, f"set {name!r}")[0]
        if not len(members):
            raise ValueError(f"set {name!r} is empty; name at least one state")
        if (shared := members[owner[members] >= 0]).size:
            raise ValueError(
                f"the sets {names[owner[shared[0]]]!r} and {name!r} must not overlap, but share "
                f"state {labels.name(shared[0])}"
            )
        owner[members] = place
    return names, owner


class Fates(ChainCore):
    """The method of `Chain` that lets several sets compete."""

    def exit_probabilities(
        self, sets: Sets, start: Start = None, *, log: bool = False, method: str = "auto"
    ) -> Floats:
        """The probability that a path reaches each of several sets before any of the others.

        A row totals less than 1 where a path may never reach any set.

        Args:
            sets: A sequence of sets of states, or a mapping of name to set. They must not overlap.
            start: None for a row for every state, several labels for a row each, or else a label
                or a mapping of label to weight for a single row.
            log: Whether to give the natural logarithm, which never underflows.
            method: As for `first_passage`.

        Returns:
            An array with one column for each set, in their order.

        Raises:
            ValueError: If a set is empty, or two sets share a state.

        >>> chain = fp.Chain.from_edges(["s", "s", "s"], ["a", "b", "c"], rate=[1, 1, 2])
        >>> chain.exit_probabilities([["a"], ["b", "c"]], "s").round(3).tolist()
        [0.25, 0.75]
        """
        _checks.choice(method, "method", METHODS)
        labels, edges = self._labels, self._edges
        names, owner = read_sets(labels, sets)
        rows: Positions | slice = slice(None)
        weights = labels.weights(start) if isinstance(start, Mapping) else None
        if weights is None and start is not None:
            rows, single = labels.select(start, "start")
            weights = Wide(np.arange(len(labels)) == rows[0]) if single else None

        absorbs = owner >= 0
        arrives, _, classes = edges.fates_and_classes(absorbs, np.zeros_like(absorbs))
        solver = Solver(edges, arrives & ~absorbs, method, classes)
        if weights is not None:
            ends = edges.inflow(solver.solve(weights, transposed=True)) + weights
            return ends[absorbs].sum_by(owner[absorbs], len(names)).at_most_one().shown(log=log)
        _memory.require(140.0 * len(labels) * len(names), f"the fates among {len(names)} sets")
        fates = solver.arrivals([owner == place for place in range(len(names))])
        return np.stack([fate[rows].shown(log=log) for fate in fates], axis=1)
