"""Arrays of numbers `mantissa × 2**exponent`: a double's precision without its range.

The arithmetic is the engine's. This class gives it the manners of an array.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firstpassage import _native

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Mask: TypeAlias = NDArray[np.bool_]
Positions: TypeAlias = NDArray[np.integer[Any]]


def _scaled(mantissa: Floats, exponent: Floats) -> Floats:
    return _native.wide.narrow((mantissa, np.asarray(exponent)))


class Wide:
    """Mantissas are as `frexp` gives them, so they may be negative, infinite or NaN.

    Exponents are whole doubles, and that of zero is below every other. Only `put` changes a value.
    """

    __slots__ = ("exponent", "mantissa")
    __array_ufunc__ = None

    mantissa: Floats
    exponent: Floats

    def __init__(self, value: ArrayLike, exponent: ArrayLike = 0.0) -> None:
        parts = np.asarray(value, np.float64), np.asarray(exponent, np.float64)
        self.mantissa, self.exponent = _native.wide.normal(parts)

    @staticmethod
    def of_engine(parts: tuple[Floats, Floats]) -> Wide:
        """A vector that the engine made, which needs no normalising."""
        return _of(*parts)

    @classmethod
    def exp(cls, logs: ArrayLike) -> Wide:
        logs = np.asarray(logs, np.float64)
        return cls(*_native.ensemble.exp(logs.ravel())).reshape(*logs.shape)

    @classmethod
    def concatenate(cls, parts: Sequence[Wide]) -> Wide:
        return _of(*map(np.concatenate, zip(*(part.parts for part in parts), strict=True)))

    @property
    def parts(self) -> tuple[Floats, Floats]:
        return self.mantissa, self.exponent

    @property
    def nonzero(self) -> Mask:
        return np.asarray(self.mantissa != 0)

    def __len__(self) -> int:
        return len(self.mantissa)

    def __getitem__(self, index: Any) -> Wide:
        return _of(np.asarray(self.mantissa[index]), np.asarray(self.exponent[index]))

    def put(self, index: Mask | Positions, values: Wide) -> None:
        self.mantissa[index], self.exponent[index] = values.parts

    def reshape(self, *shape: int) -> Wide:
        return _of(self.mantissa.reshape(shape), self.exponent.reshape(shape))

    def where(self, condition: Mask, otherwise: Wide | float = 0.0) -> Wide:
        """These values where `condition` holds, and `otherwise` elsewhere."""
        pairs = zip(self.parts, _wide(otherwise).parts, strict=True)
        return _of(*(np.where(condition, own, other) for own, other in pairs))

    def __neg__(self) -> Wide:
        return _of(np.asarray(-self.mantissa), self.exponent.copy())

    def __abs__(self) -> Wide:
        return _of(np.asarray(np.abs(self.mantissa)), self.exponent.copy())

    def __add__(self, other: Wide | Floats | float) -> Wide:
        return _of(*_native.wide.add(self.parts, _wide(other).parts))

    def __sub__(self, other: Wide | Floats | float) -> Wide:
        other = _wide(other)
        return _of(*_native.wide.add(self.parts, (np.asarray(-other.mantissa), other.exponent)))

    def __mul__(self, other: Wide | Floats | float) -> Wide:
        return _of(*_native.wide.multiply(self.parts, _wide(other).parts))

    def __truediv__(self, other: Wide | Floats | float) -> Wide:
        return _of(*_native.wide.divide(self.parts, _wide(other).parts))

    def __lt__(self, other: Wide | Floats | float) -> Mask:
        return _native.wide.less(self.parts, _wide(other).parts)

    def at_most_one(self) -> Wide:
        """A probability, which rounding may have taken past 1."""
        return self.where(self.exponent < 1, 1.0)

    def sqrt(self) -> Wide:
        half = np.floor(self.exponent / 2)
        return Wide(np.sqrt(_scaled(self.mantissa, self.exponent - 2 * half)), half)

    def sum(self) -> Wide:
        exponent = self.exponent.max(initial=-np.inf)
        return Wide(_scaled(self.mantissa, self.exponent - exponent).sum(), exponent)

    def sum_rows(self) -> Wide:
        """A column with the total of each row."""
        exponent = self.exponent.max(axis=1, keepdims=True)
        aligned = _scaled(self.mantissa, self.exponent - exponent)
        return Wide(aligned.sum(axis=1, keepdims=True), exponent)

    def combined(self, weights: Floats) -> Wide:
        """`weights @ self`, for weights of a moderate size."""
        exponent = self.exponent.max(axis=0)
        return Wide(weights @ _scaled(self.mantissa, self.exponent - exponent), exponent)

    def sum_by(self, group: Positions, groups: int) -> Wide:
        """The total of each group, where entry `k` belongs to `group[k]`."""
        group = np.ascontiguousarray(group, np.int64)
        return _of(*_native.wide.sum_by(self.parts, group, groups))

    def log(self) -> Floats:
        logs = _native.ensemble.ln(self.mantissa.ravel(), self.exponent.ravel())
        return logs.reshape(self.mantissa.shape)

    def narrow(self) -> Floats:
        """The nearest doubles: infinite or zero where out of range."""
        return _native.wide.narrow(self.parts)

    def shown(self, *, log: bool = False, mend: str = "pass log=True") -> Floats:
        """The values or their logarithms, as a user is to get them."""
        if log:
            return self.log()
        values = self.narrow()
        if np.count_nonzero(beyond := np.isinf(values) & np.isfinite(self.mantissa)):
            power = self[beyond].log().max() / math.log(10)
            raise OverflowError(
                f"a result of about 1e{power:.0f} is too large for a double; {mend}"
            )
        return values


def _of(mantissa: Floats, exponent: Floats) -> Wide:
    """From parts that are already as `Wide` keeps them."""
    values = object.__new__(Wide)
    values.mantissa, values.exponent = mantissa, exponent
    return values


def _wide(value: Wide | ArrayLike) -> Wide:
    return value if isinstance(value, Wide) else Wide(value)
