"""Models on any graph, whose disorder comes from a law or from a function of the user's."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from firstpassage import _checks, _native
from firstpassage._chain import inputs, stored
from firstpassage._chain.labels import LabelArray, Labels, States
from firstpassage._solvers.edges import MOST_STATES, Edges, Graph, require_size
from firstpassage._solvers.wide import Floats, Mask, Positions
from firstpassage.models._arguments import RULES, Parameter, chance, dynamics
from firstpassage.models._base import Model, fingerprint
from firstpassage.models._callback import PYTHON, Callback, Draw
from firstpassage.models._laws import STANDARD_LAWS, Law
from firstpassage.models._records import Dynamics, Layout, Origin

# The values, and the samples, that a function draws before the engine is called.
_BLOCK_VALUES = 2_000_000
_BLOCK_SAMPLES = 8192


class _Drawn(Model):
    """A graph whose sites take the entries `order` of the `count` values that are drawn."""

    _HAS_DEFINITION = True
    _argument: ClassVar[str]
    _sites: ClassVar[str]
    _draw: Draw | Law
    _count: int
    _order: Positions
    _dilution = 0.0
    _labels: Labels
    _fixed_layout: Layout

    def _set_layout(self, graph: Graph, start: States, target: States, avoid: States) -> None:
        labels = self._labels
        starts, _ = labels.select(start, "start")
        arrives = labels.mask(target, "target")
        fails = labels.mask(avoid, "avoid", may_be_empty=True)
        if len(starts) != 1 or (arrives | fails)[starts[0]]:
            raise ValueError(f"start must be one state outside target and avoid, not {start!r}")
        if (both := np.flatnonzero(arrives & fails)).size:
            raise ValueError(f"target and avoid must not overlap, but share {labels.names(both)}")
        self._fixed_layout = Layout(graph, int(starts[0]), arrives, fails)

    def _set_disorder(self, draw: Draw | Law | str, count: int, order: Positions) -> None:
        if isinstance(draw, str):
            draw = STANDARD_LAWS[_checks.choice(draw, self._argument, list(STANDARD_LAWS))]
        if isinstance(draw, Law):
            draw._for_sites(count, self._sites)
        elif not callable(draw) or isinstance(draw, type):
            raise ValueError(
                f"{self._argument} must be a function of a NumPy Generator, or a law such as "
                "firstpassage.models.Normal(0, 1)"
            )
        self._draw, self._count, self._order = draw, count, order

    def _size(self, size: int | None) -> int:
        return len(self._labels) if size is None else _checks.whole(size, "size", 1, MOST_STATES)

    def _record(self) -> stored.Record:
        return {
            "states": self._labels.array,
            "layout": self._fixed_layout._asdict(),
            "draw": self._draw,
            "count": self._count,
            "order": self._order,
            "dilution": self._dilution,
        }

    def _restore(self, record: stored.Record) -> None:
        if stored.is_first_format(record):
            record = {
                **{name: record[f"_{name}"] for name in ("draw", "count", "order")},
                "states": record["_labels"].array,
                "layout": record["_fixed_layout"]._asdict(),
                "dilution": 0.0,
            }
        self._labels, self._fixed_layout = Labels(record["states"]), Layout(**record["layout"])
        self._draw, self._count, self._order = record["draw"], record["count"], record["order"]
        self._dilution = record["dilution"]

    @cached_property
    def _source(self) -> Callback | Law:
        if isinstance(self._draw, Law):
            return self._draw
        return Callback(self._draw, self._argument, self._count, self._dilution)

    def _layout(self) -> Layout:
        return self._fixed_layout

    def _coefficients(self, law: Law) -> tuple[Floats, Floats]:
        locations, scales = law._for_sites(self._count, self._sites)
        return locations[self._order], scales[self._order]

    def _law(self) -> _native.ensemble.Disorder:
        if isinstance(law := self._source, Callback):
            return _native.ensemble.Disorder.given(len(self._order))
        locations, scales = self._coefficients(law)
        return _native.ensemble.Disorder.independent(
            law._variate, locations, scales, self._dilution
        )

    def _states(self, count: int) -> LabelArray:
        return self._labels.array

    def _definition(self) -> str:
        graph, start, target, avoid = self._fixed_layout
        layout = *graph, start, target, avoid
        if isinstance(law := self._source, Law):
            return fingerprint(*layout, list(law._variate.encode()), *self._coefficients(law))
        probe, code = law.identity(self._stream)
        if len(probe):
            probe = probe[self._order[:1000]].astype(np.float32)
        return f"{fingerprint(*layout, probe)}-{PYTHON}-{code}"

    def _described(self, topic: str, sentence: str) -> dict[str, str]:
        """The description, given the beginning of a sentence on what is random."""
        _, start, target, avoid = self._fixed_layout

        def states(mask: Mask) -> str:
            found = np.flatnonzero(mask)
            several = f"any state of {self._labels.names(found)}"
            return f"state {self._labels.name(found[0])}" if len(found) == 1 else several

        name = getattr(self._draw, "__name__", "")
        function = f"the function {name}" if name.isidentifier() else "a function"
        how = (
            f"independently from {self._draw}" if isinstance(self._draw, Law) else f"by {function}"
        )
        lost = f" A path that enters {states(avoid)} never arrives." if avoid.any() else ""
        return {
            topic: f"{sentence}, drawn {how}.",
            "Start": f"State {self._labels.name(start)}.",
            "Target": f"The path ends in {states(target)}.{lost}",
        }

    def _check_observable(self, observable: str) -> None:
        # With absent edges, arrival can fail even though there is nothing to avoid.
        if not (self._fixed_layout.avoid.any() or self._argument == "log_rates"):
            super()._check_observable(observable)

    def _values(self, seed: int, index: int) -> Floats:
        if isinstance(self._source, Law):
            return super()._values(seed, index)
        return self._source.values(seed, self._stream, index)[self._order]

    def _seconds_per_sample(self, observables: Iterable[str], method: str) -> float:
        calling = 0.0 if isinstance(self._source, Law) else 1e-5 + 2e-8 * self._count
        return super()._seconds_per_sample(observables, method) + calling

    def _fill(
        self,
        logs: Mapping[str, Floats],
        seed: int,
        first: int,
        method: str,
        threads: int | None,
        report: Callable[[int], object],
    ) -> None:
        if isinstance(self._source, Law):
            return super()._fill(logs, seed, first, method, threads, report)
        samples = len(next(iter(logs.values())))
        length = min(_BLOCK_SAMPLES, max(16, _BLOCK_VALUES // max(self._count, 1)))
        for start in range(0, samples, length):
            block = {name: values[start : start + length] for name, values in logs.items()}
            origin, count = Origin(seed, self._stream, first + start), min(length, samples - start)
            given = self._source.block(origin, count)
            if self._argument == "log_rates":
                given = given.take(self._order, axis=1)

            def progress(done: int, start: int = start) -> None:
                report(start + done)

            self._solve(block, origin, given.ravel(), method, threads, progress)
            report(start + count)


class Landscape(_Drawn):
    """Random energies on any graph.

    Args:
        source: The label of one end of each link. A link can be crossed both ways, however often
            it is listed.
        dest: The label of the other end.
        energies: A law (`Normal`, `Exponential` or `Uniform`, or the name of a standard one in
            lower case), which the engine draws itself. Or a function that is given a NumPy
            generator, draws only with that, and returns one energy for each state, in the sorted
            order of the labels.
        start: The state in which every path begins.
        target: The state or states in which a path arrives.
        avoid: States in which a path stops and never arrives.
        temperature: The T of the rule.
        rule: The rate of a move that changes the energy by ΔU: "metropolis" is min(1, exp(−ΔU/T))
            and "glauber" is 1 / (1 + exp(ΔU/T)). "trap" is exp(U/T) of the state that is left.
        size: What scaling is measured against. By default it is the number of states.
        name: The column `model` of the samples, which tells families of models apart.
        parameters: Numbers or strings by name, which become columns of the samples.

    Raises:
        ValueError: If an argument is invalid. A function that fails, returns the wrong shape or
            is not reproducible is reported when samples are drawn.

    >>> sites = np.arange(9)
    >>> line = fp.models.Landscape(
    ...     sites, sites + 1, energies=fp.models.Normal(0, 1), start=0, target=9
    ... )
    >>> fp.sample(line, 3)["log_time"].round(2).to_list()
    [4.26, 5.29, 4.87]
    """

    __module__ = "firstpassage.models"
    _argument, _sites = "energies", "states"

    def __init__(
        self,
        source: Any,
        dest: Any,
        *,
        energies: Draw | Law | str,
        start: States,
        target: States,
        avoid: States = None,
        temperature: float = 1.0,
        rule: str = "metropolis",
        size: int | None = None,
        name: str | None = None,
        parameters: Mapping[str, Parameter] | None = None,
    ) -> None:
        self._labels, sources, dests = inputs.read_ends(source, dest, None, None)
        count = len(self._labels)
        require_size(count, 2 * len(sources))
        both = np.concatenate([sources, dests]), np.concatenate([dests, sources])
        links = Edges.from_list(count, *both, np.ones(2 * len(sources)))
        own = {"size": self._size(size), **dynamics(temperature, rule, (*RULES, "trap"))}
        super().__init__(name, own, parameters)
        self._set_disorder(energies, count, np.arange(count))
        self._set_layout(links.graph, start, target, avoid)

    def _description(self) -> dict[str, str]:
        links = len(self._fixed_layout.graph[1]) // 2
        states = f"the {self._count} states of a graph with {links} links"
        return self._described("Hamiltonian", f"Each of {states} has a random energy U")

    def _check_observable(self, observable: str) -> None:
        super()._check_observable(observable)
        graph, start, _, _ = self._fixed_layout
        if observable == "relaxation_time":
            starts = np.arange(self._count) == start
            if not _native.reached(graph, starts, np.ones_like(starts)).all():
                raise ValueError("a relaxation time needs a connected graph, and this one is not")


class RandomRates(_Drawn):
    """Random rates on any directed graph, with no detailed balance.

    Args:
        source: The label of the state that each edge leaves.
        dest: The label of the state that it enters.
        log_rates: A law (`Normal`, `Exponential` or `Uniform`, or the name of a standard one in
            lower case), which the engine draws itself. Or a function that is given a NumPy
            generator, draws only with that, and returns the logarithm of each edge's rate, in the
            order given. `-inf` removes an edge from that sample.
        start: The state in which every path begins.
        target: The state or states in which a path arrives.
        avoid: States in which a path stops and never arrives.
        dilution: The chance that an edge is absent from a sample, for each edge independently.
            Where a path may then never arrive, the mean time is infinite.
        size: What scaling is measured against. By default it is the number of states.
        name: The column `model` of the samples, which tells families of models apart.
        parameters: Numbers or strings by name, which become columns of the samples.

    Raises:
        ValueError: If an argument is invalid. A function that fails, returns the wrong shape or
            is not reproducible is reported when samples are drawn.

    >>> steps = fp.models.RandomRates(
    ...     [0, 1], [1, 2], log_rates=lambda rng: rng.normal(0, 2, 2), start=0, target=2
    ... )
    >>> fp.sample(steps, 3)["log_time"].round(2).to_list()
    [0.32, -1.09, 4.12]
    """

    __module__ = "firstpassage.models"
    _argument, _sites = "log_rates", "edges"
    _SILENT = ("dilution",)

    def __init__(
        self,
        source: Any,
        dest: Any,
        *,
        log_rates: Draw | Law | str,
        start: States,
        target: States,
        avoid: States = None,
        dilution: float = 0.0,
        size: int | None = None,
        name: str | None = None,
        parameters: Mapping[str, Parameter] | None = None,
    ) -> None:
        self._labels, sources, dests = inputs.read_ends(source, dest, None, None)
        require_size(len(self._labels), len(sources))
        moves = np.flatnonzero(sources != dests)
        order = moves[np.argsort(sources[moves], kind="stable")]
        offsets = np.searchsorted(sources[order], np.arange(len(self._labels) + 1))
        self._dilution = chance(dilution, "dilution")
        super().__init__(name, {"size": self._size(size), "dilution": self._dilution}, parameters)
        self._set_disorder(log_rates, len(sources), order)
        graph = offsets.astype(np.uint32), dests[order].astype(np.uint32)
        self._set_layout(graph, start, target, avoid)

    @property
    def _dynamics(self) -> Dynamics:
        return Dynamics("log_rates", 1.0)

    def _description(self) -> dict[str, str]:
        edges = f"the {len(self._order)} edges of a graph with {len(self._labels)} states"
        absent = f"is absent with probability {self._dilution:g}, or else " * (self._dilution > 0)
        return self._described("Rates", f"Each of {edges} {absent}has a random log rate")

    def _check_observable(self, observable: str) -> None:
        super()._check_observable(observable)
        if observable == "relaxation_time":
            raise ValueError("a relaxation time needs a reversible chain, which RandomRates is not")
