"""What all models share: their plans, their instances and their identity."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from firstpassage import _checks, _memory, _native
from firstpassage._chain import Chain, stored
from firstpassage._chain.labels import LabelArray
from firstpassage._solvers.wide import Floats
from firstpassage.models import _adoption
from firstpassage.models._arguments import Parameter as Parameter
from firstpassage.models._arguments import recorded
from firstpassage.models._records import Dynamics, Layout, Origin, Request

LAST_SEED = 2**64 - 1
LAST_INDEX = 2**63 - 1

# At these values an argument adds no column, so that samples from before it existed still match.
SILENT_DEFAULTS: dict[str, Parameter] = {
    "start": "up",
    "target": "half",
    "couplings": "gaussian",
    "dilution": 0.0,
    "force": 0.0,
}


@dataclass(frozen=True)
class Instance:
    """One sample of a model, as `Model.instance` returns it.

    Attributes:
        chain: The sample as a `Chain` with every state, none of which absorbs.
        start: The label of the state in which paths begin.
        target: The labels of the states in which they arrive.
        avoid: The labels of the states in which they stop and never arrive.
        energies: The energy of each state of the chain, or None for `RandomRates`.
    """

    __module__ = "firstpassage.models"

    chain: Chain
    start: Any
    target: LabelArray
    avoid: LabelArray
    energies: Floats | None


def fingerprint(*arrays: ArrayLike) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.asarray(array, "<f8").tobytes() + b"|")
    return digest.hexdigest()[:12]


class Model(ABC):
    """The type of every model. It is not meant to be subclassed.

    A model cannot be changed, and each of its `parameters` can be read as an attribute.
    """

    __module__ = "firstpassage.models"
    # The model's arguments that are among the SILENT_DEFAULTS.
    _SILENT: ClassVar[tuple[str, ...]] = ()
    _HAS_DEFINITION: ClassVar[bool] = False

    def __init__(
        self,
        name: str | None,
        parameters: Mapping[str, Parameter],
        extra: Mapping[str, Parameter] | None = None,
    ) -> None:
        if name is not None and not (isinstance(name, str) and name):
            raise ValueError(f"name must be a string that is not empty, not {name!r}")
        silent = {key for key in self._SILENT if parameters[key] == SILENT_DEFAULTS[key]}
        self._parameters: dict[str, Parameter] = {
            "model": name or type(self).__name__,
            **{key: value for key, value in parameters.items() if key not in silent},
            **({} if extra is None else recorded(extra, parameters)),
        }
        self._plans: dict[tuple[str, str], _native.ensemble.Ensemble] = {}

    def __repr__(self) -> str:
        listed = (f"{key}={value!r}" for key, value in self._parameters.items() if key != "model")
        return f"{self._parameters['model']}({', '.join(listed)})"

    def __getattr__(self, name: str) -> Any:
        if name in (parameters := self.__dict__.get("_parameters", {})):
            return parameters[name]
        if name in self._SILENT:
            return SILENT_DEFAULTS[name]
        if name == "definition" and self._HAS_DEFINITION:
            return self._definition()
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def __dir__(self) -> list[str]:
        methods = (name for name in dir(type(self)) if not name.startswith("_"))
        definition = ["definition"] if self._HAS_DEFINITION else []
        return sorted({*methods, *self._parameters, *self._SILENT, *definition})

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"a model cannot be changed; make another with the new {name}")
        super().__setattr__(name, value)

    def __getstate__(self) -> stored.Record:
        return {"format": stored.FORMAT, "parameters": dict(self._parameters), **self._record()}

    def __setstate__(self, record: stored.Record) -> None:
        self._parameters = record["_parameters" if stored.is_first_format(record) else "parameters"]
        self._plans = {}
        self._restore(record)

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The numbers and strings that identify the model, which are columns of its samples.

        A model of your own adds `definition`, a digest of its graph and its law or function.

        Raises:
            ValueError: If the model's function does not give the same values twice.

        >>> fp.models.SherringtonKirkpatrick(8, j0=0, start="ground").parameters["start"]
        'ground'
        """
        definition = {"definition": self._definition()} if self._HAS_DEFINITION else {}
        return {**self._parameters, **definition}

    def instance(self, seed: int, index: int) -> Instance:
        """One sample as a chain, of which any question can be asked.

        Args:
            seed: The seed that was given to `firstpassage.sample`.
            index: The sample's number, as in the column `sample`.

        Raises:
            ValueError: If the seed or the index is out of range, or the model's function fails.
            MemoryError: If the chain would not fit in memory.

        >>> model = fp.models.SherringtonKirkpatrick(4)
        >>> one = model.instance(seed=0, index=0)
        >>> round(one.chain.first_passage(one.target).mean(one.start, log=True), 3)
        0.954
        """
        seed = _checks.whole(seed, "seed", 0, LAST_SEED)
        index = _checks.whole(index, "index", 0, LAST_INDEX)
        layout = self._layout()
        _memory.require(80.0 * len(layout.graph[1]), f"an instance of {self!r}")
        values = self._values(seed, index)
        (offsets, dest), start, target, avoid = self._placed(layout, values)
        source = np.repeat(np.arange(len(target)), np.diff(offsets))
        rule, temperature = self._dynamics
        if rule == "log_rates":
            log_rate = values
        elif rule == "trap":
            log_rate = values[source] / temperature
        else:
            climb = (values[dest] - values[source]) / temperature
            log_rate = -(np.maximum(climb, 0) if rule == "metropolis" else np.logaddexp(climb, 0))
        states = self._states(len(target))
        chain = Chain._from_indices(states, source, dest, log_rate=log_rate)
        energies = None if rule == "log_rates" else values
        return Instance(chain, states[[start]].tolist()[0], states[target], states[avoid], energies)

    @abstractmethod
    def _record(self) -> stored.Record:
        """What a pickle needs beyond the parameters, as plain data."""

    @abstractmethod
    def _restore(self, record: stored.Record) -> None:
        """Reads a record, which in the first format holds the attributes of that release."""

    @abstractmethod
    def _layout(self) -> Layout: ...

    @abstractmethod
    def _law(self) -> _native.ensemble.Disorder: ...

    @cached_property
    def _disorder(self) -> _native.ensemble.Disorder:
        return self._law()

    def _placed(self, layout: Layout, values: Floats) -> Layout:
        """The layout of the sample with these values, in the states that the user sees."""
        return layout

    def _definition(self) -> str:
        """A digest of whatever defines the model beyond its scalars, if it `_HAS_DEFINITION`."""
        raise NotImplementedError

    def _description(self) -> dict[str, str]:
        """Sentences for a report, by topic, on what the parameters do not tell."""
        return {}

    def _adopts(
        self,
        held: Mapping[str, Any],
        samples: Callable[[], pl.LazyFrame | None],
        seed: int,
        method: str,
    ) -> bool:
        """Whether stored `samples` are this model's, though their parameters `held` differ."""
        if not _adoption.cannot_be_compared(held, self.parameters):
            return False
        if (frame := samples()) is None:
            return True
        columns = set(frame.collect_schema()) - set(held)
        names = sorted(name.removeprefix("log_") for name in columns - {"sample"})
        return _adoption.reproduces(
            frame,
            names,
            lambda logs, first: self._fill(logs, seed, first, method, None, lambda _: None),
            self._seconds_per_sample(names, method),
        )

    @property
    def _dynamics(self) -> Dynamics:
        return Dynamics(self.rule, self.temperature)

    @property
    def _stream(self) -> int:
        """Sizes draw independent disorder from one seed; temperatures share theirs."""
        return int(self._parameters["size"])

    def _states(self, count: int) -> LabelArray:
        return np.arange(count)

    def _values(self, seed: int, index: int) -> Floats:
        return self._disorder.values(Origin(seed, self._stream, index), np.empty(0))

    def _check_observable(self, observable: str) -> None:
        if observable == "escape":
            raise ValueError(f'the observable "escape" needs a model with avoid=, not {self!r}')

    def _plan(
        self, observable: str, method: str, level: str | None = None
    ) -> _native.ensemble.Ensemble:
        request = Request(observable, method, level)
        return _native.ensemble.Ensemble(
            self._layout(), self._disorder, self._dynamics, request, _memory.resources(1)
        )

    def _ensemble(self, observable: str, method: str) -> _native.ensemble.Ensemble:
        if (observable, method) not in self._plans:
            self._plans[observable, method] = self._plan(observable, method)
        return self._plans[observable, method]

    def _seconds_per_sample(self, observables: Iterable[str], method: str) -> float:
        """Predicted from operation counts, so it is the same on every machine."""
        return sum(self._ensemble(name, method).seconds_per_sample() for name in observables)

    def _fill(
        self,
        logs: Mapping[str, Floats],
        seed: int,
        first: int,
        method: str,
        threads: int | None,
        report: Callable[[int], object],
    ) -> None:
        """Writes each observable's logarithms, and reports how many samples' work is done."""
        self._solve(logs, Origin(seed, self._stream, first), np.empty(0), method, threads, report)

    def _solve(
        self,
        logs: Mapping[str, Floats],
        origin: Origin,
        given: Floats,
        method: str,
        threads: int | None,
        report: Callable[[int], object],
    ) -> None:
        done = 0.0
        total = self._seconds_per_sample(logs, method)
        for observable, values in logs.items():
            ensemble = self._ensemble(observable, method)
            share = ensemble.seconds_per_sample() / total

            def progress(count: int, done: float = done, share: float = share) -> None:
                report(int(done + share * count))

            ensemble.sample(origin, given, values, _memory.resources(threads), progress)
            done += share * len(values)
