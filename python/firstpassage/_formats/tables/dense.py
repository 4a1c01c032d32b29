"""Dense matrices as text, with or without labels on their rows and columns."""

import numpy as np
import polars as pl

from firstpassage._formats.labels import Labels, index_labels
from firstpassage._formats.network import Network
from firstpassage._formats.request import shown
from firstpassage._formats.tables.edges import note_title
from firstpassage._formats.tables.matrix import matrix_network, stored
from firstpassage._formats.text.cells import Table, read_table, split_line
from firstpassage._formats.text.lines import Line, Text
from firstpassage._formats.text.numbers import Indices, first_true, looks_numeric, parse_numbers


def is_numbering(cells: list[str]) -> bool:
    """Whether these are the column names that pandas and spreadsheets make up."""
    return any(cells == [str(first + k) for k in range(len(cells))] for first in (0, 1))


def read_dense(text: Text, separator: str, width: int, above: list[Line], first: Line) -> Network:
    """Read rows of `width` cells from line `first` on. The shape tells which cells are labels."""
    # Columns are costly, so a very wide table is not even read unless it is as long.
    if width > 1000 and (count := sum(1 for _ in text.content())) < width - 1:
        raise _not_square(text, first, count, width)
    table = read_table(text, width, after=first.number - 1, separator=separator)
    top = split_line(first.content, separator)
    names: list[str] | None = None
    heading = first
    before = split_line(above[-1].content, separator) if above else []
    corner = len(table) == width and (len(top) == width - 1 or not looks_numeric(top[0]))
    headed = bool(top[0]) and top[0] in before and not looks_numeric(top[0])
    if not headed and (corner or (len(table) == width + 1 and is_numbering(top))):
        names, table = top, table.keep(table.lines != first.number)
    elif len(before) in (width, len(table)) and before:
        names, heading, above = before, above[-1], above[:-1]
    note_title(text, above)
    if names:
        text.request.notes.append(f"line {heading.number} names the columns")

    count = len(table)
    labelled = count == width - 1 and bool(
        names or not all(map(looks_numeric, table[0].drop_nulls()))
    )
    if not count or (count != width and not labelled) or (names and not names[0] and not labelled):
        raise _not_square(text, first, count, width)
    states, row_of, column_of = _states(text, table, labelled, names, heading)

    def place(k: int) -> str:
        return f"{table.at(k % count)}, column {k // count + 1 + labelled}"

    cells = pl.concat([table[column] for column in range(labelled, width)], rechunk=True)
    numbers = parse_numbers(cells, place, "entry", decimal=table.decimal, separator=separator)
    found = stored(numbers.values, text.request)
    columns, rows = np.divmod(found, count)
    return matrix_network(
        "dense matrix",
        states,
        row_of[rows],
        column_of[columns],
        numbers[found],
        lambda k: place(int(found[k])),
        text.request,
    )


def _not_square(text: Text, first: Line, count: int, width: int) -> ValueError:
    return ValueError(
        f"{text.path}, from line {first.number}: a table of {count:,} by {width:,} cells is no "
        "square matrix, so the file may be truncated; if it is an edge list, give it a header "
        "such as 'source,dest,rate'"
    )


def _states(
    text: Text, table: Table, labelled: bool, names: list[str] | None, heading: Line
) -> tuple[Labels, Indices, Indices]:
    """The states in the order of the rows, and the state of each row and of each column."""
    count, order = len(table), np.arange(len(table))
    if not labelled and names is None:
        return order, order, order
    across = (
        table[0]
        if names is None
        else pl.Series([name or None for name in names[-count:]], dtype=pl.String)
    )
    down = table[0] if labelled else across
    if set(across) != set(down):  # headings often get capitals that the rows lack
        spellings = dict(zip(down.str.to_lowercase(), down, strict=True))
        if len(spellings) == count:
            across = pl.Series(
                [spellings.get(name and name.lower(), name) for name in across], dtype=pl.String
            )

    def place(k: int) -> str:
        return (
            table.at(k % count) if names is None or (labelled and k < count) else text.at(heading)
        )

    cells = pl.concat([down, across])
    if (k := first_true(cells.is_null())) is not None:
        raise ValueError(f"{place(k)}: a label is missing; fill it in")
    states, positions = index_labels(cells, place, text.request)
    rows, columns = positions[:count], positions[count:]
    for offset, ends in (0, rows), (count, columns):
        if (k := first_true(~pl.Series(ends).is_first_distinct())) is not None:
            raise ValueError(
                f"{place(offset + k)}: the label {shown(cells[offset + k])} appears twice; "
                "rename one"
            )
    if (k := first_true(~np.isin(columns, rows))) is not None:
        raise ValueError(
            f"{text.at(heading)}: the column {shown(across[k])} has no row of that name; the file "
            "is truncated, or its rows and columns are named differently"
        )
    return states[rows], order, np.argsort(rows)[columns]
