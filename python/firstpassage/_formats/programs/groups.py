"""Files that name groups of states: the .lab of PRISM and Storm, or a table of two columns."""

import re
from collections.abc import Container, Iterator
from itertools import product
from unicodedata import normalize

import numpy as np
import polars as pl

from firstpassage._formats.labels import Labels, index_labels
from firstpassage._formats.network import Network
from firstpassage._formats.programs.sections import sections
from firstpassage._formats.request import shown
from firstpassage._formats.text.cells import SEPARATORS, split_line
from firstpassage._formats.text.lines import Line, Text
from firstpassage._formats.text.numbers import Indices

_HEAD, _WIDEST = 60, 8
_STATE, _GROUP = "state|node|minimum", "group|set|basin|community|cluster"


def add_groups(network: Network, text: Text) -> None:
    """Give the network the groups of this file. One called init is the default start."""
    text = next((part for kind, part in sections(text) if kind == "labels"), text)
    if re.search(rb'(?im)^\s*(?:#DECLARATION|[0-9]+\s*=\s*")', text.data[:100_000].lstrip(b"\n")):
        if not np.array_equal(network.states, np.arange(len(network.states))):
            raise ValueError(
                f"{text.path} numbers states from 0, and {network.request.name} does not; "
                "list each state with its group, under the header 'state,group'"
            )
        network.groups |= _read_labels(text, len(network.states))
    else:
        network.groups |= _read_table(text, network.states)
    if len(network.groups.get("init", ())):
        network.start = "init"
    network.request.notes.append(f"groups are from {text.name}")


def _read_table(text: Text, states: Labels) -> dict[str, Labels]:
    """Lines of a state and a group that it is in, perhaps under a title and a header."""
    places = {normalize("NFC", str(state)): k for k, state in enumerate(states.tolist())}
    lines = [Line(line.number, normalize("NFC", line.content)) for line in text.content()]
    separator, own, other = _layout(lines[:_HEAD], places)
    members: list[int] = []
    names: list[str] = []
    above = None
    for line in lines:
        cells = [*split_line(line.content, separator), *[""] * _WIDEST]
        if cells[own] not in places and (members or cells[own].isdigit() or line == lines[-1]):
            raise ValueError(
                f"{text.at(line)}: there is no state {shown(cells[own])}; each line should hold "
                "a state of the network, and a group that it is in"
            )
        if cells[own] not in places:
            above = line, cells[own], cells[other]
        elif cells[other]:
            members.append(places[cells[own]])
            names.append(cells[other])
    if not members:
        raise ValueError(f"{text.path} names no groups; write lines such as 'state,group'")
    if above and above[2] and not re.fullmatch(f"{_STATE}|id|name", above[1], re.IGNORECASE):
        text.request.guesses.append(
            f"{text.at(above[0])} was skipped as a header, as there is no state {shown(above[1])}"
        )
    groups, codes = index_labels(pl.Series(names), lambda _: str(text.path), text.request)
    found = np.array(members)
    return {str(name): states[np.unique(found[codes == k])] for k, name in enumerate(groups)}


def _layout(head: list[Line], places: Container[str]) -> tuple[str, int, int]:
    """The separator, the column that holds the most states, and the column of their groups."""
    cuts = {
        mark: [split_line(line.content, mark)[:_WIDEST] for line in head] for mark in SEPARATORS
    }

    def cells(mark: str, column: int) -> list[str]:
        return [row[column] for row in cuts[mark] if len(row) > max(column, 1)]

    def headed(mark: str, column: int, words: str) -> bool:
        return any(re.fullmatch(words, cell, re.IGNORECASE) for cell in cells(mark, column)[:2])

    mark, own = max(
        product(SEPARATORS, range(_WIDEST)),
        key=lambda c: (headed(c[0], c[1], _STATE), sum(cell in places for cell in cells(*c))),
    )
    others = (column for column in range(_WIDEST) if column != own)
    return mark, own, max(others, key=lambda k: (headed(mark, k, _GROUP), any(cells(mark, k))))


def _read_labels(text: Text, count: int) -> dict[str, Indices]:
    lines = text.lines()
    names = _declarations(text, lines)
    members: dict[str, list[int]] = {name: [] for name in names.values()}
    for line in lines:
        if line.is_comment:
            continue
        state, *keys = line.content.replace(":", " ", 1).split() or [""]
        if not re.fullmatch("[0-9]{1,18}", state) or int(state) >= count:
            raise ValueError(
                f"{text.at(line)}: there is no state {shown(state)}, since the model has 0 to "
                f"{count - 1}; the files may be cut short or mismatched"
            )
        if not keys and not text.data.endswith(b"\n"):
            raise ValueError(f"{text.at(line)}: a state with no label; the file is truncated")
        for key in keys:
            if key not in names:
                raise ValueError(
                    f"{text.at(line)}: the label {shown(key)} is not declared; "
                    "add it to the declarations at the top"
                )
            members[names[key]].append(int(state))
    return {name: np.unique(np.array(states, np.int64)) for name, states in members.items()}


def _declarations(text: Text, lines: Iterator[Line]) -> dict[str, str]:
    """Consume the top of a .lab file. Map each label, as the lines below write it, to its name."""
    for line in lines:
        if line.content.upper() == "#DECLARATION":
            names: list[str] = []
            for inner in lines:
                if inner.content.upper() == "#END":
                    return {name: name for name in names}
                names += [] if inner.is_comment else inner.content.split()
            raise ValueError(f"{text.at(line)}: #DECLARATION has no #END; the file is truncated")
        if not line.is_comment:
            pair = r'([0-9]+)\s*=\s*"([^"]+)"'
            pairs = re.findall(pair, line.content)
            if re.sub(pair, "", line.content).strip() or len(dict(pairs)) < len(pairs):
                raise ValueError(
                    f"{text.at(line)}: {shown(line.content)} should declare each label once, as "
                    'in 0="init" 1="done" (PRISM), or be #DECLARATION (Storm)'
                )
            return dict(pairs)
    raise ValueError(f"{text.path} declares no labels; restore it, or remove it")
