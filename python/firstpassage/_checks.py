"""Checks of arguments, each with an error that names the argument."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray


def finite(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(value: object, name: str) -> float:
    if (number := finite(value, name)) <= 0:
        raise ValueError(f"{name} must be positive, not {value!r}")
    return number


def whole(value: Any, name: str, least: int, most: int) -> int:
    """An integer within limits. A float such as 1e4 counts as one."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value == int(value)):
        raise ValueError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)


def choice(value: object, name: str, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def doubles(values: Any, name: str) -> NDArray[np.float64]:
    """Real numbers as an array of doubles, which may be the caller's own."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    if np.ma.isMaskedArray(values) and np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them first")
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "biufO":
            raise TypeError(f"its type is {given.dtype}")
        with np.errstate(over="ignore", under="ignore"):
            converted = given.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers: {error}") from None
    if given.dtype.kind == "O" or given.dtype.itemsize > 8:
        small = np.abs(converted) < np.finfo(float).tiny
        if np.any(given[small] != converted[small]):
            raise ValueError(f"{name} has a value too small for a double; give it as a log_rate")
    return converted
