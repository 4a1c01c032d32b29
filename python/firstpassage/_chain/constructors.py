"""The ways to make a chain."""

from __future__ import annotations

from typing import Any, Self

from numpy.typing import ArrayLike

from firstpassage._chain import inputs
from firstpassage._chain.core import ChainCore
from firstpassage._chain.inputs import Groups, Rewards
from firstpassage._chain.labels import LabelArray, Labels
from firstpassage._solvers.wide import Floats, Positions, Wide


class Constructors(ChainCore):
    """The `from_` methods of `Chain`."""

    @classmethod
    def from_rates(
        cls,
        matrix: Any,
        *,
        states: Any = None,
        by: str = "rows",
        groups: Groups = None,
        rewards: Rewards = None,
    ) -> Self:
        """`matrix[i, j]` is the rate from `i` to `j`. A negative diagonal must match its row."""
        labels, edges, diagonal = inputs.read_matrix(matrix, states, by, groups, generator=True)
        inputs.check_generator(labels, edges, diagonal, by)
        return cls._of(labels.earning(rewards), edges, None)

    @classmethod
    def from_probabilities(
        cls,
        matrix: Any,
        *,
        lag: float = 1.0,
        states: Any = None,
        by: str = "rows",
        normalize: bool = False,
        groups: Groups = None,
        rewards: Rewards = None,
    ) -> Self:
        """`matrix[i, j]` is the probability of a step from `i` to `j`, which lasts `lag`."""
        labels, edges, diagonal = inputs.read_matrix(matrix, states, by, groups, generator=False)
        edges, steps = inputs.discrete(
            labels, edges, Wide(diagonal), lag, normalize=normalize, complete_rows=True, by=by
        )
        return cls._of(labels.earning(rewards), edges, steps)

    @classmethod
    def from_edges(
        cls,
        source: Any,
        dest: Any,
        *,
        rate: ArrayLike | None = None,
        log_rate: ArrayLike | None = None,
        probability: ArrayLike | None = None,
        lag: float = 1.0,
        states: Any = None,
        groups: Groups = None,
        rewards: Rewards = None,
    ) -> Self:
        """Parallel edges add. Probabilities leave the rest of each row on the diagonal."""
        labels, sources, dests = inputs.read_ends(source, dest, states, groups)
        columns = {"rate": rate, "log_rate": log_rate, "probability": probability}
        return cls._of(
            labels.earning(rewards), *inputs.read_edges(labels, sources, dests, columns, lag)
        )

    @classmethod
    def from_networkx(
        cls, graph: Any, *, weight: str | None = "weight", rewards: Rewards = None
    ) -> Self:
        """The attribute `weight` is the rate; an undirected edge goes both ways."""
        source, dest, rate = inputs.read_networkx(graph, weight)
        return cls.from_edges(source, dest, rate=rate, states=list(graph), rewards=rewards)

    @classmethod
    def _from_indices(
        cls,
        states: LabelArray,
        source: Positions,
        dest: Positions,
        *,
        lag: float = 1.0,
        groups: Groups = None,
        rewards: Rewards = None,
        normalize: bool = False,
        complete_rows: bool = False,
        **columns: Floats | None,
    ) -> Self:
        """Edges by position in `states`, with a rate, a probability or the `log_` of either."""
        labels = Labels(states, groups)
        edges, steps = inputs.read_edges(
            labels, source, dest, columns, lag, normalize=normalize, complete_rows=complete_rows
        )
        return cls._of(labels.earning(rewards), edges, steps)
