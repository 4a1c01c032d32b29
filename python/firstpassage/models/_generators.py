"""The NumPy generator of each sample, made quickly.

Sample `index` has `Generator(PCG64(SeedSequence(seed, spawn_key=(stream, index))))`. Most of that
cost is the sequence's hash, which is done here for many indices at once.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator, SeedSequence
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.typing import NDArray

from firstpassage.models._records import Origin

# The constants of SeedSequence, whose output NumPy promises never to change.
_MIXING = 0x43B0D7E5, 0x931E8875
_OUTPUT = 0x8B51F9DD, 0x58F38DED
_LEFT, _RIGHT = np.uint32(0xCA01F9DD), np.uint32(0x4973F715)
# The seed takes 16 steps of the mixing hash, and the stream 4.
_STEPS_BEFORE_INDEX = 20


def generator(seed: int, stream: int, index: int) -> Generator:
    return Generator(PCG64(SeedSequence(seed, spawn_key=(stream, index))))


def generators(origin: Origin, count: int) -> Iterator[Generator]:
    """The same generators as `generator` gives, for `count` consecutive samples."""
    seed, stream, first = origin
    indices = np.uint64(first) + np.arange(count, dtype=np.uint64)[:, None]
    low, high = indices.astype(np.uint32), (indices >> 32).astype(np.uint32)
    pool = np.asarray(SeedSequence(seed, spawn_key=(stream,)).pool, np.uint32)
    pool = _mix(pool, _hash(low, _MIXING, _STEPS_BEFORE_INDEX, 4))
    pool = np.where(high > 0, _mix(pool, _hash(high, _MIXING, _STEPS_BEFORE_INDEX + 4, 4)), pool)
    halves = _hash(np.tile(pool, 2), _OUTPUT, 0, 8).astype(np.uint64)
    for index, state in enumerate(halves[:, ::2] | halves[:, 1::2] << 32, first):
        sequence: Any = _Hashed(seed, (stream, index), state)
        yield Generator(PCG64(sequence))


def _hash(
    words: NDArray[np.uint32], constants: tuple[int, int], first: int, steps: int
) -> NDArray[np.uint32]:
    """Steps `first` onwards of a hash, one in each column."""
    start, factor = constants
    keys = np.array([start * factor**k % 2**32 for k in range(first, first + steps + 1)], np.uint32)
    hashed = (words ^ keys[:-1]) * keys[1:]
    return np.asarray(hashed ^ hashed >> 16)


def _mix(pool: NDArray[np.uint32], hashed: NDArray[np.uint32]) -> NDArray[np.uint32]:
    mixed = _LEFT * pool - _RIGHT * hashed
    return np.asarray(mixed ^ mixed >> 16)


class _Hashed(ISpawnableSeedSequence):
    """A SeedSequence that knows PCG64's state, and becomes the real one for anything else."""

    def __init__(self, seed: int, key: tuple[int, int], state: NDArray[np.uint64]) -> None:
        self._seed, self._key = seed, key
        self._state: NDArray[np.uint64] | None = state

    @cached_property
    def _real(self) -> SeedSequence:
        return SeedSequence(self._seed, spawn_key=self._key)

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        # The first request is PCG64's own.
        state, self._state = self._state, None
        return self._real.generate_state(n_words, dtype) if state is None else state

    def spawn(self, n_children: int) -> Any:
        return self._real.spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def __reduce__(self) -> Any:
        return self._real.__reduce__()
