"""Checks of the arguments that several models share."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np

from firstpassage import _checks

Parameter: TypeAlias = int | float | str

RULES = ("metropolis", "glauber")
_OBSERVABLES = ("time", "moment_2", "escape", "relaxation_time")
# Columns of the samples, and attributes of a model.
_TAKEN = {"sample", "model", "definition", "parameters", "instance"}
_TAKEN |= {f"log_{name}" for name in _OBSERVABLES}


def dynamics(temperature: float, rule: str, rules: Sequence[str] = RULES) -> dict[str, Parameter]:
    return {
        "temperature": _checks.positive(temperature, "temperature"),
        "rule": _checks.choice(rule, "rule", rules),
    }


def chance(value: float, name: str) -> float:
    if not 0 <= (number := _checks.finite(value, name)) <= 1:
        raise ValueError(f"{name} is a probability, and must be from 0 to 1, not {value!r}")
    return number


def recorded(parameters: object, own: Collection[str]) -> dict[str, Parameter]:
    """A user's `parameters`, as plain values whose names are not among the model's `own`."""
    if not isinstance(parameters, Mapping):
        raise ValueError(f'parameters must be a dict, such as {{"depth": 5}}, not {parameters!r}')
    for name in parameters:
        if not (isinstance(name, str) and name.isidentifier()) or name.startswith("_"):
            raise ValueError(f"a parameter's name must be a word such as 'depth', not {name!r}")
        if name in _TAKEN or name in own:
            raise ValueError(
                f"the model already uses the name {name!r}; give the parameter another"
            )
    # The order of the columns must not depend on that of the dict.
    return {name: _scalar(parameters[name], f"parameter {name}") for name in sorted(parameters)}


def _scalar(value: object, name: str) -> Parameter:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Integral | np.bool_):
        return _checks.whole(int(value), name, -(2**63), 2**63 - 1)
    if isinstance(value, Real):
        return _checks.finite(value, name)
    raise ValueError(f"{name} must be a number or a string, not {value!r}")
