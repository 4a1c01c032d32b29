"""DISCOTRESS's pairs of nodes with a weight each way, and PyGT's variant of them."""

from pathlib import Path, PureWindowsPath

import numpy as np
import polars as pl

from firstpassage._formats.limits import check_size
from firstpassage._formats.network import Network, check_values
from firstpassage._formats.programs.family import Family
from firstpassage._formats.programs.keywords import Keywords
from firstpassage._formats.programs.lists import read_members
from firstpassage._formats.request import Request
from firstpassage._formats.text.cells import Table, fortran_table
from firstpassage._formats.text.files import find
from firstpassage._formats.text.lines import open_text
from firstpassage._formats.text.numbers import (
    Floats,
    Indices,
    Numbers,
    Place,
    parse_numbers,
)

FILES = (
    *("edge_conns.dat", "edge_weights.dat", "ts_conns.dat", "ts_weights.dat"),
    *("input.kmc", "nodes.A", "nodes.B"),
)


def read_discotress(path: Path, request: Request) -> Network:
    """`path` is one of the network's files."""
    family = Family.of(path, FILES)
    assert family is not None
    settings = Keywords(family.own_or_plain("input.kmc"), request)
    kind, lag = _time(settings, request)
    pygt = family.role.startswith("ts_") or not family.own_or_plain("edge_conns.dat")
    pygt = pygt and bool(family.own_or_plain("ts_conns.dat"))
    prefix = "ts" if pygt else "edge"

    def need(role: str, reason: str) -> Path:
        # Networks that differ only in their weights, or their keywords, share the other files.
        found = family.own_or_plain(role) or family.need(role, reason)
        if not family.own(role):
            request.notes.append(f"there is no {family.name(role)}, so {role} was read")
        return found

    path = need(f"{prefix}_conns.dat", "lists the pairs of nodes")
    pairs = fortran_table(open_text(path, request), 2)
    pairs.require_width(2, "two nodes")
    if not len(pairs):
        raise ValueError(f"{path} lists no pairs of nodes")
    if "NEDGES" in settings:
        pairs.require_count(settings.count("NEDGES"), "pairs of nodes", settings.at("NEDGES"))
    if "NNODES" in settings:
        count, where, known = settings.count("NNODES"), settings.at("NNODES"), "input.kmc"
    else:
        largest = np.maximum(pairs.integers(0, "node"), pairs.integers(1, "node"))
        count, where, known = int(largest.max()), pairs.at(int(largest.argmax())), "the network"
    check_size(where, count, 0)
    i, j = (pairs.positions(column, "node", 1, count, known) for column in (0, 1))
    numbers, place = _weights(
        need(f"{prefix}_weights.dat", "holds the weights"), pairs, pygt, request
    )

    network = Network(
        "DISCOTRESS, PyGT's variant" if pygt else "DISCOTRESS",
        np.arange(1, count + 1),
        np.column_stack([i, j]).ravel(),
        np.column_stack([j, i]).ravel(),
        numbers,
        kind,
        request,
        lag=lag,
    )
    listings = {name: _members(name, family, settings, count, known, request) for name in "AB"}
    network.groups = {name: np.unique(m) for name, m in listings.items() if m is not None}
    network.start = "B" if "B" in network.groups else None
    if "INITCONDFILE" in settings:
        network.start_weights = _start_weights(family, settings, listings["B"], count, request)
    if "PATHLENGTHS" in settings:
        request.guesses.append(
            f"{settings.at('PATHLENGTHS')}: PATHLENGTHS makes DISCOTRESS count moves, but the "
            "answers here are times"
        )
    return network.checked(place)


def _named_file(family: Family, settings: Keywords, keyword: str) -> Path | None:
    """The file that a keyword names. A path from another machine is tried by its last part."""
    named = PureWindowsPath(settings.word(keyword) or "")
    path = family.folder / named.as_posix()
    if path.parent.is_dir() and (found := find(path.parent, path.name)):
        return found
    return find(family.folder, named.name) if named.root else None


def _members(
    name: str, family: Family, settings: Keywords, count: int, known: str, request: Request
) -> Indices | None:
    """The nodes of A or B, in the order of their file."""
    keyword = f"NODES{name}FILE"
    if not settings.word(keyword):
        listing = family.own_or_plain(f"nodes.{name}")
    elif not (listing := _named_file(family, settings, keyword)):
        request.guesses.append(
            f"{settings.at(keyword)}: {settings.word(keyword)} is missing, so there is no {name}"
        )
    if listing is None:
        return None
    members = read_members(open_text(listing, request), count, known, has_count=False)
    if settings.word(keyword, 1) and settings.count(keyword, 1) != len(members):
        raise ValueError(
            f"{settings.at(keyword)} promises {settings.count(keyword, 1)} nodes, but "
            f"{listing} has {len(members)}; correct one of them"
        )
    return members


def _start_weights(
    family: Family, settings: Keywords, members: Indices | None, count: int, request: Request
) -> Floats | None:
    where, path = settings.at("INITCONDFILE"), _named_file(family, settings, "INITCONDFILE")
    if path is None or members is None:
        missing = "the file that it names" if path is None else "the set B"
        request.guesses.append(f"{where}: INITCONDFILE was not used, because {missing} is missing")
        return None
    table = fortran_table(open_text(path, request), 1)
    table.require_count(len(members), "weights", "the set B")
    numbers = table.numbers(0, "weight")
    check_values(numbers, "weight", table.at)
    if not numbers.values.any():
        raise ValueError(f"{path}: every weight is zero; give a node of B a positive one")
    if (np.diff(members) < 0).any():
        request.guesses.append(
            f"{path}: the weights were given to the nodes of B in the order of their file, which "
            "is not sorted; DISCOTRESS may take them in increasing order"
        )
    return np.bincount(members - 1, numbers.values, count).astype(np.float64)


def _time(settings: Keywords, request: Request) -> tuple[str, float | None]:
    """The kind of the weights, and the length of a step if the files give one."""
    if settings.path is None:
        if request.kind is None:
            request.notes.append("there is no input.kmc, so the weights are log rates")
        return request.kind or "log_rate", None
    kind = "probability" if settings.last("DISCRETETIME", "TRANSNPROBS") else "log_rate"
    request.agree(kind, str(settings.path))
    if kind == "log_rate" or "TAU" not in settings:
        return kind, None
    where = settings.at("TAU")
    lag = settings.number("TAU", positive=True)
    if request.lag not in (None, lag):
        raise ValueError(f"{where} says that a step lasts {lag:g}; leave out lag={request.lag:g}")
    return kind, lag


def _weights(path: Path, pairs: Table, pygt: bool, request: Request) -> tuple[Numbers, Place]:
    """The weights in the order i→j, j→i of each pair in turn."""
    table = fortran_table(open_text(path, request), 1 if pygt else 2)
    table.require_count((1 + pygt) * len(pairs), "lines of weights", pairs.name)
    if pygt:
        return table.numbers(0, "weight"), table.at

    def place(k: int) -> str:
        return table.at(k // 2)

    order = np.arange(2 * len(pairs)).reshape(2, -1).T.ravel()
    return parse_numbers(pl.concat([table[0], table[1]]).gather(order), place, "weight"), place
