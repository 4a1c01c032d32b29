"""DISCOTRESS's pairs of nodes with a weight each way, and PyGT's variant of them."""

import math
import re
from pathlib import Path, PureWindowsPath

import numpy as np
import polars as pl

from firstpassage._formats.limits import check_size
from firstpassage._formats.network import Network
from firstpassage._formats.programs.lists import read_members
from firstpassage._formats.request import Request
from firstpassage._formats.text.cells import Table, fortran_table
from firstpassage._formats.text.files import find, need
from firstpassage._formats.text.lines import open_text
from firstpassage._formats.text.numbers import Numbers, Place, parse_integers, parse_numbers

FILES = (
    *("edge_conns.dat", "edge_weights.dat", "ts_conns.dat", "ts_weights.dat"),
    *("input.kmc", "nodes.a", "nodes.b"),
)


class _Settings:
    """The keywords of input.kmc, each with its place and its arguments."""

    def __init__(self, folder: Path, request: Request) -> None:
        self.path = find(folder, "input.kmc")
        self.found: dict[str, tuple[str, list[str]]] = {}
        if self.path:
            text = open_text(self.path, request)
            for line in text.content():
                if words := re.split("[!#]", line.content)[0].split():
                    self.found[words[0].upper()] = (text.at(line), words[1:])

    def __contains__(self, keyword: str) -> bool:
        return keyword in self.found

    def at(self, keyword: str) -> str:
        return self.found[keyword][0]

    def argument(self, keyword: str, position: int = 0) -> pl.Series:
        words = self.found[keyword][1]
        return pl.Series(words[position : position + 1] or [None], dtype=pl.String)

    def count(self, keyword: str, position: int = 0) -> int:
        cell = self.argument(keyword, position)
        return int(parse_integers(cell, lambda _: self.at(keyword), f"count of {keyword}")[0])


def read_discotress(folder: Path, request: Request) -> Network:
    settings = _Settings(folder, request)
    kind, lag = _time(settings, request)
    pygt = not find(folder, "edge_conns.dat") and bool(find(folder, "ts_conns.dat"))
    prefix = "ts" if pygt else "edge"
    path = need(folder, f"{prefix}_conns.dat", "lists the pairs of nodes")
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
        need(folder, f"{prefix}_weights.dat", "holds the weights"), pairs, pygt, request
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
    for name in "AB":
        keyword, file = f"NODES{name}FILE", f"nodes.{name}"
        if keyword in settings:
            # Only within the folder: the path may be that of the machine where it was written.
            file = PureWindowsPath(settings.argument(keyword)[0] or file).name
        if listing := find(folder, file):
            members = read_members(open_text(listing, request), count, known, has_count=False)
            stated = keyword in settings and settings.argument(keyword, 1)[0] is not None
            if stated and settings.count(keyword, 1) != len(members):
                raise ValueError(
                    f"{settings.at(keyword)} promises {settings.count(keyword, 1)} nodes, but "
                    f"{listing} has {len(members)}; correct one of them"
                )
            network.groups[name] = members
        elif keyword in settings:
            request.notes.append(f"there is no group {name}, because {file} is missing")
    network.start = "B" if "B" in network.groups else None
    return network.checked(place)


def _time(settings: _Settings, request: Request) -> tuple[str, float | None]:
    """The kind of the weights, and the length of a step if the files give one."""
    if settings.path is None:
        if request.kind is None:
            request.notes.append("there is no input.kmc, so the weights are log rates")
        return request.kind or "log_rate", None
    kind = "probability" if "DISCRETETIME" in settings else "log_rate"
    request.agree(kind, str(settings.path))
    if kind == "log_rate" or "TAU" not in settings:
        return kind, None
    where = settings.at("TAU")
    lag = float(parse_numbers(settings.argument("TAU"), lambda _: where, "TAU").values[0])
    if not 0 < lag < math.inf:
        raise ValueError(f"{where}: TAU is {lag:g}; the length of a step must be positive")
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
