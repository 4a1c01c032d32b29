"""What a chain holds, and how it is stored."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Self

import numpy as np
import scipy.sparse as sp

from firstpassage._chain import stored
from firstpassage._chain.equilibrium import LongRun
from firstpassage._chain.inputs import Steps
from firstpassage._chain.labels import LabelArray, Labels
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Floats, Wide

if TYPE_CHECKING:
    import polars as pl


class ChainCore:
    """The states and edges that every question about a `Chain` starts from."""

    _labels: Labels
    _edges: Edges
    _steps: Steps | None

    def __init__(self, *_arguments: object) -> None:
        raise TypeError("make a Chain with Chain.from_rates, from_probabilities or from_edges")

    @classmethod
    def _of(cls, labels: Labels, edges: Edges, steps: Steps | None) -> Self:
        chain = object.__new__(cls)
        chain._labels, chain._edges, chain._steps = labels, edges, steps
        return chain

    def __getstate__(self) -> stored.Record:
        return stored.chain_record(self._labels, self._edges, self._steps)

    def __setstate__(self, record: stored.Record) -> None:
        self._labels, self._edges, self._steps = stored.chain_parts(record)

    @property
    def states(self) -> LabelArray:
        """The states' labels, in the order of every array that the chain returns."""
        return self._labels.array

    @property
    def groups(self) -> Mapping[str, LabelArray]:
        """Named sets of labels, from a file or from `groups=`. A name can stand for its set."""
        groups = self._labels.groups
        return MappingProxyType({name: self.states[members] for name, members in groups.items()})

    @property
    def rewards(self) -> Mapping[str, Floats]:
        """Named rewards. Each has one value a state, earned per unit of time spent there."""
        return MappingProxyType(self._labels.rewards)

    @property
    def lag(self) -> float | None:
        """How long a step lasts, or None in continuous time."""
        return None if self._steps is None else self._steps.lag

    @property
    def edge_count(self) -> int:
        """The number of ordered pairs of different states that have a positive rate."""
        return len(self._edges.dest)

    @property
    def rates(self) -> sp.csr_array[np.float64]:
        """A sparse matrix of the rates between different states, or of probabilities over `lag`.

        A rate below 5e-324 is a zero here, and one above 1e308 raises `OverflowError`. `edges()`
        gives both as logs.
        """
        return self._edges.matrix(self._rates().shown(mend="use the log_rate column of edges()"))

    def edges(self) -> pl.DataFrame:
        """A frame with a row for each edge: `source`, `dest` and `log_rate`, at any range.

        Labels are integers if they all are, and otherwise text.

        >>> fp.Chain.from_edges(["a"], ["b"], rate=1).edges().rows()
        [('a', 'b', 0.0)]
        """
        import polars as pl

        labels = self._labels.column("source")
        source, dest = labels.gather(self._edges.source()), labels.gather(self._edges.dest)
        return pl.DataFrame({"source": source, "dest": dest, "log_rate": self._rates().log()})

    @cached_property
    def _long_run(self) -> LongRun:
        return LongRun(self._labels, self._edges)

    def _rates(self) -> Wide:
        return self._edges.rates() if self.lag is None else self._edges.rates() / self.lag
