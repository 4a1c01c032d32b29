"""The reward files of PRISM and Storm. A reward on a move becomes one on the state it leaves."""

import re
from pathlib import Path

import numpy as np
import polars as pl

from firstpassage._formats.network import Network
from firstpassage._formats.programs.triples import read_triples
from firstpassage._formats.request import Request, listed, shown
from firstpassage._formats.text.cells import Table, read_table
from firstpassage._formats.text.files import plain_name
from firstpassage._formats.text.lines import Text, open_text
from firstpassage._formats.text.numbers import HUGE, TINY, Floats, first_true

UNNAMED = "default"
_NAME = re.compile(rb'(?i)#[ \t]*reward structure[ \t]*(?:"([^"\n]*)"|([0-9]+))')
_FILE = r"(?:[._-]?([0-9]+)|\.(.+?))??\.(srew|trew|state\.rew|trans\.rew)"

Part = tuple[str, bool, Text | Path]
"""A name to use if the content has none, whether the rewards are on moves, and the content."""


def reward_files(model: Path, stem: str) -> list[Part]:
    """Such as m.srew, m2.trew and m.cost.trans.rew, beside the model or in ../rew."""
    parts: list[Part] = []
    model = model.absolute()
    others = {plain_name(path) for path in model.parent.iterdir()}
    folders = [model.parent, *[model.parent.parent / "rew"] * (model.parent.name == "tra")]
    for path in sorted(path for folder in folders if folder.is_dir() for path in folder.iterdir()):
        name = path.name[: len(plain_name(path))]
        if match := re.fullmatch(re.escape(stem) + _FILE, name, re.IGNORECASE):
            owner = f"{name[: match.start(3)]}tra".lower()
            if owner == f"{stem}.tra".lower() or owner not in others:
                parts.append((match[1] or match[2] or UNNAMED, match[3][0] in "tT", path))
    return parts


def add_rewards(network: Network, parts: list[Part], *, counted: bool) -> None:
    """PRISM's files are `counted`: they begin with their sizes. Parts of one name add.

    Most questions need no rewards, so a broken part costs only its own structure, with a warning.
    """
    request, broken = network.request, set()
    for name, on_moves, content in parts:
        try:
            text = open_text(content, request) if isinstance(content, Path) else content
            if match := _NAME.search(text.data):
                name = (match[1] or match[2] or b"").decode() or name
            values = _read(network, text, on_moves, counted)
            network.rewards[name] = network.rewards.get(name, 0) + values
        except ValueError as error:
            broken.add(name)
            request.guesses.append(f"the reward {shown(name)} was left out: {error}")
    network.rewards = {name: v for name, v in network.rewards.items() if name not in broken}
    note_rewards(network.rewards, request)


def note_rewards(rewards: dict[str, Floats], request: Request) -> None:
    if rewards:
        request.notes.append(f"the rewards are {listed(rewards, 20)}")


def amounts(table: Table, column: int) -> Floats:
    """A column of rewards, of either sign."""
    values = table.numbers(column, "reward").values
    usable = (values == 0) | ((np.abs(values) > TINY) & (np.abs(values) < HUGE))
    if (row := first_true(~usable)) is not None:
        raise ValueError(
            f"{table.at(row)}: the reward {shown(table[column][row])} is not finite, or is "
            "beyond the range of doubles; correct it"
        )
    return values


def _read(network: Network, text: Text, on_moves: bool, counted: bool) -> Floats:
    count, after = len(network.states), 0
    if counted:
        first = text.first()
        sizes, after = first.content.split(), first.number
        if len(sizes) != 2 or sizes[0] != str(count) or not re.fullmatch("[0-9]{1,18}", sizes[1]):
            raise ValueError(
                f"{text.at(first)}: {shown(first.content)} should be the number of states, "
                f"{count}, and the number of rewards"
            )
    table = (
        read_triples(text, after, actions=True) if on_moves else read_table(text, 2, after=after)
    )
    if counted:
        table.require_count(int(sizes[1]), "rewards", text.at(first))
    source = table.positions(0, "state", 0, count, "the model")
    values = amounts(table, 1 + on_moves)
    if on_moves:
        dest = table.positions(1, "state", 0, count, "the model")
        values = values * _rates(network, table, source * count + dest)
    return np.bincount(source, values, count).astype(np.float64)


def _rates(network: Network, table: Table, moves: np.ndarray) -> Floats:
    """The rate or probability of each rewarded move, loops included."""
    values = network.numbers.values
    if network.numbers.logs is not None:
        raise ValueError(f"{table.name}: its moves have rates beyond the range of doubles")
    if network.request.normalize:
        totals = network.totals()
        values = values / np.where(totals > 0, totals, 1)[network.source]
    edges = pl.DataFrame({"move": network.source * len(network.states) + network.dest, "w": values})
    listing = edges.group_by("move", maintain_order=True).agg("w")
    asked = pl.DataFrame({"move": moves}).join(listing, "move", "left", maintain_order="left")
    # A move that is listed once for each of its actions is rewarded in the same order.
    times, turn = pl.len().over("move"), pl.int_range(pl.len()).over("move")
    own = pl.when(times == pl.col("w").list.len()).then(
        pl.col("w").list.get(turn, null_on_oob=True)
    )
    rates = asked.select(pl.when(times == 1).then(pl.col("w").list.sum()).otherwise(own))[:, 0]
    if (row := first_true(rates.is_null())) is not None:
        raise ValueError(
            f"{table.at(row)}: the model does not have this move, or not as many times"
        )
    return rates.to_numpy()
