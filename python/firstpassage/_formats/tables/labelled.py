"""A matrix with labels on its rows, its columns or both, from a file, a workbook or a frame."""

import re
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from firstpassage._formats.labels import Labels, index_labels
from firstpassage._formats.network import Network
from firstpassage._formats.request import Request, counted, listed, shown
from firstpassage._formats.tables import totals
from firstpassage._formats.tables.columns import role_of
from firstpassage._formats.tables.matrix import matrix_network, stored
from firstpassage._formats.tables.names import PERCENT, are_made_up, is_numbering, is_total, respelt
from firstpassage._formats.text.cells import Table
from firstpassage._formats.text.numbers import (
    Indices,
    Numbers,
    first_true,
    hundredths,
    looks_numeric,
    parse_numbers,
)

DASHES = ("-", "--", "---", "–", "—", "−", ".", "·")
UNKNOWN = ("NA", "NaN", "nan", "<NA>", "null", "NULL", "None", "N/A", "n/a")


@dataclass(frozen=True)
class Grid:
    """A table whose labels have been told from its entries. A missing label is empty."""

    format: str
    entries: Table
    rows: list[str] | None
    columns: list[str] | None
    heading: str
    """Where the names of the columns are, for messages."""
    corner: str = ""
    """What the table calls its rows."""
    title: str = ""
    offset: int = 0
    """The number of columns to the left of the entries."""

    def at(self, cell: int) -> str:
        column, row = divmod(cell, len(self.entries))
        return f"{self.entries.at(row)}, column {column + 1 + self.offset}"


def grid_network(grid: Grid, request: Request) -> Network:
    """Drop the totals, match the columns to the rows, and read the entries as a matrix."""
    grid = _without_remarks(grid, request)
    height, width = grid.entries.cells.shape
    numbers, blank, plain = _entries(grid, request)
    values, blank = numbers.values.reshape(width, height).T, blank.reshape(width, height).T
    row_of, column_of = np.arange(height), np.arange(width)
    kept = np.ones(values.shape, np.bool_)
    if grid.rows is None and grid.columns is None:
        _require_square(grid, height, width)
        states: Labels = row_of
        totals.warn_of_bare_margins(values, grid.entries.name, request)
    else:
        columns = _without_percent(grid.columns) if grid.columns else [""] * width
        rows = grid.rows or [""] * height
        if grid.rows and grid.columns:
            rows, columns = respelt(rows, columns)
        down, across = _real_lines(grid, values, blank, rows, columns, request)
        kept = np.outer(down, across)
        states, row_of[down], column_of[across] = _states(
            grid,
            np.flatnonzero(down),
            [rows[k] for k in np.flatnonzero(down)],
            [columns[k] for k in np.flatnonzero(across)],
            request,
        )
        _check_direction(grid, request)
        if _in_percent(grid, np.where(kept, values, 0), plain, request):
            numbers = hundredths(numbers, np.flatnonzero(plain))
            request.notes.append("the entries are percentages")
    _judge_blanks(grid, values, blank, kept & (row_of[:, None] != column_of), request)
    found = stored(numbers.values, request)
    found = found[kept.T.ravel()[found]]
    j, i = np.divmod(found, height)
    return matrix_network(
        grid.format,
        states,
        row_of[i],
        column_of[j],
        numbers[found],
        lambda k: grid.at(int(found[k])),
        request,
    )


def _without_remarks(grid: Grid, request: Request) -> Grid:
    """Empties each column that is no state's and holds only words."""
    if not (grid.rows and grid.columns):
        return grid
    cells, names, states = grid.entries.cells, list(grid.columns), set(grid.rows)
    for k, name in enumerate(respelt(grid.rows, names)[1]):
        column = cells.to_series(k)
        if name in states or column.dtype != pl.String or are_made_up(names):
            continue
        words = [cell for cell in column.drop_nulls() if cell not in DASHES + UNKNOWN]
        if words and not any(looks_numeric(word) or word.startswith("#") for word in words):
            request.notes.append(f"the column {shown(names[k])} holds no numbers, and was not used")
            cells, names[k] = cells.with_columns(column.clear(len(column))), ""
    return replace(grid, entries=replace(grid.entries, cells=cells), columns=names)


