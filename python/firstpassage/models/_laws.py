"""Laws of independent values, which the engine draws itself."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from firstpassage import _checks, _native
from firstpassage._solvers.wide import Floats


class Law:
    """Each value is `location + scale × variate`, for a standard variate."""

    _variate: ClassVar[str]

    def __init__(self, **arguments: ArrayLike) -> None:
        self._arguments: dict[str, Floats] = {}
        for name, given in arguments.items():
            values = np.array(_checks.doubles(given, name))
            if values.ndim > 1 or not (np.abs(values) <= _native.LOG_LIMIT).all():
                raise ValueError(f"{name} must be a number within ±1e12, or a list of such numbers")
            self._arguments[name] = values
        if len({values.shape for values in self._arguments.values()} - {()}) > 1:
            raise ValueError(f"{' and '.join(arguments)} are lists of different lengths")

    def __repr__(self) -> str:
        listed = (
            f"{name}={f'<{len(values)} values>' if values.ndim else values}"
            for name, values in self._arguments.items()
        )
        return f"{type(self).__name__}({', '.join(listed)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._arguments.values())

    def _location_and_scale(self) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def _for_sites(self, count: int, sites: str) -> tuple[Floats, Floats]:
        """The location and the scale on each of `count` sites."""
        for name, values in self._arguments.items():
            if values.shape not in ((), (count,)):
                raise ValueError(f"{name} has {len(values)} values, but there are {count} {sites}")
        location, scale = self._location_and_scale()
        return np.broadcast_to(location, count), np.broadcast_to(scale, count)


class Normal(Law):
    """Independent normal values, as the `energies` or the `log_rates` of a model.

    Args:
        mean: One number, or one for each state or edge.
        std: The standard deviation, likewise.

    Raises:
        ValueError: If `std` is negative, or a number is not within ±1e12.

    >>> fp.models.Normal(0, 2)
    Normal(mean=0.0, std=2.0)
    """

    __module__ = "firstpassage.models"
    _variate = "normal"

    def __init__(self, mean: ArrayLike = 0.0, std: ArrayLike = 1.0) -> None:
        super().__init__(mean=mean, std=std)
        if (self._arguments["std"] < 0).any():
            raise ValueError(f"std must not be negative, but holds {self._arguments['std'].min()}")

    def _location_and_scale(self) -> tuple[Floats, Floats]:
        return self._arguments["mean"], self._arguments["std"]


class Exponential(Law):
    """Independent values `offset + scale × x`, where `x` is exponential with a mean of 1.

    Args:
        scale: One number, or one for each state or edge. A negative scale puts the long tail
            below the offset, as the energies of traps need.
        offset: Where the values begin, likewise.

    Raises:
        ValueError: If a number is not within ±1e12.
    """

    __module__ = "firstpassage.models"
    _variate = "exponential"

    def __init__(self, scale: ArrayLike = 1.0, offset: ArrayLike = 0.0) -> None:
        super().__init__(scale=scale, offset=offset)

    def _location_and_scale(self) -> tuple[Floats, Floats]:
        return self._arguments["offset"], self._arguments["scale"]


class Uniform(Law):
    """Independent values that are uniform between `low` and `high`.

    Args:
        low: One number, or one for each state or edge.
        high: Likewise.

    Raises:
        ValueError: If `high` is below `low`, or a number is not within ±1e12.
    """

    __module__ = "firstpassage.models"
    _variate = "uniform"

    def __init__(self, low: ArrayLike = 0.0, high: ArrayLike = 1.0) -> None:
        super().__init__(low=low, high=high)
        if (self._location_and_scale()[1] < 0).any():
            raise ValueError("high must not be below low")

    def _location_and_scale(self) -> tuple[Floats, Floats]:
        return self._arguments["low"], self._arguments["high"] - self._arguments["low"]


STANDARD_LAWS: dict[str, Law] = {law._variate: law() for law in (Normal, Exponential, Uniform)}
