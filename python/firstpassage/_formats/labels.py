"""From two columns of labels to the sorted distinct states and positions among them."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from firstpassage._formats.request import Request, shown
from firstpassage._formats.text.numbers import Indices, Place, first_true

Labels = NDArray[Any]

_INTEGER = r"^(?:0|-?[1-9][0-9]*)$"
# As spreadsheets and numpy.savetxt write whole numbers; 007 and 1e3 are names.
_WHOLE = r"^(?:-?(?:0|[1-9][0-9]*)(?:\.0+)?|-?[0-9]\.[0-9]{6,}[eE]\+[0-9]+)$"
# Blanks, a final period, and the marks of terminals, HTML and Markdown.
_UNSEEN = r"[\s\p{Cf}]|\.$|\x1b\[[0-9;]*m|</?[a-z]+>|&nbsp;|^\*\*|\*\*$"
_SPREADSHEET_ERRORS = ["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"]


def plain_integer(column: int) -> pl.Expr:
    """The column as integers, null wherever `index_labels` has more to do."""
    cell = pl.col(str(column))
    # In the order of text, 007 and +7 and -7 all come before "1".
    return pl.when((cell >= "1") | (cell == "0")).then(cell.cast(pl.Int64, strict=False))


def index_labels(cells: pl.Series, place: Place, request: Request) -> tuple[Labels, Indices]:
    """The states, and each cell's position among them.

    Labels are integers if all of them are written as such, and otherwise text as it was typed.
    """
    if cells.dtype == pl.String and _are_integers(cells.head(100)):
        numbers = cells.cast(pl.Int64, strict=False)
        if not numbers.has_nulls() and not _has_padding(cells):
            cells = numbers
    if cells.dtype == pl.Int64:
        values = cells.to_numpy()
        if values.min() >= 0 and values.max() < 4 * len(values):
            return _index_small(values)
    distinct, codes = _factorize(cells)
    if distinct.dtype == pl.String:
        distinct = _settle_names(distinct, lambda k: place(int((codes == k).argmax())), request)
    states = distinct.unique().sort()
    positions = (distinct.rank("dense") - 1).cast(pl.Int64).to_numpy()
    return states.to_numpy(), positions[codes]


def _are_integers(cells: pl.Series) -> bool:
    return bool(cells.str.contains(_INTEGER).all())


def _has_padding(cells: pl.Series) -> bool:
    """Whether any of these integers is written like 007 or +7."""
    return not _are_integers(cells.filter(cells < "1"))


def _index_small(values: Indices) -> tuple[Labels, Indices]:
    present = np.zeros(values.max() + 1, np.bool_)
    present[values] = True
    states = np.flatnonzero(present)
    if states[-1] - states[0] == len(states) - 1:
        return states, values - states[0] if states[0] else values
    return states, (np.cumsum(present) - 1)[values]


def _factorize(cells: pl.Series) -> tuple[pl.Series, Indices]:
    """Distinct cells in any order, and codes. Sorting hashes is much quicker than a join."""
    bits = np.uint64(len(cells).bit_length())
    keys = cells.hash().to_numpy() >> bits << bits
    keys |= np.arange(len(cells), dtype=np.uint64)
    keys.sort()
    rows = (keys & ((np.uint64(1) << bits) - np.uint64(1))).view(np.int64)
    keys >>= bits
    new = np.concatenate(([True], keys[1:] != keys[:-1]))
    codes = np.empty(len(cells), np.int64)
    codes[rows] = np.cumsum(new) - 1
    distinct = cells.gather(rows[new])
    # The few labels that share a shortened hash with another get codes of their own.
    clashing = (distinct.gather(codes) != cells).arg_true()
    if len(clashing):
        others = cells.gather(clashing)
        codes[clashing.to_numpy()] = len(distinct) - 1 + others.rank("dense").to_numpy()
        distinct = pl.concat([distinct, others.unique().sort()])
    return distinct, codes


def _settle_names(names: pl.Series, place: Place, request: Request) -> pl.Series:
    """Refuse names that are signs of damage, and join different spellings of one state."""
    if (k := first_true(names.str.contains("\n", literal=True))) is not None:
        raise ValueError(
            f"{place(k)}: the label {shown(names[k])} holds a line break; "
            "remove it, or close the quotation mark"
        )
    if (k := first_true(names.is_in(_SPREADSHEET_ERRORS))) is not None:
        raise ValueError(f"{place(k)}: {names[k]} is a spreadsheet's error, not a state; mend it")
    if _are_integers(names):
        numbers = names.cast(pl.Int64, strict=False)
        return names if numbers.has_nulls() else numbers
    if names.str.contains(_WHOLE).all():
        real = names.cast(pl.Float64)
        if ((real == real.floor()) & (real.abs() < 2**53)).all():
            example = names.filter(~names.str.contains(_INTEGER)).min()
            request.notes.append(f"labels such as {shown(example)} were read as integers")
            return real.cast(pl.Int64)
    composed = names.str.normalize("NFC")
    _warn_of_lookalikes(composed.unique() if not composed.equals(names) else names, request)
    if not composed.equals(names) and (twice := composed.is_duplicated()).any():
        request.notes.append(
            f"labels such as {shown(composed.filter(twice).min())} are spelt both with composed "
            "and with separate accents, and were read as one state"
        )
        return composed.zip_with(twice, names)
    return names


def _warn_of_lookalikes(names: pl.Series, request: Request) -> None:
    """A slip of the shift key would otherwise make two states of one, unseen."""
    keys = names.str.normalize("NFKC").str.to_lowercase().str.replace_all(_UNSEEN, "")
    if keys.n_unique() < len(keys):
        first, second = names.filter(keys == keys.filter(keys.is_duplicated()).min()).sort()[:2]
        where = request.files[-1] if request.files else request.name
        request.guesses.append(
            f"{where}: the labels {shown(first)} and {shown(second)} look alike but "
            "were read as two states; if they are one, spell it one way"
        )
