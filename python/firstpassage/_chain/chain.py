"""A Markov chain in continuous or discrete time, and what is left when states are eliminated."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from firstpassage import _checks
from firstpassage._chain import notebook, pairs, stored
from firstpassage._chain.coarse import CoarseModels
from firstpassage._chain.constructors import Constructors
from firstpassage._chain.fates import Fates
from firstpassage._chain.flux import ReactiveFlux
from firstpassage._chain.inputs import Steps
from firstpassage._chain.labels import LabelArray, Labels, States, Weights
from firstpassage._chain.passage import Passage
from firstpassage._chain.relaxation import Relaxation
from firstpassage._chain.starts import Answer, Start
from firstpassage._solvers import reduction
from firstpassage._solvers.absorption import Absorption
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.kemeny import kemeny
from firstpassage._solvers.solver import METHODS
from firstpassage._solvers.wide import Floats, Mask, Wide


class Chain(Constructors, Fates, Relaxation, CoarseModels):
    """An immutable Markov chain. Make one with a `from_` method or `firstpassage.read`.

    A set of states is a label, a group's name, a sequence of labels or a Boolean mask. Every
    array is in the order of `states`.
    """

    __module__ = "firstpassage"

    def __repr__(self) -> str:
        time = "continuous time" if self.lag is None else f"discrete time, lag {self.lag:g}"
        return f"<Chain of {len(self._labels)} states and {self.edge_count} edges, {time}>"

    def _repr_html_(self) -> str:
        facts = {
            "States": f"{len(self._labels):,}",
            "Edges": f"{self.edge_count:,}",
            "Time": "continuous" if self.lag is None else f"discrete, lag {self.lag:g}",
            "Groups": ", ".join(map(str, self._labels.groups)),
            "Rewards": ", ".join(self._labels.rewards),
        }
        value = "rate" if self.lag is None else "probability"
        edges = notebook.first_edges(self._labels, self._edges, value)
        return notebook.facts("Chain", facts) + edges

    def first_passage(
        self, target: States, *, avoid: States = None, method: str = "auto"
    ) -> Passage:
        """The first passage to `target`. Nothing is solved until a question is asked of it.

        Args:
            target: The set of states that counts as arrival.
            avoid: A path that enters one of these states stops there and never arrives.
            method: "eliminate" is exact to rounding. "iterate" proves each component to a relative
                1e-9, or raises `AccuracyError`. "auto" eliminates whatever is cheap, iterates where
                that is clearly faster, and turns to the other when one cannot answer.

        Raises:
            ValueError: If a label is unknown, the target is empty, or the two sets overlap.

        >>> chain = fp.Chain.from_edges(["a", "b", "b"], ["b", "a", "c"], rate=[1, 2, 1])
        >>> round(chain.first_passage("c").mean("a"), 9)
        4.0
        """
        return self._passage(target, avoid, _checks.choice(method, "method", METHODS))

    def escape_probability(
        self,
        target: States,
        avoid: States,
        start: Start = None,
        *,
        log: bool = False,
        method: str = "auto",
    ) -> Answer:
        """The probability of reaching `target` before `avoid`, also called the committor.

        `start` and `log` are as for `Passage.probability`. The sets and `method` are as for
        `first_passage`.

        >>> chain = fp.Chain.from_edges(["b", "b"], ["a", "c"], rate=[1, 3])
        >>> round(chain.escape_probability("c", avoid="a", start="b"), 9)
        0.75
        """
        return self.first_passage(target, avoid=avoid, method=method).probability(start, log=log)

    def eliminate(self, states: States) -> Renormalized:
        """Removes states, and keeps the mean times and escape probabilities of the others exact.

        Args:
            states: The set of states to remove.

        Raises:
            ValueError: If no state would remain, or paths could enter `states` and never return.

        >>> chain = fp.Chain.from_edges(["a", "b", "b"], ["b", "a", "c"], rate=[1, 2, 1])
        >>> round(chain.eliminate("b").chain().first_passage("c").mean("a"), 9)
        4.0
        """
        edges = (
            self._edges
            if self._steps is None
            else Edges.from_rows(*self._edges.graph, self._rates())
        )
        return Renormalized(self._labels, edges, Wide(np.ones(edges.states))).eliminate(states)

    def stationary(self, start: Start = None, *, log: bool = False, method: str = "auto") -> Floats:
        """The share of time in each state in the long run.

        Args:
            start: Needed only if the chain has several closed classes. A label or a mapping of
                label to weight gives one law, and several labels give a row each.
            log: Whether to give the natural logarithm, which never underflows.
            method: As for `first_passage`.

        Raises:
            ValueError: If the law depends on the start, and none is given.

        >>> chain = fp.Chain.from_edges(["a", "b"], ["b", "a"], rate=[1, 3])
        >>> chain.stationary().round(3).tolist()
        [0.75, 0.25]
        """
        _checks.choice(method, "method", METHODS)
        if start is None or isinstance(start, Mapping):
            weights = None if start is None else self._labels.weights(start)
            return self._long_run.stationary(weights, method).shown(log=log)
        positions, single = self._labels.select(start, "start")
        rows = [
            self.stationary({label: 1.0}, log=log, method=method)
            for label in self.states[positions].tolist()
        ]
        return rows[0] if single else np.reshape(rows, (len(rows), len(self._labels)))

    def equilibrium(self, states: States) -> dict[Any, float]:
        """The stationary weights within a set, as a mapping of label to weight to use as a start.

        The mapping remembers weights that are too small for a double.

        Raises:
            ValueError: If the set is empty, or its states lie in no single closed class.
        """
        positions = np.flatnonzero(self._labels.mask(states, "states"))
        return Weights(self.states[positions], self._long_run.equilibrium(positions))

    def classes(self) -> list[LabelArray]:
        """The sets of states that can all reach one another, as labels, largest first."""
        return [self.states[positions] for positions in self._long_run.classes()]

    def largest_component(self) -> Chain:
        """The chain on the first of `classes()`.

        Moves out of it are dropped in continuous time, and become stays in discrete time.
        """
        kept, steps = self._long_run.largest(), self._steps
        if steps is not None:
            steps = Steps(steps.lag, (steps.hold + self._edges.times(Wide(~kept)))[kept])
        return self._of(self._labels.subset(kept), self._edges.subset(kept), steps)

    def reactive_flux(
        self, source: States, target: States, *, method: str = "auto"
    ) -> ReactiveFlux:
        """The committors, flux, rate and pathways of the transitions from one set to another.

        Args:
            source: The set of states that a transition leaves.
            target: The set of states in which it ends.
            method: As for `first_passage`.

        Raises:
            ValueError: If the sets overlap, or some state cannot reach every other.

        >>> chain = fp.Chain.from_edges(["a", "b"], ["b", "a"], rate=[1, 3])
        >>> round(chain.reactive_flux("a", "b").total_flux, 9)
        0.75
        """
        _checks.choice(method, "method", METHODS)
        targets, sources = self._disjoint(target, self._labels.mask(source, "source"), "source")
        self._long_run.require_irreducible("a reactive flux needs a chain")
        absorption = Absorption(self._edges, None, targets, sources, method)
        return ReactiveFlux(self._labels, absorption, self._long_run.laws(method), self.lag or 1.0)

    def mean_times(self, states: States = None, *, log: bool = False) -> Floats:
        """The matrix of mean times from each of `states` (rows) to each (columns).

        A time is `inf` where arrival is not certain.

        Args:
            states: The labels to use, in order, or None for all.
            log: Whether to give the natural logarithm, which never overflows.

        Raises:
            MemoryError: If the matrix would not fit.

        >>> chain = fp.Chain.from_edges(["a", "b"], ["b", "a"], rate=[1, 3])
        >>> chain.mean_times().round(3).tolist()
        [[0.0, 1.0], [0.333, 0.0]]
        """
        count = len(self._labels)
        positions = np.arange(count) if states is None else self._labels.select(states, "states")[0]
        chosen = self._labels.mask(self.states[positions], "states")
        place = (np.cumsum(chosen) - 1)[positions]
        return np.asarray(self._mean_times(chosen).shown(log=log)[np.ix_(place, place)])

    def kemeny(self, *, log: bool = False) -> float:
        """The mean time to reach a state drawn from the stationary law, from any start.

        This is Kemeny's constant, `Σj π(j) τ(i→j)` with `τ(j→j) = 0`.

        Args:
            log: Whether to give the natural logarithm, which never overflows.

        Raises:
            ValueError: If some state cannot reach every other.

        >>> chain = fp.Chain.from_edges(["a", "b"], ["b", "a"], rate=[1, 3])
        >>> round(chain.kemeny(), 9)
        0.25
        """
        self._long_run.require_irreducible("Kemeny's constant needs a chain")
        constant = kemeny(self._edges, int(np.argmax(self._long_run.laws().log())))
        return float((constant * (self.lag or 1.0)).shown(log=log))

    def _mean_times(self, chosen: Mask) -> Wide:
        times = pairs.mean_times(self._edges, self._long_run.member, self._long_run.closed, chosen)
        return times if self.lag is None else times * self.lag

    def _disjoint(self, target: States, others: Mask, role: str) -> tuple[Mask, Mask]:
        targets = self._labels.mask(target, "target")
        if (both := (targets & others).nonzero()[0]).size:
            raise ValueError(
                f"target and {role} must not overlap, but share {self._labels.names(both)}"
            )
        return targets, others

    def _passage(self, target: States, avoid: States, method: str) -> Passage:
        masks = self._disjoint(
            target, self._labels.mask(avoid, "avoid", may_be_empty=True), "avoid"
        )
        hold = None if self._steps is None else self._steps.hold
        return Passage(self._labels, Absorption(self._edges, hold, *masks, method), self.lag)


class Renormalized:
    """What survives an elimination: `Wout(i) x(i) − Σj W(i,j) x(j) = K(i)` on fewer states."""

    __module__ = "firstpassage"

    def __init__(self, labels: Labels, edges: Edges, clock: Wide) -> None:
        self._labels = labels
        self._edges = edges
        self._clock = clock

    def __getstate__(self) -> stored.Record:
        return {**stored.chain_record(self._labels, self._edges, None), "clock": self._clock.parts}

    def __setstate__(self, record: stored.Record) -> None:
        is_first = stored.is_first_format(record)
        self._clock = record["_clock"] if is_first else Wide(*record["clock"])
        self._labels, self._edges, _ = stored.chain_parts({"_steps": None, **record})

    def __repr__(self) -> str:
        return (
            f"<Renormalized chain of {len(self._labels)} states and {len(self._edges.dest)} edges>"
        )

    @property
    def states(self) -> LabelArray:
        """The survivors' labels."""
        return self._labels.array

    @property
    def rates(self) -> sp.csr_array[np.float64]:
        """The renormalized `W`."""
        return self._edges.matrix(self._edges.rates().shown(mend="use chain().edges()"))

    @property
    def exit_rates(self) -> Floats:
        """The renormalized `Wout`: the total of each row of `rates`."""
        return self._edges.totals().shown(mend="use chain().edges()")

    @property
    def clock(self) -> Floats:
        """The renormalized `K`: the time that passes for each unit spent in the state itself."""
        return self._clock.shown(mend="use log_clock")

    @property
    def log_clock(self) -> Floats:
        """The natural logarithm of `clock`, at any range."""
        return self._clock.log()

    def eliminate(self, states: States) -> Renormalized:
        """Removes more states, under the same conditions as `Chain.eliminate`."""
        gone = self._labels.mask(states, "states", may_be_empty=True)
        if gone.all():
            raise ValueError("cannot eliminate every state; keep at least one")
        returns, _ = self._edges.fates(~gone, np.zeros_like(gone))
        if (lost := np.flatnonzero(~returns & self._edges.reached(~gone, np.ones_like(gone)))).size:
            raise ValueError(
                f"cannot eliminate {self._labels.names(lost)}: paths enter and never come back to "
                "a surviving state; keep one state of each trap"
            )
        return Renormalized(
            self._labels.subset(~gone).earning(None),
            *reduction.eliminate(self._edges, self._clock, gone),
        )

    def chain(self) -> Chain:
        """The chain with rates `W / K`, which has the same mean times and escape probabilities."""
        rates = self._edges.rates() / self._clock[self._edges.source()]
        return Chain._of(self._labels, Edges.from_rows(*self._edges.graph, rates), None)
