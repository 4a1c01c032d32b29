"""What all models share: their plans, their instances and their identity."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from firstpassage import _checks, _memory, _native
from firstpassage._chain import Chain
from firstpassage._chain.labels import LabelArray
from firstpassage._solvers.wide import Floats
from firstpassage.models._records import Dynamics, Layout, Origin, Request

LAST_SEED = 2**64 - 1
LAST_INDEX = 2**63 - 1

Parameter = int | float | str


@dataclass(frozen=True)
class Instance:
    """One sample, as a chain with every state. `energies` is None for `RandomRates`."""

    chain: Chain
    start: Any
    target: LabelArray
    avoid: LabelArray
    energies: Floats | None


def dynamics(temperature: float, rule: str) -> dict[str, Parameter]:
    return {
        "temperature": _checks.positive(temperature, "temperature"),
        "rule": _checks.choice(rule, "rule", ("metropolis", "glauber")),
    }


def fingerprint(*arrays: ArrayLike) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.asarray(array, "<f8").tobytes() + b"|")
    return digest.hexdigest()[:12]


class Model(ABC):
    """The type of every model. Models are immutable, and their parameters read as attributes."""

    def __init__(self, name: str | None, parameters: Mapping[str, Parameter]) -> None:
        if name is not None and not (isinstance(name, str) and name):
            raise ValueError(f"name must be a string that is not empty, not {name!r}")
        self._parameters = {"model": name or type(self).__name__, **parameters}
        self._plans: dict[tuple[str, str], _native.ensemble.Ensemble] = {}

    def __repr__(self) -> str:
        listed = (f"{key}={value!r}" for key, value in self._parameters.items() if key != "model")
        return f"{self._parameters['model']}({', '.join(listed)})"

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["_parameters"][name]
        except KeyError:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}") from None

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"a model cannot be changed; make another with the new {name}")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        state = {**self.__dict__, "_plans": {}}
        state.pop("_disorder", None)
        return state

    @property
    def parameters(self) -> dict[str, Parameter]:
        """The scalars that identify the model: the constant columns of its samples."""
        definition = {} if self._definition is None else {"definition": self._definition}
        return {**self._parameters, **definition}

    def instance(self, seed: int, index: int) -> Instance:
        """The chain that `firstpassage.sample` solves as sample `index` of `seed`."""
        seed = _checks.whole(seed, "seed", 0, LAST_SEED)
        index = _checks.whole(index, "index", 0, LAST_INDEX)
        (offsets, dest), start, target, avoid = self._layout(whole=True)
        _memory.require(80.0 * len(dest), f"an instance of {self!r}")
        source = np.repeat(np.arange(len(target)), np.diff(offsets))
        values = self._values(seed, index)
        rule, temperature = self._dynamics
        log_rate = values
        if rule != "log_rates":
            climb = (values[dest] - values[source]) / temperature
            log_rate = -(np.maximum(climb, 0) if rule == "metropolis" else np.logaddexp(climb, 0))
        states = self._states(len(target))
        chain = Chain._from_indices(states, source, dest, log_rate=log_rate)
        energies = None if rule == "log_rates" else values
        return Instance(chain, states[[start]].tolist()[0], states[target], states[avoid], energies)

    @abstractmethod
    def _layout(self, *, whole: bool) -> Layout:
        """Unless `whole`, edges that no path takes before it is absorbed may be left out."""

    @abstractmethod
    def _law(self) -> _native.ensemble.Disorder: ...

    @cached_property
    def _disorder(self) -> _native.ensemble.Disorder:
        return self._law()

    @cached_property
    def _definition(self) -> str | None:
        """A digest of whatever defines the model beyond its scalars."""
        return None

    @property
    def _dynamics(self) -> Dynamics:
        parameters = self._parameters
        return Dynamics(
            str(parameters.get("rule", "log_rates")), float(parameters.get("temperature", 1.0))
        )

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
        layout = self._layout(whole=observable == "relaxation_time")
        request = Request(observable, method, level)
        return _native.ensemble.Ensemble(
            layout, self._disorder, self._dynamics, request, _memory.resources(1)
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
        self._solve(logs, (seed, first), np.empty(0), method, threads, report)

    def _solve(
        self,
        logs: Mapping[str, Floats],
        origin: tuple[int, int],
        given: Floats,
        method: str,
        threads: int | None,
        report: Callable[[int], object],
    ) -> None:
        (seed, first), done = origin, 0.0
        total = self._seconds_per_sample(logs, method)
        for observable, values in logs.items():
            ensemble = self._ensemble(observable, method)
            share = ensemble.seconds_per_sample() / total

            def progress(count: int, done: float = done, share: float = share) -> None:
                report(int(done + share * count))

            ensemble.sample(
                Origin(seed, self._stream, first),
                given,
                values,
                _memory.resources(threads),
                progress,
            )
            done += share * len(values)
