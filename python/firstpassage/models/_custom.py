"""Models on any graph, whose disorder is drawn by a function of the user's."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from firstpassage import _checks, _native
from firstpassage._chain import inputs
from firstpassage._chain.labels import LabelArray, Labels, States
from firstpassage._solvers.edges import MOST_STATES, Edges, Graph, require_size
from firstpassage._solvers.wide import Floats, Positions
from firstpassage.models._base import Model, Parameter, dynamics, fingerprint
from firstpassage.models._records import Layout

Draw: TypeAlias = Callable[[np.random.Generator], ArrayLike]

# The values, and the samples, that are drawn before the engine is called.
_BLOCK_VALUES = 4_000_000
_BLOCK_SAMPLES = 8192


class _Drawn(Model):
    """A graph whose sites take the values `draw(generator)[order]`."""

    _argument: str
    _draw: Draw
    _count: int
    _order: Positions

    def __init__(
        self,
        labels: Labels,
        graph: Graph,
        ends: tuple[States, States, States],
        identity: tuple[str | None, int | None],
        parameters: Mapping[str, Parameter],
    ) -> None:
        name, size = identity
        size = len(labels) if size is None else _checks.whole(size, "size", 1, MOST_STATES)
        super().__init__(name, {"size": size, **parameters})
        if not callable(self._draw):
            raise ValueError(f"{self._argument} must be a function of a NumPy Generator")
        starts, _ = labels.select(ends[0], "start")
        target, avoid = (
            labels.mask(ends[1], "target"),
            labels.mask(ends[2], "avoid", may_be_empty=True),
        )
        if len(starts) != 1 or (target | avoid)[starts[0]]:
            raise ValueError(f"start must be one state outside target and avoid, not {ends[0]!r}")
        if (both := np.flatnonzero(target & avoid)).size:
            raise ValueError(f"target and avoid must not overlap, but share {labels.names(both)}")
        self._labels = labels
        self._fixed_layout = Layout(graph, int(starts[0]), target, avoid)

    def _layout(self, *, whole: bool) -> Layout:
        return self._fixed_layout

    def _law(self) -> _native.ensemble.Disorder:
        return _native.ensemble.Disorder.given(len(self._order))

    def _states(self, count: int) -> LabelArray:
        return self._labels.array

    @cached_property
    def _definition(self) -> str | None:
        probe = np.empty(0)
        # A function that fails here is reported by the sample on which it fails.
        with contextlib.suppress(ValueError), np.errstate(over="ignore"):
            probe = self._values(0, 0)[:1000].astype(np.float32)
        graph, start, target, avoid = self._fixed_layout
        return fingerprint(*graph, start, target, avoid, probe)

    def _check_observable(self, observable: str) -> None:
        if not self._fixed_layout.avoid.any():
            super()._check_observable(observable)

    def _values(self, seed: int, index: int) -> Floats:
        sequence = np.random.SeedSequence(seed, spawn_key=(self._stream, index))
        where = f"sample {index}: {self._argument}"
        try:
            drawn = self._draw(np.random.Generator(np.random.PCG64(sequence)))
        except Exception as error:
            raise ValueError(f"{where} raised {type(error).__name__}: {error}") from error
        values = _checks.doubles(drawn, where)
        if values.shape != (self._count,):
            raise ValueError(f"{where} returned shape {values.shape}, not ({self._count},)")
        allowed = np.abs(values) <= _native.LOG_LIMIT
        if self._argument == "log_rates":
            allowed |= values == -np.inf
        if not allowed.all():
            bad = int(np.argmin(allowed))
            shown = "NaN" if np.isnan(values[bad]) else values[bad]
            raise ValueError(f"{where} returned {shown} at position {bad}; it must be within ±1e12")
        return values[self._order]

    def _seconds_per_sample(self, observables: Iterable[str], method: str) -> float:
        return super()._seconds_per_sample(observables, method) + 4e-5 + 2e-8 * self._count

    def _fill(
        self,
        logs: Mapping[str, Floats],
        seed: int,
        first: int,
        method: str,
        threads: int | None,
        report: Callable[[int], object],
    ) -> None:
        samples = len(next(iter(logs.values())))
        length = min(_BLOCK_SAMPLES, max(16, _BLOCK_VALUES // self._count))
        for start in range(0, samples, length):
            block = {name: values[start : start + length] for name, values in logs.items()}
            indices = range(first + start, first + min(start + length, samples))
            given = np.stack([self._values(seed, index) for index in indices])
            # A missing edge changes the graph, so such a sample is solved as a chain of its own.
            broken = np.flatnonzero(np.isinf(given).any(axis=1))
            given[broken] = 0

            def progress(count: int, start: int = start) -> None:
                report(start + count)

            self._solve(block, (seed, indices[0]), given.ravel(), method, threads, progress)
            for row in broken:
                for name, values in block.items():
                    values[row] = self._solve_alone(seed, indices[row], name, method)
            report(start + len(indices))

    def _solve_alone(self, seed: int, index: int, observable: str, method: str) -> float:
        instance = self.instance(seed, index)
        try:
            passage = instance.chain._passage(instance.target, instance.avoid, method)
            if observable == "moment_2":
                return float(passage.moment(2, instance.start, log=True))
            question = passage.mean if observable == "time" else passage.probability
            return float(question(instance.start, log=True))
        except (MemoryError, _native.AccuracyError) as error:
            raise type(error)(f"sample {index}: {error}") from None


class Landscape(_Drawn):
    """Random energies on any graph. Each edge is a link both ways, however often it is listed.

    `energies(generator)` returns one value for each state, in the sorted order of the labels.
    `size`, by default the number of states, is what scaling is measured against.
    """

    _argument = "energies"

    def __init__(
        self,
        source: Any,
        dest: Any,
        *,
        energies: Draw,
        start: States,
        target: States,
        avoid: States = None,
        temperature: float = 1.0,
        rule: str = "metropolis",
        size: int | None = None,
        name: str | None = None,
    ) -> None:
        labels, sources, dests = inputs.read_ends(source, dest, None, None)
        require_size(len(labels), 2 * len(sources))
        both = np.concatenate([sources, dests]), np.concatenate([dests, sources])
        self._links = Edges.from_list(len(labels), *both, np.ones(2 * len(sources)))
        self._draw, self._count, self._order = energies, len(labels), np.arange(len(labels))
        ends = start, target, avoid
        super().__init__(labels, self._links.graph, ends, (name, size), dynamics(temperature, rule))

    def _check_observable(self, observable: str) -> None:
        super()._check_observable(observable)
        if observable == "relaxation_time" and len(self._links.classes()[1]) > 1:
            raise ValueError("a relaxation time needs a connected graph, and this one is not")


class RandomRates(_Drawn):
    """Random rates on any directed graph, with no detailed balance.

    `log_rates(generator)` returns one value for each edge, in the order given; `-inf` removes it.
    `size`, by default the number of states, is what scaling is measured against.
    """

    _argument = "log_rates"

    def __init__(
        self,
        source: Any,
        dest: Any,
        *,
        log_rates: Draw,
        start: States,
        target: States,
        avoid: States = None,
        size: int | None = None,
        name: str | None = None,
    ) -> None:
        labels, sources, dests = inputs.read_ends(source, dest, None, None)
        require_size(len(labels), len(sources))
        moves = np.flatnonzero(sources != dests)
        order = moves[np.argsort(sources[moves], kind="stable")]
        offsets = np.searchsorted(sources[order], np.arange(len(labels) + 1))
        self._draw, self._count, self._order = log_rates, len(sources), order
        graph = offsets.astype(np.uint32), dests[order].astype(np.uint32)
        super().__init__(labels, graph, (start, target, avoid), (name, size), {})

    def _check_observable(self, observable: str) -> None:
        super()._check_observable(observable)
        if observable == "relaxation_time":
            raise ValueError("a relaxation time needs a reversible chain, which RandomRates is not")