def _entries(grid: Grid, request: Request) -> tuple[Numbers, totals.Mask, totals.Mask]:
    """The cells, column by column; which are blank; and which carry no percent sign."""
    table = grid.entries
    cells = pl.concat(table.cells.get_columns(), rechunk=True)
    labelled = bool(grid.rows or grid.columns)
    if cells.dtype == pl.String:
        blank = cells.is_in(DASHES + UNKNOWN * labelled).fill_null(True)
        plain = ~cells.str.ends_with("%").fill_null(False).to_numpy()
    else:
        blank, plain = cells.is_nan().fill_null(True), np.ones(len(cells), np.bool_)
    if blank.any():
        none = pl.Series([-np.inf if request.kind == "log_rate" else 0]).cast(cells.dtype)
        cells = none.new_from_index(0, len(cells)).zip_with(blank, cells)
    numbers = parse_numbers(
        cells, grid.at, "entry", decimal=table.decimal, separator=table.separator
    )
    return numbers, blank.to_numpy(), plain


def _judge_blanks(
    grid: Grid, values: np.ndarray, blank: totals.Mask, moves: totals.Mask, request: Request
) -> None:
    """A blank is a zero, unless the table writes its zeros out: then a value may be lost."""
    if (k := first_true((blank & moves).T.ravel())) is None:
        return
    if not (moves & ~blank & (values == 0)).any():
        cells = counted(int((blank & moves).sum()), "cell")
        request.notes.append(f"{cells} with no number were read as no transition")
    elif grid.rows or grid.columns:
        request.guesses.append(
            f"{grid.at(k)}: the entry is missing and was read as no transition, though other "
            "zeros are written out; fill it in"
        )
    else:
        raise ValueError(f"{grid.at(k)}: the entry is missing; fill it in")


def _without_percent(columns: list[str]) -> list[str]:
    bare = [PERCENT.sub("", name).strip() for name in columns]
    marked = sum(name != old for name, old in zip(bare, columns, strict=True))
    numeric = any(name[-1:].isdigit() and f"{name}%" in columns for name in bare)
    return bare if marked >= max(len(columns) - 1, 2) and not numeric else columns


def _in_percent(grid: Grid, values: np.ndarray, plain: totals.Mask, request: Request) -> bool:
    """Headings are believed unless the rows total 1, and a title only if they total 100."""
    headed = bool(grid.columns) and _without_percent(grid.columns or []) != grid.columns
    headed |= bool(PERCENT.search(grid.corner))
    if not (headed or PERCENT.search(grid.title)) or request.kind == "log_rate":
        return False
    sums = values.sum(axis=1 if request.by == "rows" else 0)
    sums = sums[sums != 0]
    if headed:
        return bool(plain.any()) and not (len(sums) and np.allclose(sums, 1, rtol=0.02))
    return bool(len(sums)) and np.allclose(sums, 100, rtol=0.02)


def _real_lines(
    grid: Grid,
    values: np.ndarray,
    blank: totals.Mask,
    rows: list[str],
    columns: list[str],
    request: Request,
) -> tuple[totals.Mask, totals.Mask]:
    """The rows and columns that are states, and not totals, spacers or remarks."""
    down, across = np.ones(len(rows), np.bool_), np.ones(len(columns), np.bool_)
    if grid.rows and grid.columns:
        by_position = are_made_up(columns) and len(rows) == len(columns)
        down = ~blank.all(axis=1) | np.isin(rows, columns) | by_position
        across = ~blank.all(axis=0) | (np.array(columns) != "")
        if remarks := [name for name, real in zip(rows, down, strict=True) if not real]:
            request.notes.append(f"skipped rows with no entries: {listed(remarks)}")
    # Totals may have been totalled in their turn, and then the outer ones go first.
    while request.kind != "log_rate" and down.any() and across.any():
        i, j = np.flatnonzero(down), np.flatnonzero(across)
        names = [rows[k] for k in i], [columns[k] for k in j]
        inner = values if down.all() and across.all() else values[np.ix_(i, j)]
        row, column = totals.margins(inner, *names, grid.entries.name, request)
        if row is not None:
            down[i[row]] = False
        if column is not None:
            across[j[column]] = False
        left = [rows[k] for k in i if down[k]], [columns[k] for k in j if across[k]]
        if (row is None and column is None) or not any(map(is_total, left[0][-1:] + left[1][-1:])):
            break
    if not (down.any() and across.any()):
        raise ValueError(f"{grid.heading}: the table has labels but no entries")
    return down, across


