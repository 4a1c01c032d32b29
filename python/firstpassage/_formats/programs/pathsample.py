"""PATHSAMPLE's stationary points, with rates from harmonic transition state theory:

    ln k(a→b) = ln(h_a / h_ts) − ln 2π + (F_a − F_ts)/2 − (E_ts − E_a)/T

E is the energy, F the sum of ln ω² and h the order of the point group.
"""

import math
from pathlib import Path

import numpy as np

from firstpassage._formats.network import MAX_LOG, Network
from firstpassage._formats.programs.lists import read_members
from firstpassage._formats.request import Request, counted, shown
from firstpassage._formats.text.cells import Table, fortran_table
from firstpassage._formats.text.files import find, need
from firstpassage._formats.text.lines import open_text
from firstpassage._formats.text.numbers import Floats, Numbers, first_true

FILES = ("min.data", "ts.data", "min.a", "min.b")


def read_pathsample(folder: Path, request: Request) -> Network:
    request.agree("log_rate", f"the format of {folder}")
    minima = fortran_table(open_text(need(folder, "min.data", "lists the minima"), request), 8)
    minima.require_width(6, "E, F, h and three moments of inertia")
    if not (count := len(minima)):
        raise ValueError(f"{minima.name} lists no minima")
    path = need(folder, "ts.data", "lists the transition states")
    saddles = fortran_table(open_text(path, request), 9)
    saddles.require_width(8, "E, F, h, two minima and three moments of inertia")

    energy, frequencies, log_order = _columns(minima)
    saddle_energy, saddle_frequencies, saddle_log_order = _columns(saddles)
    a, b = (saddles.positions(column, "minimum", 1, count, "min.data") for column in (3, 4))
    joining = np.flatnonzero(a != b)
    if loops := len(a) - len(joining):
        request.notes.append(
            f"ignored {counted(loops, 'transition state')} from a minimum to itself"
        )
    saddle = np.tile(joining, 2)
    source, dest = np.append(a[joining], b[joining]), np.append(b[joining], a[joining])
    prefactors = (frequencies[source] - saddle_frequencies[saddle]) / 2
    prefactors += log_order[source] - saddle_log_order[saddle]
    if not request.free_energy:
        prefactors -= math.log(2 * math.pi)

    groups = {}
    for name in "AB":
        if listing := find(folder, f"min.{name}"):
            members = read_members(open_text(listing, request), count, "min.data", has_count=True)
            groups[name] = members
    return Network(
        "PATHSAMPLE, free energies" if request.free_energy else "PATHSAMPLE",
        np.arange(1, count + 1),
        source,
        dest,
        Numbers(prefactors),
        "log_rate",
        request,
        groups=groups,
        barriers=saddle_energy[saddle] - energy[source],
    )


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
