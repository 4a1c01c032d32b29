"""The explicit files of the model checkers PRISM and Storm: a .tra, and a .lab beside it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from firstpassage._formats.limits import check_size
from firstpassage._formats.network import TOLERANCE, Network, check_values
from firstpassage._formats.request import counted, shown
from firstpassage._formats.text.cells import Table, read_table
from firstpassage._formats.text.files import find, plain_name
from firstpassage._formats.text.lines import Line, Text, open_text
from firstpassage._formats.text.numbers import Indices, first_true

_KINDS = {"dtmc": "probability", "ctmc": "rate"}
_STORM_TYPES = {*_KINDS, "mdp", "ma", "ctmdp", "pomdp"}
_COMMENT = re.compile(r"#\s*transitions\s*\((\w+)\)", re.IGNORECASE)
_COUNTS = re.compile(r"[0-9]{1,30}(?:\s+[0-9]{1,30}){1,3}")
_ONLY_CHAINS = "only Markov chains can be read, so export a DTMC or a CTMC"


def declares_model(text: Text) -> bool:
    """Whether the content alone shows a .tra file."""
    line = next(text.lines(), None)
    return line is not None and bool(
        _COMMENT.match(line.content) or line.content.strip().lower() in _STORM_TYPES
    )


def read_transitions(text: Text) -> Network:
    request, first = text.request, text.first()
    where, opening = text.at(first), first.content.strip()
    storm = opening.lower() in _STORM_TYPES
    declared, declared_at = (opening, where) if storm else _declared(text, first)
    if declared and declared.lower() not in _KINDS:
        raise ValueError(f"{declared_at}: the model is of type {declared.upper()}; {_ONLY_CHAINS}")
    if not storm:
        if not _COUNTS.fullmatch(opening):
            raise ValueError(
                f"{where}: {shown(opening)} should be the numbers of states and transitions "
                "(PRISM), or 'dtmc' or 'ctmc' (Storm)"
            )
        count, entries, *more = map(int, opening.split())
        if more:
            raise ValueError(f"{where}: more than two counts mark an MDP; {_ONLY_CHAINS}")
        check_size(where, count, entries)
    table = _rows(text, first, storm)
    if storm:
        if not len(table):
            raise ValueError(f"{text.path} lists no transitions")
        largest = np.maximum(table.integers(0, "state"), table.integers(1, "state"))
        count = int(largest.max()) + 1
        check_size(table.at(int(largest.argmax())), count, 0)
    else:
        table.require_count(entries, "transitions", where)
    if count < 1:
        raise ValueError(f"{where}: the model has no states")
    source, dest = (table.positions(column, "state", 0, count, "the model") for column in (0, 1))
    network = Network(
        "Storm" if storm else "PRISM",
        np.arange(count),
        source,
        dest,
        table.numbers(2, "value"),
        _KINDS[declared.lower()] if declared else request.kind or "probability",
        request,
        complete_rows=True,
    )
    if declared:
        request.agree(network.kind, declared_at)
    elif request.kind is None:
        _confirm_discrete(network, table)
    if silent := count - np.count_nonzero(np.bincount(source, minlength=count)):
        request.notes.append(f"{counted(int(silent), 'state')} with no line of transitions absorb")
    if path := _label_file(text.path):
        network.groups = _read_labels(open_text(path, request), count)
        network.start = "init" if "init" in network.groups else None
        request.notes.append(f"groups are from {path.name}")
    return network.checked(table.at)


def _declared(text: Text, first: Line) -> tuple[str, str]:
    for line in text.lines():
        if line == first:
            break
        if match := _COMMENT.match(line.content):
            return match[1], text.at(line)
    return "", ""


def _rows(text: Text, first: Line, storm: bool) -> Table:
    if b"[" in text.data:
        for line in text.content():
            if re.match(r"\s*\S+\s+\S+\s+\[", line.content):
                raise ValueError(f"{text.at(line)}: the value is an interval; {_ONLY_CHAINS}")
    table = read_table(text, 3 if storm else 4, after=first.number)
    table.require_width(3, "a source, a destination and a value")
    if (row := first_true(table[3].str.contains(r"^[0-9.+-]"))) is not None:
        raise ValueError(
            f"{table.at(row)}: a fourth number, where only the name of an action may follow "
            f"the value; {_ONLY_CHAINS}"
        )
    return replace(table, decimal=text.request.decimal)


def _confirm_discrete(network: Network, table: Table) -> None:
    check_values(network.numbers, "rate", table.at)
    totals = network.totals()[network.source]
    if (row := first_true(np.abs(totals - 1) > TOLERANCE)) is not None:
        raise ValueError(
            f"{table.at(row)}: the file does not state its type, and the values out of state "
            f'{network.source[row]} total {totals[row]:.9g}, not 1; give kind="rate" for a CTMC'
        )
    network.request.guesses.append(
        f"{table.name} does not state its type, and was read as discrete because every row "
        'totals 1; give kind="rate" if it is a CTMC'
    )


def _label_file(path: Path) -> Path | None:
    """model.lab for model.tra, and also for model.exact.tra if that has none of its own."""
    stem = path.name[: len(plain_name(path))]
    while "." in stem:
        stem = stem.rpartition(".")[0]
        if found := find(path.parent, f"{stem}.lab"):
            return found
        if not stem.lower().endswith(".exact"):
            break
    return None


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
