"""The explicit files of PRISM and Storm: a .tra with labels and rewards beside it, or a .pexp."""

import re
from pathlib import Path

import numpy as np

from firstpassage._formats.limits import check_size
from firstpassage._formats.network import TOLERANCE, Network, check_values
from firstpassage._formats.programs import rewards
from firstpassage._formats.programs.groups import add_groups
from firstpassage._formats.programs.sections import sections
from firstpassage._formats.programs.triples import KINDS, ONLY_CHAINS, read_triples
from firstpassage._formats.request import counted, shown
from firstpassage._formats.text.cells import Table
from firstpassage._formats.text.files import beside, find, plain_name
from firstpassage._formats.text.lines import Text, open_text
from firstpassage._formats.text.numbers import first_true

_STORM_TYPES = {*KINDS, "mdp", "ma", "ctmdp", "pomdp"}
_COMMENT = re.compile(r"#\s*transitions\s*\((\w+)\)", re.IGNORECASE)
_COUNTS = re.compile(r"[0-9]{1,30}(?:\s+[0-9]{1,30}){1,3}")


def declares_model(text: Text) -> bool:
    """Whether the content alone shows a .tra file."""
    line = next(text.lines(), None)
    return line is not None and bool(
        _COMMENT.match(line.content) or line.content.strip().lower() in _STORM_TYPES
    )


def read_model(path: Path, text: Text) -> Network:
    """The transitions in `text`, with the labels and rewards that it or its neighbours hold."""
    request, stems = text.request, _stems(path)
    parts = sections(text)
    if len(parts) > 1 and parts[0][0] == "transitions":
        text = parts[0][1]
    else:
        parts = _same_model(path, stems, text)
    network = _read_transitions(text, parts[0][1] if parts else text)
    labels = (beside(path, f"{stem}.lab", "lab") for stem in stems)
    if inner := [part for kind, part in parts if kind == "labels"]:
        add_groups(network, inner[0])
    elif request.labels is None and (found := next(filter(None, labels), None)):
        add_groups(network, open_text(found, request))
    files = next(filter(None, (rewards.reward_files(path, stem) for stem in stems)), [])
    rewards.add_rewards(network, _reward_parts(parts) or files, counted=network.format == "PRISM")
    return network


def _stems(path: Path) -> list[str]:
    """model.exact.tra and model.rows.tra are other forms of model.tra, and share its files."""
    name = path.name[: len(plain_name(path))]
    stems = [name.rpartition(".")[0] or name]
    while stems[-1].lower().endswith((".exact", ".rows")):
        stems.append(stems[-1].rpartition(".")[0])
    return stems


def _same_model(path: Path, stems: list[str], text: Text) -> list[tuple[str, Text]]:
    """The sections of a .pexp beside a .tra, if it has the same name and the same counts."""
    for stem in stems if plain_name(path).endswith(".tra") else ():
        if not beside(path, f"{stem}.lab", "lab") and (whole := find(path.parent, f"{stem}.pexp")):
            other = open_text(whole, text.request)
            if other.first().content.split() == text.first().content.split():
                return sections(other)
    return []


def _reward_parts(parts: list[tuple[str, Text]]) -> list[rewards.Part]:
    """Structures with no name are numbered, each beginning with its state rewards."""
    found = [(kind == "transition rewards", part) for kind, part in parts if "rewards" in kind]
    numbers = np.cumsum([not on_moves for on_moves, _ in found]).tolist()
    names = [str(number) if numbers[-1] > 1 else rewards.UNNAMED for number in numbers]
    return [(name, *part) for name, part in zip(names, found, strict=True)]


def _read_transitions(text: Text, typed: Text) -> Network:
    """`typed` may state the model's type if `text` does not."""
    request, first = text.request, text.first()
    where, opening = text.at(first), first.content.strip()
    storm = opening.lower() in _STORM_TYPES
    declared, declared_at = (
        (opening, where) if storm else _declared(text) or _declared(typed) or ("", "")
    )
    if declared and declared.lower() not in KINDS:
        raise ValueError(f"{declared_at}: the model is of type {declared.upper()}; {ONLY_CHAINS}")
    if not storm:
        if not _COUNTS.fullmatch(opening):
            raise ValueError(
                f"{where}: {shown(opening)} should be the numbers of states and transitions "
                "(PRISM), or 'dtmc' or 'ctmc' (Storm)"
            )
        count, entries, *more = map(int, opening.split())
        if more:
            raise ValueError(f"{where}: more than two counts mark an MDP; {ONLY_CHAINS}")
        check_size(where, count, entries)
    table = read_triples(text, first.number, actions=not storm)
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
        KINDS[declared.lower()] if declared else request.kind or "probability",
        request,
        complete_rows=True,
    )
    if declared:
        request.agree(network.kind, declared_at)
    elif request.kind is None:
        _confirm_discrete(network, table)
    if silent := count - np.count_nonzero(np.bincount(source, minlength=count)):
        request.notes.append(f"{counted(int(silent), 'state')} with no line of transitions absorb")
    return network.checked(table.at)


def _declared(text: Text) -> tuple[str, str] | None:
    for line in text.lines():
        if not line.is_comment:
            break
        if match := _COMMENT.match(line.content):
            return match[1], text.at(line)
    return None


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
