"""Frames of pandas and polars. They become the same tables of cells that files do."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from firstpassage._formats.network import Network
from firstpassage._formats.request import Request, shown
from firstpassage._formats.tables.columns import Layout, choose_columns, find_ends
from firstpassage._formats.tables.edges import edge_network
from firstpassage._formats.tables.labelled import Grid, grid_network
from firstpassage._formats.tables.names import are_made_up, is_total
from firstpassage._formats.text.cells import Table
from firstpassage._formats.text.numbers import looks_numeric

_NAME = "the frame"


def read_frame(frame: Any, format: str | None, request: Request) -> Network:
    """`format` is "edges", "matrix" or None."""
    objects: dict[str, Any] = {}
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, pl.DataFrame):
        names, columns, indexed = frame.columns, frame.get_columns(), 0
    elif hasattr(frame, "iloc"):
        names, columns, indexed = _from_pandas(frame, objects)
    else:
        raise ValueError(
            f"frame must be a pandas or polars DataFrame, not {type(frame).__name__}; "
            "for an array, use from_rates or from_probabilities"
        )
    names = [name.strip() for name in names]
    if len(columns) == indexed or not len(columns[0]):
        raise ValueError(f"{_NAME} is empty")
    numeric = [k for k, column in enumerate(columns) if column.dtype.is_numeric()]
    if indexed == 2 and len(names) == 3 and not all(find_ends(names, request)):
        names[:2] = "source", "dest"
    if (format or _format(names, columns, numeric, request)) == "edges":
        layout = choose_columns(names, _NAME, request, numeric)
        network = typed_edges(_NAME, [columns[k] for k in used(layout)], layout, request)
    else:
        network = grid_network(_grid(names, columns, indexed, request), request)
    if objects and network.states.dtype == object:
        restored = (objects.get(state, state) for state in network.states)
        network.states = np.fromiter(restored, object, len(network.states))
    return network


def used(layout: Layout) -> list[int]:
    """The columns that `typed_edges` needs, in its order."""
    return [k for k in (layout.source, layout.dest, layout.value, layout.backward) if k is not None]


def typed_edges(
    name: str, columns: Sequence[pl.Series], layout: Layout, request: Request, format: str = ""
) -> Network:
    """An edge list from columns that have types, as a frame's or a Parquet file's do."""
    ends, values = columns[:2], columns[2:]
    whole = all(end.dtype.is_integer() and _fits_int64(end) for end in ends)
    cells = [end.cast(pl.Int64) if whole else _as_text(end, name) for end in ends]
    cells += [value if value.dtype.is_float() else _as_text(value, name) for value in values]
    value, backward = (k if k < len(cells) else None for k in (2, 3))
    layout = replace(layout, source=0, dest=1, value=value, backward=backward)
    return edge_network(_table(name, cells, request), layout, f"{format}edge list", request)


def _table(name: str, cells: list[pl.Series], request: Request) -> Table:
    frame = pl.DataFrame([column.alias(str(k)) for k, column in enumerate(cells)])
    rows = pl.int_range(1, frame.height + 1, dtype=pl.UInt32, eager=True)
    return Table(name, frame, rows, "row", decimal=request.decimal)


def _format(
    names: list[str], columns: list[pl.Series], numeric: list[int], request: Request
) -> str:
    if request.columns:
        return "edges"
    if all(find_ends(names, request)):
        # A matrix may have states called "start" and "end".
        entries = set(numeric) >= set(range(1, len(names)))
        labelled = 0 not in numeric and _as_text(columns[0], _NAME).is_in(names[1:]).any()
        square = len(numeric) == len(names) == len(columns[0]) and not any(
            column.dtype.is_integer() for column in columns[:2]
        )
        return "matrix" if entries and (labelled or square) else "edges"
    long = len(names) == 3 and (len(columns[0]) > 3 or 1 not in numeric)
    return "edges" if long and are_made_up(names) else "matrix"


def _grid(names: list[str], columns: list[pl.Series], indexed: int, request: Request) -> Grid:
    height = len(columns[0])
    if indexed > 1:
        raise ValueError(f"{_NAME} has an index of {indexed} levels; give each row one label")
    if not indexed and _has_words(columns[-1]) and not _has_words(columns[0]):
        names, columns = [names[-1], *names[:-1]], [columns[-1], *columns[:-1]]
    # An index that only numbers the rows may come before a column of their labels.
    worded = [k for k in range(min(2, len(names))) if _has_words(columns[k])]
    start = worded[0] + 1 if worded else indexed
    if not start and len(names) > 1:
        numbered = all(looks_numeric(name) or is_total(name) for name in names[1:])
        start = int(len(names) == height + 1 or (numbered and not looks_numeric(names[0])))
    cells = columns[start:]
    if not cells:
        raise ValueError(f"{_NAME} has labels but no entries")
    if all(cell.dtype.is_numeric() or cell.dtype in (pl.Boolean, pl.Null) for cell in cells):
        cells = [cell.cast(pl.Float64) for cell in cells]
    else:
        cells = [_as_text(cell, _NAME) for cell in cells]
    rows = _as_text(columns[start - 1], _NAME).fill_null("").to_list() if start else None
    across = None if not start and are_made_up(names) else names[start:]
    corner = names[start - 1] if start else ""
    return Grid("matrix", _table(_NAME, cells, request), rows, across, _NAME, corner, offset=start)


def _has_words(column: pl.Series) -> bool:
    if column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null):
        return False
    cells = _as_text(column, _NAME).drop_nulls()
    return any(any(map(str.isalpha, cell)) and not looks_numeric(cell) for cell in cells)


def _from_pandas(frame: Any, objects: dict[str, Any]) -> tuple[list[str], list[pl.Series], int]:
    """The names, the columns, and how many of them are the index. Needs no pyarrow."""
    if frame.ndim == 1:
        frame = frame.to_frame()
    index, headings = frame.index, frame.columns
    while headings.nlevels > 1 and len(set(headings.get_level_values(0))) == 1:
        headings = headings.droplevel(0)  # as pivot_table leaves the name of its values
    default = type(index).__name__ == "RangeIndex" and index.name is None and index.start == 0
    levels = [] if default and index.step == 1 else range(index.nlevels)
    columns = [_column(index.get_level_values(level), objects) for level in levels]
    names = ["" if index.names[level] is None else str(index.names[level]) for level in levels]
    columns += [_column(frame.iloc[:, k], objects) for k in range(frame.shape[1])]
    return names + [_spelt(name, objects) for name in headings], columns, len(levels)


def _column(values: Any, objects: dict[str, Any]) -> pl.Series:
    array = np.asarray(values)
    if array.dtype.kind in "biuf" and array.dtype.itemsize <= 8:
        return pl.Series(array)
    cells = zip(values.tolist(), np.asarray(values.isna()).tolist(), strict=True)
    return pl.Series(
        [None if gone else _spelt(cell, objects) for cell, gone in cells], dtype=pl.String
    )


def _spelt(label: Any, objects: dict[str, Any]) -> str:
    """The label as text. `objects` remembers those that were something else."""
    if isinstance(label, str):
        return label
    objects[str(label)] = label
    return str(label)


def _fits_int64(column: pl.Series) -> bool:
    return column.cast(pl.Int64, strict=False).null_count() == column.null_count()


def _as_text(column: pl.Series, name: str) -> pl.Series:
    named = column.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Null, pl.Boolean)
    if not (named or column.dtype.is_numeric()):
        raise ValueError(
            f"{name}: the column {shown(column.name)} is of type {column.dtype}; "
            "store it as numbers or text"
        )
    if column.dtype.is_float():
        column = column.fill_nan(None)
    return column.cast(pl.String).str.strip_chars().replace("", None)
