"""Ising spins with Gaussian couplings, flipped one at a time until the magnetisation is zero.

Bit `b` of a state is set when spin `b` is down, so the start, all up, is state 0.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from firstpassage import _checks, _memory, _native
from firstpassage._solvers.wide import Floats
from firstpassage.models._base import Model, dynamics, fingerprint
from firstpassage.models._records import Layout, Term

_MOST_SPINS = 26


def _even_size(size: int) -> int:
    size = _checks.whole(size, "size", 2, _MOST_SPINS)
    if size % 2:
        raise ValueError(f"size must be even, so that the magnetisation can be zero; {size} is odd")
    return size


def _mask(term: Iterable[int], size: int) -> int:
    if not isinstance(term, Iterable):
        raise ValueError(f"a term is a tuple of spins, such as (0, 1) or (2,), not {term!r}")
    spins = [_checks.whole(spin, f"each spin of the term {term!r}", 0, size - 1) for spin in term]
    if not spins or len(set(spins)) < len(spins):
        raise ValueError(f"the term {term!r} must name one or more spins, none of them twice")
    return sum(1 << spin for spin in spins)


def _per_term(values: ArrayLike, name: str, count: int) -> Floats:
    array = _checks.doubles(values, name)
    if array.shape not in ((), (count,)) or not np.isfinite(array).all():
        raise ValueError(f"{name} must be one finite number, or one for each of the {count} terms")
    return np.broadcast_to(array, count)


class SpinModel(Model):
    """`U = −Σ J(term) Π S`, with an independent normal coupling `J` for each term.

    `terms` are tuples of spin indices. `mean` and `std` are numbers, or one for each term.
    """

    def __init__(
        self,
        size: int,
        terms: Iterable[Iterable[int]],
        *,
        mean: ArrayLike,
        std: ArrayLike,
        temperature: float = 1.0,
        rule: str = "metropolis",
        name: str | None = None,
    ) -> None:
        size = _even_size(size)
        super().__init__(name, {"size": size, **dynamics(temperature, rule)})
        masks = [_mask(term, size) for term in terms]
        if not masks:
            raise ValueError("terms is empty; give at least one tuple of spins")
        means, stds = _per_term(mean, "mean", len(masks)), _per_term(std, "std", len(masks))
        if stds.min() < 0:
            raise ValueError(f"std must not be negative, but holds {stds.min()}")
        self._terms = list(zip(masks, means.tolist(), stds.tolist(), strict=True))

    @cached_property
    def _definition(self) -> str | None:
        return fingerprint(self._terms)

    def _law(self) -> _native.ensemble.Disorder:
        return _native.ensemble.Disorder.couplings(
            self.size,
            [Term(*term) for term in self._terms],
            signs=False,
            dilution=0.0,
            from_ground=False,
        )

    def _layout(self, *, whole: bool) -> Layout:
        size: int = self.size
        _memory.require((40.0 + 16 * size) * 2**size, f"the graph of {self!r}")
        states = np.arange(2**size, dtype=np.uint32)
        down = np.bitwise_count(states)
        moves = (down < size // 2) | whole
        offsets = np.concatenate([[0], size * np.cumsum(moves)]).astype(np.uint32)
        dest = np.bitwise_xor.outer(states[moves], 1 << np.arange(size, dtype=np.uint32))
        return Layout((offsets, dest.ravel()), 0, down == size // 2, np.zeros(2**size, bool))


class SherringtonKirkpatrick(SpinModel):
    """Every pair coupled by `j0 / (N − 1) + g / √(N − 1)`, with `g` standard normal."""

    def __init__(
        self, size: int, *, j0: float = 2.0, temperature: float = 1.0, rule: str = "metropolis"
    ) -> None:
        size, j0 = _even_size(size), _checks.finite(j0, "j0")
        pairs = itertools.combinations(range(size), 2)
        mean, std = j0 / (size - 1), 1 / math.sqrt(size - 1)
        super().__init__(size, pairs, mean=mean, std=std, temperature=temperature, rule=rule)
        self._parameters["j0"] = j0

    @cached_property
    def _definition(self) -> None:
        return None
