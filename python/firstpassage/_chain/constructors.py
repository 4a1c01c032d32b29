"""The ways to make a chain."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from firstpassage._chain import foreign, inputs, networks
from firstpassage._chain.core import ChainCore
from firstpassage._chain.inputs import Groups, Rewards, Rules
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
        rest_to: Hashable | None = None,
    ) -> Self:
        """Make a chain in continuous time from a matrix of rates.

        Parameters
        ----------
        matrix
            A square array, sparse matrix or frame, in which `matrix[i, j]` is the rate from `i`
            to `j`. The diagonal is ignored unless it is negative, as in a generator, and then it
            must match its row. A frame's columns are matched to its rows by label.
        states
            A label for each row. By default the states are 0, 1, 2, ..., even for a frame.
        by
            "columns" if `matrix[i, j]` leads from `j` to `i`.
        groups
            Named sets of states, as in `{"folded": [3, 4]}`. A name then stands for its set.
        rewards
            Named rewards, earned per unit of time. Each is a number, a number for each state,
            or a mapping of label to number in which absent states earn nothing.
        rest_to
            The label of an absorbing state, which takes the rate by which a negative diagonal
            exceeds the rest of its row. It is added as the last state unless it exists.

        Raises
        ------
        ValueError
            If the matrix is not square, an entry is negative or not finite, a diagonal does not
            match its row, or the labels do not fit.

        Examples
        --------
        >>> chain = fp.Chain.from_rates([[0, 2, 0], [1, 0, 4], [0, 8, 0]], states=["a", "b", "c"])
        >>> round(chain.first_passage("c").mean("a"), 3)
        0.875
        """
        matrix = foreign.in_order(matrix, states)
        labels, edges, diagonal = inputs.read_matrix(matrix, states, by, groups, generator=True)
        rules = Rules(rest_to=rest_to, exits=np.maximum(-diagonal, 0), by=by)
        inputs.check_generator(labels, edges, diagonal, rules)
        return cls._of(*inputs.continuous(labels.earning(rewards), edges, rules))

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
        rest_to: Hashable | None = None,
    ) -> Self:
        """Make a chain in discrete time from a matrix of probabilities.

        Parameters
        ----------
        matrix
            A square array, sparse matrix or frame, in which `matrix[i, j]` is the probability of
            a step from `i` to `j`. Each row totals 1 to within 1e-6, or is all zero and absorbs.
            A frame's columns are matched to its rows by label.
        lag
            How long a step lasts.
        normalize
            Divide each row by its total, as counts need.
        rest_to
            The label of an absorbing state, which takes whatever a row lacks of 1, as death does
            in a survival matrix. A row of zeros then leads there in one step.
        states, by, groups, rewards
            As in `from_rates`.

        Raises
        ------
        ValueError
            If the matrix is not square, an entry is negative or not finite, a row has the wrong
            total, or the labels do not fit.

        Examples
        --------
        >>> chain = fp.Chain.from_probabilities([[0.2, 0.3], [0, 0.6]], rest_to="dead")
        >>> chain.first_passage("dead").mean([0, 1]).round(4).tolist()
        [2.1875, 2.5]
        """
        matrix = foreign.in_order(matrix, states)
        labels, edges, diagonal = inputs.read_matrix(matrix, states, by, groups, generator=False)
        rules = Rules(lag, normalize, complete_rows=True, rest_to=rest_to, by=by)
        return cls._of(*inputs.discrete(labels.earning(rewards), edges, Wide(diagonal), rules))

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
        rest_to: Hashable | None = None,
    ) -> Self:
        """Make a chain from a list of edges. Repeated edges add.

        Parameters
        ----------
        source, dest
            The labels of the two ends of each edge.
        rate, log_rate, probability
            Give exactly one: a value for each edge, or one for all. Natural logs of rates may
            reach ±1e12. With probabilities, what a state's edges lack of 1 is its chance of
            staying; if an edge to itself states a smaller chance, there is a warning.
        states
            Every label, in the order wanted. By default they are those of the edges, sorted.
        lag, rest_to
            For probabilities, as in `from_probabilities`.
        groups, rewards
            As in `from_rates`.

        Raises
        ------
        ValueError
            If the lengths differ, a value is negative or not finite, a state's probabilities
            total more than 1, or a label is missing or unknown.

        Examples
        --------
        >>> chain = fp.Chain.from_edges(["a", "b"], ["b", "c"], log_rate=[-2000, 0])
        >>> round(chain.first_passage("c").mean("a", log=True), 6)
        2000.0
        """
        labels, sources, dests = inputs.read_ends(source, dest, states, groups)
        columns = {"rate": rate, "log_rate": log_rate, "probability": probability}
        rules = Rules(lag, rest_to=rest_to)
        parts = inputs.read_edges(labels.earning(rewards), sources, dests, columns, rules)
        if probability is not None and rest_to is None:
            inputs.warn_of_stated_stays(labels, sources, dests, probability)
        return cls._of(*parts)

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        *,
        weight: str | None = "weight",
        random_walk: bool = False,
        rewards: Rewards = None,
    ) -> Self:
        """Make a chain from a NetworkX graph. An undirected edge goes both ways.

        Parameters
        ----------
        graph
            Its nodes become the states, in their order.
        weight
            The edge attribute that holds the rate. With None, or if no edge has the attribute
            "weight", every edge counts as 1; in the second case a warning names the attributes
            that might have been meant.
        random_walk
            Make the ordinary random walk, in discrete time: each step takes one of the edges
            out of a node, with probability in proportion to its weight.
        rewards
            As in `from_rates`.

        Raises
        ------
        ValueError
            If an edge lacks the attribute, or its value is negative or not finite.

        Examples
        --------
        >>> import networkx as nx
        >>> round(fp.Chain.from_networkx(nx.complete_graph(5), random_walk=True).kemeny(), 6)
        3.2
        """
        source, dest, values = foreign.read_networkx(graph, weight)
        labels, sources, dests = inputs.read_ends(source, dest, list(graph), None)
        columns = {"probability" if random_walk else "rate": values}
        rules = Rules(normalize=random_walk)
        return cls._of(*inputs.read_edges(labels.earning(rewards), sources, dests, columns, rules))

    @classmethod
    def from_frame(
        cls,
        frame: Any,
        *,
        kind: str | None = None,
        format: str | None = None,
        lag: float | None = None,
        by: str = "rows",
        normalize: bool = False,
        columns: Sequence[str] | None = None,
        decimal: str | None = None,
        groups: Groups = None,
        rewards: Rewards = None,
        rest_to: Hashable | None = None,
    ) -> Self:
        """Make a chain from a labelled pandas or polars table, read as the same file would be.

        The table is an edge list, or a matrix whose rows are labelled by its index or its first
        column. The labels become the states. Columns are matched to rows by label, totals are
        dropped, and a missing entry of a matrix is no transition.

        Parameters
        ----------
        frame
            A DataFrame, or a pandas Series whose index holds the source and the destination.
        kind
            "rate", "log_rate" or "probability", where the table does not say.
        format
            "edges" or "matrix". By default it is recognised from the names of the columns.
        lag, by, normalize, columns, decimal, rest_to
            As in `firstpassage.read`.
        groups, rewards
            As in `from_rates`.

        Raises
        ------
        ValueError
            If the table is broken or ambiguous. What could have been meant otherwise, or was not
            used, gives a `UserWarning`.

        Examples
        --------
        >>> import polars as pl
        >>> counts = pl.DataFrame({"from": ["dry", "wet"], "wet": [1, 3], "dry": [4, 2]})
        >>> chain = fp.Chain.from_frame(counts, normalize=True)
        >>> round(chain.first_passage("wet").mean("dry"), 6)
        5.0
        """
        from firstpassage._formats.reader import load_frame
        from firstpassage._formats.request import Request, as_names

        request = Request(
            kind, lag, by, normalize, as_names(columns), decimal=decimal, rest_to=rest_to
        )
        parts = networks.chain_parts(load_frame(frame, format, request), None, groups, rewards)
        networks.report(request)
        return cls._of(*parts)

    @classmethod
    def _from_indices(
        cls, states: LabelArray, source: Positions, dest: Positions, *, log_rate: Floats
    ) -> Self:
        """Edges by position in `states`."""
        columns = {"log_rate": log_rate}
        return cls._of(*inputs.read_edges(Labels(states), source, dest, columns, Rules()))
