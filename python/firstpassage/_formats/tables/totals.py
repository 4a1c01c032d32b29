"""Telling totals from states. A name suggests a total, and the numbers must bear it out."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from firstpassage._formats.labels import Labels
from firstpassage._formats.network import TOLERANCE
from firstpassage._formats.request import Request, counted, shown
from firstpassage._formats.tables.names import TOTAL, is_total
from firstpassage._formats.text.numbers import Floats, Indices

Mask = NDArray[np.bool_]

_ROUNDED = 0.02
"""How far a named total may be from the sum of entries that were rounded for print."""


def _agree(totals: Floats, sums: Floats, sizes: Floats, tolerance: float) -> bool:
    return bool((np.abs(totals - sums) <= tolerance * sizes).all())


def _sums_the_rest(values: Floats, row: int, tolerance: float) -> bool:
    with np.errstate(all="ignore"):
        sums, sizes = (whole.sum(axis=0) - whole[row] for whole in (values, np.abs(values)))
        return len(values) > 1 and _agree(values[row], sums, sizes, tolerance)


def _is_stochastic(values: Floats) -> bool:
    with np.errstate(all="ignore"):
        return any((np.abs(values.sum(axis=axis) - 1) <= TOLERANCE).all() for axis in (0, 1))


def margins(
    values: Floats, rows: list[str], columns: list[str], where: str, request: Request
) -> tuple[int | None, int | None]:
    """The row and the column of a matrix that hold totals, if any do."""
    row, column = (
        next((k for k in (len(names) - 1, 0) if is_total(names[k])), None)
        for names in (rows, columns)
    )
    if row is None and column is None:
        return _unnamed_margins(values, rows, columns, where, request)
    name = shown(rows[row] if column is None else columns[column])  # type: ignore[index]
    row_agrees = row is not None and _sums_the_rest(values, row, _ROUNDED)
    column_agrees = column is not None and _sums_the_rest(values.T, column, _ROUNDED)
    if column is not None and _is_stochastic(values):
        return None, None
    if row_agrees or column_agrees:
        request.notes.append(f"the totals, named {name}, were dropped")
    elif column is None:
        request.guesses.append(
            f"{where}: the row {name} was dropped as a row of totals, though it is not the sum "
            "of the others; rename it if it is a state"
        )
    elif row is None:
        raise ValueError(
            f"{where}: the column {name} has no row, and is not the sum of the other columns; "
            "remove it, or rename it if it is a state"
        )
    else:
        request.guesses.append(_kept(where, name))
        return None, None
    return row, column


def _unnamed_margins(
    values: Floats, rows: list[str], columns: list[str], where: str, request: Request
) -> tuple[int | None, int | None]:
    """Totals under a name that is not known, or none, come last and are exact."""
    if min(values.shape) < 3 or (values < 0).any() or _is_stochastic(values):
        return None, None
    down, across = (_sums_the_rest(lines, -1, 1e-9) for lines in (values, values.T))
    row = len(rows) - 1 if down and (across or rows[-1] not in columns) else None
    column = len(columns) - 1 if across and (down or columns[-1] not in rows) else None
    for line, names, found in ("row", rows, row), ("column", columns, column):
        if found is not None:
            request.guesses.append(
                f"{where}: the last {line}, {shown(names[-1])}, is the sum of the others, so it "
                "was dropped as totals; if it is a state, move it from the last place"
            )
    return row, column


def warn_of_bare_margins(values: Floats, where: str, request: Request) -> None:
    """Without labels, only the numbers can show totals, and they may do so by chance."""
    summed = len(values) > 2 and all(_sums_the_rest(v, -1, 1e-9) for v in (values, values.T))
    if summed and values[-1, -1] > 0:
        request.guesses.append(
            f"{where}: the last row and column are the sums of the others, but were read as a "
            "state; remove them if they are totals"
        )


def subtotals(
    states: Labels, source: Indices, dest: Indices, values: Floats, where: str, request: Request
) -> Mask | None:
    """The lines of an edge list that hold totals, if any do."""
    if states.dtype.kind in "iu":
        return None
    named = pl.Series(states, dtype=pl.String).str.contains(TOTAL).to_numpy()
    if not named.any():
        return None
    marked = named[source] | named[dest]
    real, count = values * ~marked, len(states)
    expected = np.full(len(values), np.nan)
    with np.errstate(all="ignore"):
        leaving, entering = np.bincount(source, real, count), np.bincount(dest, real, count)
        expected[named[dest]] = leaving[source[named[dest]]]
        expected[named[source]] = entering[dest[named[source]]]
        both = np.flatnonzero(named[source] & named[dest])
        # Excel calls the total out of a state "sun Total".
        places = {f"{state} total".casefold(): k for k, state in enumerate(states)}
        for line in both:
            owner = places.get(states[source[line]].casefold())
            expected[line] = real.sum() if owner is None else leaving[owner]
        name = shown(states[named][0])
        whole = np.bincount(source, values, count)
        if (np.abs(whole[whole != 0] - 1) <= TOLERANCE).all():
            return None
        if not _agree(values[marked], expected[marked], np.abs(values[marked]), _ROUNDED):
            request.guesses.append(_kept(where, name))
            return None
    lines = counted(int(marked.sum()), "line")
    # One or two agreements can be chance.
    record = request.notes if marked.sum() > 2 else request.guesses
    record.append(f"{lines} of totals, named {name}, were dropped")
    return np.asarray(marked)


def _kept(where: str, name: str) -> str:
    return (
        f"{where}: {name} is not the sum of the other states' values, so it was read as a state; "
        "remove it if it holds totals"
    )