def _require_square(grid: Grid, height: int, width: int) -> None:
    if height != width:
        raise ValueError(
            f"{grid.entries.at(0)}: a table of {height:,} by {width:,} cells is no square matrix, "
            "and lacks the labels that would match its columns to its rows; label both, or "
            "if it is an edge list, give it a header such as 'source,dest,rate'"
        )


def _paired(grid: Grid, rows: list[str], columns: list[str]) -> tuple[list[str], list[str]]:
    """Where one side has no names of its own, it takes those of the other, in order."""
    if not (grid.rows and grid.columns):
        _require_square(grid, len(rows), len(columns))
        return (rows, rows) if grid.rows else (columns, columns)
    square = len(rows) == len(columns)
    if square and is_numbering(rows) and is_numbering(columns) and rows != columns:
        if not grid.corner:
            raise ValueError(
                f"{grid.heading}: the rows count from {rows[0]} and the columns from "
                f"{columns[0]}; number them alike, or if these are the states' own labels, "
                "write 'from' in the corner"
            )
    elif set(rows).isdisjoint(columns):
        if square and (are_made_up(columns) or are_made_up(rows)):
            return (rows, rows) if are_made_up(columns) else (columns, columns)
        raise ValueError(
            f"{grid.heading}: no column has the name of a row, so they cannot be matched; the "
            f"columns are {listed(columns)} and the rows are {listed(rows)}. Name them alike, "
            "or if this is an edge list, give it a header such as 'source,dest,rate'"
        )
    return rows, columns


def _states(
    grid: Grid, lines: Indices, rows: list[str], columns: list[str], request: Request
) -> tuple[Labels, Indices, Indices]:
    """The states, rows first, and the state of each row and of each column."""
    rows, columns = _paired(grid, rows, columns)
    count = len(rows)

    def place(k: int) -> str:
        return grid.entries.at(int(lines[k])) if grid.rows and k < count else grid.heading

    cells = pl.Series(rows + columns, dtype=pl.String)
    if (k := first_true(cells == "")) is not None:
        raise ValueError(f"{place(k)}: a label is missing; fill it in")
    states, positions = index_labels(cells, place, request)
    down, across = positions[:count], positions[count:]
    for offset, ends in (0, down), (count, across):
        if (k := first_true(~pl.Series(ends).is_first_distinct())) is not None:
            raise ValueError(
                f"{place(offset + k)}: the label {shown(cells[offset + k])} appears twice; "
                "rename one"
            )
    no_row, no_column = across[~np.isin(across, down)], down[~np.isin(down, across)]
    never_left, never_entered = (no_row, no_column)[:: 1 if request.by == "rows" else -1]
    if len(never_left):
        request.guesses.append(
            f"{grid.heading}: no moves are given out of {listed(states[never_left])}, so a path "
            "that arrives there stays; check that no line is missing or misspelt"
        )
    if len(never_entered):
        request.notes.append(f"no moves are given into {listed(states[never_entered])}")
    order = np.append(down, no_row)
    return states[order], np.arange(count), np.argsort(order)[across]


def _check_direction(grid: Grid, request: Request) -> None:
    """A corner such as "to/from" says which way the moves go."""
    role = role_of(re.split(r"[\\/|→>]", grid.corner)[0])
    if role == ("dest" if request.by == "rows" else "source"):
        other = "columns" if request.by == "rows" else "rows"
        request.guesses.append(
            f"{grid.heading}: the rows are headed {shown(grid.corner)}, but moves were read as "
            f'leading from the {request.by} to the {other}; give by="{other}" if they do not'
        )
