"""Arrays of numbers `mantissa × 2**exponent`: a double's precision without its range."""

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

# Below every real exponent, so that sums need no special case for zero.
_ZERO_EXPONENT = -1e200


def _scaled(mantissa: Floats, exponent: Floats) -> Floats:
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(np.ldexp(mantissa, np.clip(exponent, -2200, 2200).astype(np.int32)))


class Wide:
    """Only `put` changes one. A mantissa may be negative, infinite or NaN; exponents are whole."""

    __slots__ = ("exponent", "mantissa")
    __array_ufunc__ = None

    mantissa: Floats
    exponent: Floats

    def __init__(self, value: ArrayLike, exponent: ArrayLike = 0.0) -> None:
        mantissa, power = np.frexp(np.asarray(value, np.float64))
        self.mantissa = np.asarray(mantissa)
        self.exponent = np.where(
            mantissa == 0, _ZERO_EXPONENT, np.add(exponent, power, dtype=float)
        )

    @classmethod
    def exp(cls, logs: ArrayLike) -> Wide:
        logs = np.asarray(logs, np.float64)
        return cls(*_native.ensemble.exp(logs.ravel())).reshape(*logs.shape)

    @classmethod
    def concatenate(cls, parts: Sequence[Wide]) -> Wide:
        return cls(
            *(np.concatenate(arrays) for arrays in zip(*(p.parts for p in parts), strict=True))
        )

    @property
    def parts(self) -> tuple[Floats, Floats]:
        return self.mantissa, self.exponent

    @property
    def nonzero(self) -> Mask:
        return np.asarray(self.mantissa != 0)

    def __len__(self) -> int:
        return len(self.mantissa)

    def __getitem__(self, index: Any) -> Wide:
        return Wide(self.mantissa[index], self.exponent[index])

    def put(self, index: Mask | Positions, values: Wide) -> None:
        self.mantissa[index], self.exponent[index] = values.parts

    def reshape(self, *shape: int) -> Wide:
        return Wide(self.mantissa.reshape(shape), self.exponent.reshape(shape))

    def where(self, condition: Mask, otherwise: Wide | float = 0.0) -> Wide:
        """These values where `condition` holds, and `otherwise` elsewhere."""
        pairs = zip(self.parts, _wide(otherwise).parts, strict=True)
        return Wide(*(np.where(condition, own, other) for own, other in pairs))

    def __neg__(self) -> Wide:
        return Wide(-self.mantissa, self.exponent)

    def __abs__(self) -> Wide:
        return Wide(np.abs(self.mantissa), self.exponent)

    def __add__(self, other: Wide | Floats | float) -> Wide:
        other = _wide(other)
        exponent = np.maximum(self.exponent, other.exponent)
        own = _scaled(self.mantissa, self.exponent - exponent)
        return Wide(own + _scaled(other.mantissa, other.exponent - exponent), exponent)

    def __sub__(self, other: Wide | Floats | float) -> Wide:
        return self + -_wide(other)

    def __mul__(self, other: Wide | Floats | float) -> Wide:
        other = _wide(other)
        return Wide(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: Wide | Floats | float) -> Wide:
        other = _wide(other)
        return Wide(self.mantissa / other.mantissa, self.exponent - other.exponent)

    def __lt__(self, other: Wide | Floats | float) -> Mask:
        return np.asarray((self - other).mantissa < 0)

    def at_most_one(self) -> Wide:
        """A probability, which rounding may have taken past 1."""
        return self.where(self.exponent < 1, 1.0)

    def sqrt(self) -> Wide:
        half = np.floor(self.exponent / 2)
        return Wide(np.sqrt(_scaled(self.mantissa, self.exponent - 2 * half)), half)

    def sum(self) -> Wide:
        exponent = self.exponent.max(initial=_ZERO_EXPONENT)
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
        exponent = np.full(groups, _ZERO_EXPONENT)
        np.maximum.at(exponent, group, self.exponent)
        aligned = _scaled(self.mantissa, self.exponent - exponent[group])
        return Wide(np.bincount(group, aligned, groups), exponent)

    def log(self) -> Floats:
        mantissa, exponent = np.broadcast_arrays(*self.parts)
        return _native.ensemble.ln(mantissa.ravel(), exponent.ravel()).reshape(mantissa.shape)

    def narrow(self) -> Floats:
        """The nearest doubles: infinite or zero where out of range."""
        return _scaled(self.mantissa, self.exponent)

    def shown(self, *, log: bool = False, mend: str = "pass log=True") -> Floats:
        """The values or their logarithms, as a user is to get them."""
        if log:
            return self.log()
        values = self.narrow()
        if (beyond := np.isinf(values) & np.isfinite(self.mantissa)).any():
            power = self[beyond].log().max() / math.log(10)
            raise OverflowError(
                f"a result of about 1e{power:.0f} is too large for a double; {mend}"
            )
        return values


def _wide(value: Wide | ArrayLike) -> Wide:
    return value if isinstance(value, Wide) else Wide(value)
