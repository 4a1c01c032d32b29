"""Ising spins with random couplings, flipped one at a time.

Bit `b` of a state is set when spin `b` is down, so all up is state 0. With `start="ground"` the
engine sets the bit when the spin differs from the ground state, so the start is state 0 there too.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from firstpassage import _checks, _memory, _native
from firstpassage._chain import stored
from firstpassage._solvers.edges import require_size
from firstpassage._solvers.wide import Floats
from firstpassage.models._arguments import Parameter, chance, dynamics
from firstpassage.models._base import Model, fingerprint
from firstpassage.models._records import Layout, Origin, Request, Term

_MOST_SPINS = 28


def _spin_count(size: int) -> int:
    return _checks.whole(size, "size", 2, _MOST_SPINS)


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
    """Ising spins with the energy `U = −Σ J(term) Π S`, and a random coupling `J` for each term.

    One spin flips at a time. Bit `b` of a state's number is set when spin `b` is down.

    Args:
        size: The number of spins, N, from 2 to 28.
        terms: Tuples of spins, which are numbered from 0. One spin is a field, and two are a bond.
        mean: The mean of the couplings: one number, or one for each term.
        std: Their standard deviation, likewise.
        temperature: The T of the rule.
        rule: The rate of a flip that changes the energy by ΔU: "metropolis" is min(1, exp(−ΔU/T))
            and "glauber" is 1 / (1 + exp(ΔU/T)).
        start: "up" has every spin up, and "ground" is each sample's state of lowest energy.
        target: "half" is reached when at least half of the spins differ from the start, and
            "reverse" when all of them do.
        couplings: "gaussian" couplings are normal, and "sign" couplings are `mean ± std`.
        dilution: The chance that a term is absent from a sample.
        name: The column `model` of the samples, which tells families of models apart.
        parameters: Numbers or strings by name, which become columns of the samples.

    Raises:
        ValueError: If an argument is invalid, such as a term that names a spin twice.

    >>> bonds = [(i, (i + 1) % 7) for i in range(7)]
    >>> ring = fp.models.SpinModel(7, bonds, mean=0, std=1, couplings="sign", start="ground")
    >>> fp.sample(ring, 3)["log_time"].round(2).to_list()
    [3.07, 3.07, 1.87]
    """

    __module__ = "firstpassage.models"
    _SILENT = ("start", "target", "couplings", "dilution")
    _HAS_DEFINITION = True

    def __init__(
        self,
        size: int,
        terms: Iterable[Iterable[int]],
        *,
        mean: ArrayLike,
        std: ArrayLike,
        temperature: float = 1.0,
        rule: str = "metropolis",
        start: str = "up",
        target: str = "half",
        couplings: str = "gaussian",
        dilution: float = 0.0,
        name: str | None = None,
        parameters: Mapping[str, Parameter] | None = None,
    ) -> None:
        size = _spin_count(size)
        own: dict[str, Parameter] = {
            "size": size,
            **dynamics(temperature, rule),
            "start": _checks.choice(start, "start", ("up", "ground")),
            "target": _checks.choice(target, "target", ("half", "reverse")),
            "couplings": _checks.choice(couplings, "couplings", ("gaussian", "sign")),
            "dilution": chance(dilution, "dilution"),
        }
        super().__init__(name, own, parameters)
        masks = [_mask(term, size) for term in terms]
        if not masks:
            raise ValueError("terms is empty; give at least one tuple of spins")
        means, stds = _per_term(mean, "mean", len(masks)), _per_term(std, "std", len(masks))
        if stds.min() < 0:
            raise ValueError(f"std must not be negative, but holds {stds.min()}")
        self._terms = list(zip(masks, means.tolist(), stds.tolist(), strict=True))

    def _record(self) -> stored.Record:
        return {"terms": self._terms}

    def _restore(self, record: stored.Record) -> None:
        self._terms = record["_terms" if stored.is_first_format(record) else "terms"]

    def _definition(self) -> str:
        return fingerprint(self._terms)

    def _description(self) -> dict[str, str]:
        orders = sorted({mask.bit_count() for mask, _, _ in self._terms})
        laws = {(mean, std) for _, mean, std in self._terms}
        mean, std = (f"{x:g}" for x in min(laws)) if len(laws) == 1 else ("m(term)", "s(term)")
        gaussian = f"normal with mean {mean} and standard deviation {std}"
        law = gaussian if self.couplings == "gaussian" else f"{mean} ± {std}"
        absent = f", or absent with probability {self.dilution:g}" if self.dilution else ""
        terms = f"{len(self._terms)} terms of {' or '.join(map(str, orders))} spins"
        differ = "At least half of the" if self.target == "half" else "All"
        return {
            "Hamiltonian": f"U = −Σ J Π S over {terms}. Each J is {law}{absent}.",
            "Start": "All spins are up." if self.start == "up" else "The sample's ground state.",
            "Target": f"{differ} spins differ from the start.",
        }

    def _couplings(self, *, from_ground: bool) -> _native.ensemble.Disorder:
        return _native.ensemble.Disorder.couplings(
            self.size,
            [Term(*term) for term in self._terms],
            signs=self.couplings == "sign",
            dilution=self.dilution,
            from_ground=from_ground,
        )

    def _law(self) -> _native.ensemble.Disorder:
        return self._couplings(from_ground=self.start == "ground")

    def _values(self, seed: int, index: int) -> Floats:
        origin = Origin(seed, self._stream, index)
        return self._couplings(from_ground=False).values(origin, np.empty(0))

    @property
    def _distance(self) -> int:
        """The spins that differ from the start in a state of the target."""
        return int(self.size if self.target == "reverse" else (self.size + 1) // 2)

    def _placed(self, layout: Layout, values: Floats) -> Layout:
        start = int(values.argmin()) if self.start == "ground" else 0
        return layout._replace(start=start, target=layout.target[np.arange(len(values)) ^ start])

    def _layout(self) -> Layout:
        size: int = self.size
        require_size(2**size, size * 2**size)
        _memory.require((40.0 + 80 * size) * 2**size, f"an instance of {self!r}")
        states = np.arange(2**size, dtype=np.uint32)
        offsets = size * np.arange(2**size + 1, dtype=np.uint32)
        dest = np.bitwise_xor.outer(states, 1 << np.arange(size, dtype=np.uint32))
        target = np.bitwise_count(states) == self._distance
        return Layout((offsets, dest.ravel()), 0, target, np.zeros_like(target))

    def _plan(
        self, observable: str, method: str, level: str | None = None
    ) -> _native.ensemble.Ensemble:
        request = Request(observable, method, level)
        return _native.ensemble.Ensemble.of_spins(
            self._distance, self._disorder, self._dynamics, request, _memory.resources(1)
        )


class SherringtonKirkpatrick(SpinModel):
    """N spins, every pair of them coupled by `j0 / (N − 1) + g / √(N − 1)` with a random `g`.

    Args:
        size: The number of spins, N, from 2 to 28.
        j0: The ferromagnetic part of the couplings. At 0 the model is a pure spin glass.
        temperature: The T of the rule.
        rule: "metropolis" or "glauber", as for `SpinModel`.
        start: "up" has every spin up, and "ground" is each sample's state of lowest energy.
        target: "half" is reached when at least half of the spins differ from the start, and
            "reverse" when all of them do.
        couplings: With "gaussian" `g` is standard normal, and with "sign" it is ±1.
        dilution: The chance that a pair is not coupled. The other couplings are not rescaled.

    Raises:
        ValueError: If an argument is invalid.

    >>> glass = fp.models.SherringtonKirkpatrick(9, j0=0, start="ground", target="reverse")
    >>> fp.sample(glass, 3)["log_time"].round(2).to_list()
    [3.69, 3.56, 3.5]
    """

    __module__ = "firstpassage.models"
    _HAS_DEFINITION = False

    def __init__(
        self,
        size: int,
        *,
        j0: float = 2.0,
        temperature: float = 1.0,
        rule: str = "metropolis",
        start: str = "up",
        target: str = "half",
        couplings: str = "gaussian",
        dilution: float = 0.0,
    ) -> None:
        size, j0 = _spin_count(size), _checks.finite(j0, "j0")
        super().__init__(
            size,
            itertools.combinations(range(size), 2),
            mean=j0 / (size - 1),
            std=1 / math.sqrt(size - 1),
            temperature=temperature,
            rule=rule,
            start=start,
            target=target,
            couplings=couplings,
            dilution=dilution,
            parameters={"j0": j0},
        )

    def _description(self) -> dict[str, str]:
        return {}
