"""A user's function that draws disorder: calling it, checking it and telling it from others."""

from __future__ import annotations

import contextlib
import sys
import warnings
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from firstpassage import _checks, _native
from firstpassage._solvers.wide import Floats
from firstpassage.models import _dependencies
from firstpassage.models._generators import generator, generators
from firstpassage.models._records import Origin

Draw: TypeAlias = Callable[[np.random.Generator], ArrayLike]

# Code can be compared only within one version of Python.
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
# This many samples at the start of a block are drawn twice, and then one in this many.
_REDRAWN = 32
_DOUBLE = np.dtype(np.float64)


class Callback:
    """`function`, given as `argument`, returns `count` values, of which a share is then removed."""

    def __init__(self, function: Draw, argument: str, count: int, dilution: float) -> None:
        self._function, self._argument = function, argument
        self._count, self._dilution = count, dilution
        self._digest = ""
        self._own_state: set[bytes] = set()
        self._probe = np.empty(0)

    def values(self, seed: int, stream: int, index: int) -> Floats:
        row = np.empty((1, self._count))
        self._draw(generator(seed, stream, index), index, row[0])
        self._check_range(row, index)
        return np.asarray(row[0])

    def block(self, origin: Origin, count: int) -> Floats:
        """A row of values for each of `count` samples."""
        seed, stream, first = origin
        rows = np.empty((count, self._count))
        for index, (row, rng) in enumerate(
            zip(rows, generators(origin, count), strict=True), first
        ):
            self._draw(rng, index, row)
        self._check_range(rows, first)
        again = np.empty(self._count)
        for offset, rng in enumerate(generators(origin, min(count, _REDRAWN))):
            self._draw(rng, first + offset, again)
            self._check_same(rows[offset], again, first + offset)
        for offset in range(_REDRAWN, count, _REDRAWN):
            index = first + offset
            self._check_same(rows[offset], self.values(seed, stream, index), index)
        if count > 1 and (rows[0] == rows[-1]).all() and not self._uses_generator(origin):
            warnings.warn(
                f"{self._argument} does not use the generator that it is given, so every sample is "
                "the same. Draw with that generator, as in lambda rng: rng.normal(size=n)",
                stacklevel=4,
            )
        return rows

    def identity(self, stream: int) -> tuple[Floats, str]:
        """The values of one fixed sample, and a digest of the code and of all that it uses.

        A global may have changed since the last call, so the digest is taken each time.
        """
        if not self._digest or self._digest != self._current_digest():
            # Whatever changes between two calls is the function's own, such as a count of calls.
            self._probe = self._try(stream, 0)
            before = _dependencies.survey(self._function)
            self._check_same(self._probe, self._try(stream, 0), 0)
            self._try(stream, 1)
            after = _dependencies.survey(self._function)
            self._own_state = {place for place in before if before[place] != after.get(place)}
            self._digest = self._current_digest()
        return self._probe, self._digest

    def _current_digest(self) -> str:
        return _dependencies.digest(_dependencies.survey(self._function, self._own_state))

    def _try(self, stream: int, index: int) -> Floats:
        # A function that fails here is reported by the sample on which it fails.
        with contextlib.suppress(ValueError):
            return self.values(0, stream, index)
        return np.empty(0)

    def _draw(self, rng: np.random.Generator, index: int, row: Floats) -> None:
        try:
            values = self._function(rng)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise ValueError(f"{self._where(index)} raised {cause}") from error
        if type(values) is not np.ndarray or values.dtype is not _DOUBLE:
            values = _checks.doubles(values, self._where(index))
        if values.shape != row.shape:
            raise ValueError(f"{self._where(index)} returned shape {values.shape}, not {row.shape}")
        row[:] = values
        if self._dilution:
            row[rng.random(self._count) < self._dilution] = -np.inf

    def _where(self, index: int) -> str:
        return f"sample {index}: {self._argument}"

    def _check_range(self, rows: Floats, first: int) -> None:
        limit = _native.LOG_LIMIT
        allowed = (rows >= -limit) & (rows <= limit)
        if self._argument == "log_rates":
            allowed |= rows == -np.inf
        if not allowed.all():
            offset, position = divmod(int(np.argmin(allowed)), self._count)
            shown = str(rows[offset, position]).replace("nan", "NaN")
            raise ValueError(
                f"{self._where(first + offset)} returned {shown} at position {position}; "
                "it must be within ±1e12"
            )

    def _check_same(self, values: Floats, again: Floats, index: int) -> None:
        # Sums that threads share out may round differently from one call to the next.
        if values.shape == again.shape and not (
            (values == again).all() or np.allclose(values, again, rtol=1e-9, atol=1e-9)
        ):
            raise ValueError(
                f"{self._where(index)} gave other values when it was called again with the same "
                "generator, so no seed could reproduce it. Draw only with the generator that it "
                "is given (rng.normal, not np.random.normal; random_state=rng in SciPy)"
            )

    def _uses_generator(self, origin: Origin) -> bool:
        used, fresh = generator(*origin), generator(*origin)
        self._draw(used, origin.first, np.empty(self._count))
        spawned = getattr(used.bit_generator.seed_seq, "n_children_spawned", 0)
        return bool(spawned or used.bit_generator.state != fresh.bit_generator.state)
