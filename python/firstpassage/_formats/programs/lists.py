"""Files that list the members of one group: min.A, nodes.B and the like."""

import re

import numpy as np
import polars as pl

from firstpassage._formats.text.cells import Table
from firstpassage._formats.text.lines import Text
from firstpassage._formats.text.numbers import Indices, parse_integers


def read_members(text: Text, states: int, known: str, *, has_count: bool) -> Indices:
    """The distinct states in the order listed, which count from 1, any number to a line."""
    words: list[str] = []
    lines: list[int] = []
    for line in text.content():
        found = re.split("[#!]", line.content)[0].replace(",", " ").split()
        words += found
        lines += [line.number] * len(found)
    cells = pl.Series(words, dtype=pl.String)
    table = Table(str(text.path), cells.to_frame(), pl.Series(lines, dtype=pl.Int64))
    if has_count:
        where = text.at(text.first())
        count = int(parse_integers(cells.head(1), table.at, "count")[0])
        table = table.keep(pl.int_range(len(table), eager=True) > 0)
        table.require_count(count, "minima", where)
    listed = table.positions(0, "state", 1, states, known) + 1
    members = listed[np.sort(np.unique(listed, return_index=True)[1])]
    if len(members) < len(listed):
        text.request.notes.append(f"{text.name} repeats states, which count once")
    return members
