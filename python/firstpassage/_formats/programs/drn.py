"""Storm's direct encoding, .drn, which holds the transitions, labels and rewards in one file."""

import re

import numpy as np
import polars as pl

from firstpassage._formats.limits import check_size
from firstpassage._formats.network import Network
from firstpassage._formats.programs.rewards import UNNAMED, amounts, note_rewards
from firstpassage._formats.programs.triples import KINDS, ONLY_CHAINS, numbered_lines
from firstpassage._formats.request import shown
from firstpassage._formats.text.cells import Table
from firstpassage._formats.text.lines import Line, Text
from firstpassage._formats.text.numbers import Floats, Indices, first_true

_STATE = r"^state\s+(\S+)\s*(?:!\s*([^\s\[]+))?\s*(?:\[([^\]]*)\])?\s*(.*)$"
_ACTION = r"^action\s+[^\s\[]+\s*(?:\[([^\]]*)\])?"
_MOVE = r"^(\S+?)\s*:\s*(.+)$"
_PRINTED = 1e-4
"""How far a state's exit rate may be from the total of its rates, which are rounded."""


def is_drn(text: Text) -> bool:
    line = next(text.content(), None)
    return line is not None and re.match(r"\s*@type\s*:", line.content) is not None


def read_drn(text: Text) -> Network:
    request = text.request
    header, last = _header(text)
    where, model = header["type"]
    if model.lower() not in KINDS:
        raise ValueError(f"{where}: the model is of type {shown(model)}; {ONLY_CHAINS}")
    request.agree(KINDS[model.lower()], where)
    where, parameters = header.get("parameters", ("", ""))
    if parameters:
        raise ValueError(f"{where}: the model has parameters; give them values, and export again")
    where, stated = header.get("nr_states", (text.at(last), ""))
    if not re.fullmatch("[1-9][0-9]{0,29}", stated):
        raise ValueError(f"{where}: @nr_states should give the number of states")
    check_size(where, count := int(stated), 0)

    lines = numbered_lines(text, last.number)
    is_state, is_action = (lines["content"].str.starts_with(word) for word in ("state", "action"))
    lines = lines.with_columns(owner=is_state.cum_sum().cast(pl.Int64) - 1)
    states, _ = _parsed(text, lines.filter(is_state), _STATE)
    actions, acting = _parsed(text, lines.filter(is_action), _ACTION)
    moves, leaving = _parsed(text, lines.filter(~is_state & ~is_action), _MOVE)
    states.require_count(count, "states", where)
    number = states.positions(0, "state", 0, count, "the model")
    if (row := first_true(~pl.Series(number).is_first_distinct())) is not None:
        raise ValueError(f"{states.at(row)}: state {number[row]} is described twice")
    if (row := first_true(np.diff(acting, prepend=-1) == 0)) is not None:
        raise ValueError(f"{actions.at(row)}: a state with a choice of actions; {ONLY_CHAINS}")
    if not len(moves) or leaving[-1] != count - 1:
        raise ValueError(f"{states.at(count - 1)}: the last state has no moves; is the file whole?")

    dest = moves.positions(0, "state", 0, count, "the model")
    numbers, kind = moves.numbers(1, "value"), KINDS[model.lower()]
    network = Network("Storm", np.arange(count), number[leaving], dest, numbers, kind, request)
    network.complete_rows = True
    network.checked(moves.at)
    totals = network.totals() if kind == "rate" else np.ones(count)
    _check_exits(states, totals[number])
    names = header.get("reward_models", ("", ""))[1].split()
    by_state, by_action = _rewards(states, 2, len(names)), _rewards(actions, 0, len(names))
    for k in range(max(len(by_state), len(by_action))):
        reward = np.zeros(count)
        reward[number] = by_state[k] if by_state else 0
        if by_action:
            reward[number[acting]] += by_action[k] * totals[number[acting]]
        network.rewards[names[k] if k < len(names) else UNNAMED] = reward
    note_rewards(network.rewards, request)
    network.groups = _groups(states, number)
    network.start = "init" if "init" in network.groups else None
    return network


def _header(text: Text) -> tuple[dict[str, tuple[str, str]], Line]:
    """Each @key with its place and its value, and the line @model."""
    header: dict[str, tuple[str, str]] = {}
    key = ""
    for line in text.content():
        content = line.content.strip()
        if content.startswith("@model"):
            return header, line
        if match := re.match(r"@(\w+)\s*:?\s*(.*)", content):
            key = match[1]
            header[key] = text.at(line), match[2]
        else:
            header[key] = text.at(line), f"{header[key][1]} {content}".strip()
    raise ValueError(f"{text.path} has no line @model; the file is truncated")


def _parsed(text: Text, lines: pl.DataFrame, pattern: str) -> tuple[Table, Indices]:
    """The parts of these lines, and for each line which `state` came last before it."""
    content, owner = lines["content"], lines["owner"].to_numpy()
    table = Table(
        str(text.path), content.str.extract_groups(pattern).struct.unnest(), lines["line"]
    )
    if (row := first_true(~content.str.contains(pattern).to_numpy() | (owner < 0))) is not None:
        raise ValueError(
            f"{table.at(row)}: {shown(content[row])} should be a state, or below one an action "
            "or a move such as '3 : 0.5'"
        )
    return table, owner


def _check_exits(states: Table, totals: Floats) -> None:
    given = states[1].is_not_null()
    table, totals = states.keep(given), totals[given.to_numpy()]
    exits = table.numbers(1, "exit rate").values
    if (row := first_true(~np.isclose(exits, totals, rtol=_PRINTED, atol=0))) is not None:
        raise ValueError(
            f"{table.at(row)}: the exit rate is {exits[row]:.9g}, but the state's rates total "
            f"{totals[row]:.9g}; a move is missing or wrong"
        )


def _rewards(table: Table, column: int, named: int) -> list[Floats]:
    """One array for each reward model. A model may have no name."""
    cells = table[column].str.extract_all(r"[^\s,]+")
    if not (sizes := cells.list.len().fill_null(0)).sum():
        return []
    count = max(named, 1)
    if (row := first_true((sizes != 0) & (sizes != count))) is not None:
        raise ValueError(
            f"{table.at(row)}: {sizes[row]} rewards, where @reward_models names {named}"
        )
    columns = [cells.list.get(k, null_on_oob=True).fill_null("0") for k in range(count)]
    return [amounts(Table(table.name, cell.to_frame(), table.lines), 0) for cell in columns]


def _groups(states: Table, number: Indices) -> dict[str, Indices]:
    labels = pl.DataFrame({"label": states[3].str.extract_all(r'"[^"]*"|\S+'), "state": number})
    members = labels.filter(pl.col("label").list.len() > 0).explode("label")
    groups = members.group_by(pl.col("label").str.strip_chars('"'), maintain_order=True).agg(
        "state"
    )
    return {name: np.unique(np.array(found, np.int64)) for name, found in groups.iter_rows()}
