"""PATHSAMPLE's stationary points, with rates from harmonic transition state theory:

    ln k(a→b) = ln(h_a / h_ts) − ln 2π + (F_a − F_ts)/2 − (E_ts − E_a)/T

E is the energy, F the sum of ln ω² and h the order of the point group.
"""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firstpassage._formats.network import MAX_LOG, Network
from firstpassage._formats.programs.family import Family
from firstpassage._formats.programs.keywords import Keywords
from firstpassage._formats.programs.lists import read_members
from firstpassage._formats.request import Request, counted, shown
from firstpassage._formats.text.cells import Table, fortran_table
from firstpassage._formats.text.lines import open_text
from firstpassage._formats.text.numbers import Floats, Indices, Numbers, first_true

FILES = ("min.data", "ts.data", "min.A", "min.B", "pathdata")
# Keywords that change PATHSAMPLE's rates, its network or its start, in ways that are not followed.
_NOT_FOLLOWED = (
    *("FRICTION", "MINBARRIER", "MAXDOWNBARRIER", "ENERGY"),
    *("REGROUP", "REGROUPFREE", "REGROUPFREEAB", "REGROUPRATE", "REGROUPPE", "REWEIGHT"),
)


def read_pathsample(path: Path, request: Request, temperatures: list[float]) -> Network:
    """`path` is one of the network's files."""
    family = Family.of(path, FILES)
    assert family is not None
    request.agree("log_rate", f"the format of {path}")
    minima = fortran_table(open_text(family.need("min.data", "lists the minima"), request), 8)
    keywords, temperature = _keywords(family, request, temperatures)
    minima.require_width(6, "E, F, h and three moments of inertia")
    if not (count := len(minima)):
        raise ValueError(f"{minima.name} lists no minima")
    path = family.need("ts.data", "lists the transition states")
    saddles = fortran_table(open_text(path, request), 9)
    saddles.require_width(8, "E, F, h, two minima and three moments of inertia")

    energy, frequencies, log_order = _columns(minima)
    saddle_energy, saddle_frequencies, saddle_log_order = _columns(saddles)
    if "NOFRQS" in keywords:
        frequencies = np.full(count, 2 * math.log(2 * math.pi) + 1)
        saddle_frequencies = np.ones(len(saddles))
        request.notes.append(f"{keywords.at('NOFRQS')}: NOFRQS, so the frequencies are not used")
    known = family.name("min.data")
    a, b = (saddles.positions(column, "minimum", 1, count, known) for column in (3, 4))
    lower_barrier = saddle_energy - np.maximum(energy[a], energy[b])
    joining = np.flatnonzero((a != b) & _allowed(keywords, saddle_energy, lower_barrier, request))
    if loops := int((a == b).sum()):
        request.notes.append(
            f"ignored {counted(loops, 'transition state')} from a minimum to itself"
        )
    saddle = np.tile(joining, 2)
    source, dest = np.append(a[joining], b[joining]), np.append(b[joining], a[joining])
    prefactors = (frequencies[source] - saddle_frequencies[saddle]) / 2
    prefactors += log_order[source] - saddle_log_order[saddle]
    free_energy = request.free_energy or "FREEENERGY" in keywords
    if not free_energy:
        prefactors -= math.log(2 * math.pi)

    groups = {}
    for name in "AB":
        if listing := family.own(f"min.{name}"):
            groups[name] = read_members(open_text(listing, request), count, known, has_count=True)
        elif listing := family.own_or_plain(f"min.{name}"):
            groups |= _borrowed(name, listing, family, count, request)
    return Network(
        "PATHSAMPLE, free energies" if free_energy else "PATHSAMPLE",
        np.arange(1, count + 1),
        source,
        dest,
        Numbers(prefactors),
        "log_rate",
        request,
        groups={name: np.sort(members) for name, members in groups.items()},
        barriers=saddle_energy[saddle] - energy[source],
        temperature=temperature,
    )


def _keywords(
    family: Family, request: Request, temperatures: list[float]
) -> tuple[Keywords, float | None]:
    """What pathdata says of these files, and its temperature if the caller gave none."""
    keywords, temperature = Keywords(family.own_or_plain("pathdata"), request), None
    if not temperatures:
        if "TEMPERATURE" not in keywords:
            raise ValueError(
                f"{family.folder} holds a PATHSAMPLE network, whose rates depend on the "
                "temperature; give it in the units of the energies, as in temperature=1.0"
            )
        temperature = keywords.number("TEMPERATURE", positive=True)
        request.notes.append(f"the temperature is from {keywords.at('TEMPERATURE')}")
    if "regrouped" in family.suffix.lower() and not family.own("pathdata"):
        # The run that wrote these files has put its keywords, and the 2π, into their numbers.
        if keywords.path:
            request.notes.append(f"{keywords.path.name} is not applied again to regrouped files")
        return Keywords(None, request), temperature
    request.guesses += [
        f"{keywords.at(word)}: {word} changes PATHSAMPLE's answer, but was not applied"
        for word in _NOT_FOLLOWED
        if word in keywords
    ]
    return keywords, temperature


def _allowed(
    keywords: Keywords, energy: Floats, lower_barrier: Floats, request: Request
) -> NDArray[np.bool_]:
    """The transition states that pathdata does not discard."""
    allowed = np.ones(len(energy), np.bool_)
    for synonyms, heights in (
        (("MAXTSENERGY", "TSTHRESH"), energy),
        (("MAXBARRIER",), lower_barrier),
    ):
        if (word := keywords.last(*synonyms)) and (high := heights > keywords.number(word)).any():
            allowed &= ~high
            dropped = counted(int(high.sum()), "transition state")
            # Not every analysis in PATHSAMPLE heeds MAXBARRIER.
            record = request.guesses if word == "MAXBARRIER" else request.notes
            record.append(f"{keywords.at(word)}: {word} drops {dropped}")
    return allowed


def _borrowed(
    name: str, listing: Path, family: Family, count: int, request: Request
) -> dict[str, Indices]:
    """A group from min.A, for files that have none of their own and may be numbered otherwise."""
    missing = f"{family.folder} has no {family.name(listing.name)}"
    try:
        text = open_text(listing, request)
        members = read_members(text, count, family.name("min.data"), has_count=True)
    except ValueError:
        request.notes.append(f"{missing}, and {listing.name} does not fit, so there is no {name}")
        return {}
    request.guesses.append(
        f"{missing}, so {name} is from {listing.name}; check that it numbers the same minima"
    )
    return {name: members}


def _columns(table: Table) -> tuple[Floats, Floats, Floats]:
    """E, F and ln h."""
    found = []
    for column, what in enumerate(("energy", "log product of frequencies")):
        values = table.numbers(column, what).values
        if (row := first_true(~(np.abs(values) <= MAX_LOG))) is not None:
            raise ValueError(
                f"{table.at(row)}: the {what} {shown(table[column][row])} is not within "
                f"±{MAX_LOG:g}; correct the line"
            )
        found.append(values)
    order = table.integers(2, "order of the point group")
    if (row := first_true(order < 1)) is not None:
        raise ValueError(
            f"{table.at(row)}: the order of the point group is {order[row]}; it must be at least 1"
        )
    return found[0], found[1], np.log(order)
