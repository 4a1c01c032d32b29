"""The lines of a model checker's matrix: `i j value`, or PRISM's rows, `i value:j value:j`."""

import re
from dataclasses import replace

import polars as pl

from firstpassage._formats.request import shown
from firstpassage._formats.text.cells import Table, read_table
from firstpassage._formats.text.lines import Text
from firstpassage._formats.text.numbers import first_true

KINDS = {"dtmc": "probability", "ctmc": "rate"}
ONLY_CHAINS = "only Markov chains can be read, so export a DTMC or a CTMC"


def numbered_lines(text: Text, after: int) -> pl.DataFrame:
    """The `content` and `line` of all below line `after` that is neither blank nor a comment."""
    lines = pl.DataFrame({"content": text.data.decode().split("\n")}).with_row_index("line", 1)
    content = pl.col("content").str.strip_chars()
    return lines[after:].with_columns(content).filter(~content.str.contains(r"^(?:$|#|//)"))


def read_triples(text: Text, after: int, *, actions: bool) -> Table:
    """A table of source, destination and value. With `actions`, a name may follow the value."""
    if b"[" in text.data:
        for line in text.content():
            if re.match(r"\s*\S+\s+(?:\S+\s+)?\[", line.content):
                raise ValueError(f"{text.at(line)}: the value is an interval; {ONLY_CHAINS}")
    if b":" in text.data and re.search(rb"(?m)^[ \t]*[0-9]+[ \t]+[^\s:]+:[0-9]", text.data):
        return _read_rows(text, after)
    table = read_table(text, 3 + actions, after=after)
    table.require_width(3, "a source, a destination and a value")
    if (row := first_true(table[3].str.contains(r"^[0-9.+-]"))) is not None:
        raise ValueError(
            f"{table.at(row)}: a fourth number, where only the name of an action may follow "
            f"the value; {ONLY_CHAINS}"
        )
    return replace(table, decimal=text.request.decimal)


def _read_rows(text: Text, after: int) -> Table:
    words = pl.col("content").str.extract_all(r"\S+")
    rows = numbered_lines(text, after).select(
        "line", source=words.list.first(), entry=words.list.slice(1)
    )
    entries = rows.filter(pl.col("entry").list.len() > 0).explode("entry")
    parts = entries["entry"].str.extract_groups(r"^([^:]+):([0-9]+)(?::.*)?$").struct.unnest()
    cells = pl.DataFrame({"0": entries["source"], "1": parts[:, 1], "2": parts[:, 0]})
    table = Table(str(text.path), cells, entries["line"], decimal=text.request.decimal)
    if (row := first_true(table[1].is_null())) is not None:
        raise ValueError(
            f"{table.at(row)}: {shown(entries['entry'][row])} should be a value and a state, "
            "as in 0.5:3"
        )
    return table
