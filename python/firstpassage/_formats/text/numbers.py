"""Numbers as people and programs write them, including those that a double cannot hold."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Context, Decimal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from firstpassage._formats.request import shown

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Place = Callable[[int], str]
"""From a cell's position to the words that locate it, such as "rates.csv, line 7"."""

TINY, HUGE = float(np.finfo(np.float64).tiny), float(np.finfo(np.float64).max)
_PLAIN = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_LOOSE = re.compile(
    r"[+\-−]?(?:inf|infinity|nan|"
    r"(?:\d+(?:[.,'’\u00a0\u202f]\d+)*\.?|[.,]\d+)(?:[edq][+\-−]?\d+|[+-]\d+)?(?:\s*/\s*\d+)?\s*%?)"
    r"(?:\s+[#!%].*)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Numbers:
    """Parsed cells.

    A number beyond the range of doubles is held in `values` as the nearest normal double, which
    keeps its sign and its being non-zero. `logs`, of magnitudes, exists only if there is one.
    """

    values: Floats
    logs: Floats | None = None

    def __getitem__(self, rows: Indices | NDArray[np.bool_]) -> "Numbers":
        return Numbers(self.values[rows], None if self.logs is None else self.logs[rows])

    def followed_by(self, others: "Numbers") -> "Numbers":
        plain = self.logs is None and others.logs is None
        logs = None if plain else np.append(self.log(), others.log())
        return Numbers(np.append(self.values, others.values), logs)

    def log(self) -> Floats:
        if self.logs is not None:
            return self.logs
        with np.errstate(divide="ignore"):
            return np.log(np.abs(self.values))

    @staticmethod
    def from_logs(signs: Floats, logs: Floats, plain: Floats) -> "Numbers":
        """Take `plain` where the log shows that it is in range."""
        beyond = np.isfinite(logs) & ~((np.abs(plain) >= TINY) & (np.abs(plain) <= HUGE))
        if not beyond.any():
            return Numbers(plain)
        return Numbers(np.where(beyond, signs * np.where(logs < 0, TINY, HUGE), plain), logs)


def looks_numeric(cell: str) -> bool:
    """Whether a cell is meant as a number. It tells headers from data, and parses nothing."""
    return _LOOSE.fullmatch(cell) is not None


def first_true(mask: NDArray[np.bool_] | pl.Series) -> int | None:
    flags = mask.fill_null(False).to_numpy() if isinstance(mask, pl.Series) else mask
    return int(flags.argmax()) if flags.any() else None


def plain_double(column: int) -> pl.Expr:
    """The column as doubles, null wherever `parse_numbers` has more to do."""
    cell = pl.col(str(column))
    value = cell.cast(pl.Float64, strict=False)
    return pl.when(value.abs().is_between(TINY, HUGE) | (cell == "0") | (cell == "0.0")).then(value)


def parse_numbers(
    cells: pl.Series, place: Place, what: str, *, decimal: str | None = None, separator: str = " "
) -> Numbers:
    """Parse a column. NaN and infinities pass, for the caller to judge."""
    if (row := first_true(cells.is_null())) is not None:
        raise ValueError(f"{place(row)}: the {what} is missing; fill it in, or remove the line")
    if cells.dtype != pl.String:
        return Numbers(cells.cast(pl.Float64).to_numpy())
    original = cells
    parsed = cells.cast(pl.Float64, strict=False)
    if decimal == "," or parsed.has_nulls():
        cells = _settle_marks(cells, place, decimal, separator)
        parsed = cells.cast(pl.Float64, strict=False)
    if not parsed.has_nulls():
        return _keep_range(cells, parsed.to_numpy(), place)

    odd = parsed.is_null().arg_true().to_numpy().astype(np.int64)
    parts = _respell(cells.gather(odd)).str.splitn("/", 2).struct.unnest()
    top = cells.clone().scatter(odd, parts[:, 0])
    bottom = parts[:, 1].fill_null("1")
    above, below = top.cast(pl.Float64, strict=False), bottom.cast(pl.Float64, strict=False)
    wrong = above.is_null().to_numpy().copy()
    wrong[odd] |= ~bottom.str.contains(r"^[0-9.]*[1-9][0-9.]*(?:[eE][+-]?[0-9]+)?$").to_numpy()
    wrong[odd] |= below.is_null().to_numpy()
    if (row := first_true(wrong)) is not None:
        raise ValueError(
            f"{place(row)}: the {what} {shown(original[row])} is not a number; "
            "write it like 0.25, 1e-3 or 1/4"
        )
    numerator = _keep_range(top, above.to_numpy(), place)
    denominator = _keep_range(bottom, below.to_numpy(), lambda k: place(int(odd[k])))
    return _divide(numerator, denominator, odd)


def parse_integers(cells: pl.Series, place: Place, what: str) -> Indices:
    """Parse a column of counts or indices."""
    parsed = cells.cast(pl.Int64, strict=False)
    if parsed.has_nulls():
        # NumPy and spreadsheets write whole numbers as 3.0 or 3.000000e+00.
        real = cells.cast(pl.Float64, strict=False)
        whole = ((real == real.floor()) & (real.abs() < 2**53)).fill_null(False)
        if (row := first_true(~whole)) is not None:
            cause = "is missing" if cells[row] is None else f"{shown(cells[row])} is not an integer"
            if cells[row] is not None and cells[row].isdigit():
                cause = f"{shown(cells[row])} is too large"
            raise ValueError(f"{place(row)}: the {what} {cause}; correct the line")
        parsed = real.cast(pl.Int64)
    return parsed.to_numpy()


def _settle_marks(cells: pl.Series, place: Place, decimal: str | None, separator: str) -> pl.Series:
    """Remove separators of thousands, and make every decimal mark a point."""
    if decimal != "," and not cells.str.contains(",", literal=True).any():
        return cells
    if decimal == "," or (decimal is None and separator == ";"):
        # The usual case needs none of the patterns below.
        pointed = cells.str.replace(",", ".", literal=True)
        if not (
            cells.str.contains(".", literal=True) | pointed.str.contains(",", literal=True)
        ).any():
            return pointed
    cells = cells.str.replace(r"\s+[#!%].+$", "")
    by_commas = cells.str.contains(r"^[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?$")
    by_points = cells.str.contains(r"^[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]*)?$")
    either = cells.str.contains(r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$")
    comma, point = cells.str.contains(",", literal=True), cells.str.contains(".", literal=True)
    # What each cell shows of the decimal mark: 0,5 and 1.234,5 and 1.234.567 all show a comma.
    shows_comma = ~either & (by_points | (comma & ~by_commas))
    shows_point = ~either & (by_commas | (point & ~by_points))
    if decimal is None:
        any_comma, any_point = shows_comma.any(), shows_point.any()
        # Semicolons separate the cells of those spreadsheets whose decimal mark is the comma.
        comma_is_decimal = (any_comma or separator == ";") and not any_point
        point_is_decimal = any_point and not any_comma
        doubtful = either & ((comma & (not comma_is_decimal)) | (point & (not point_is_decimal)))
        if (row := first_true(doubtful)) is not None:
            raise ValueError(
                f"{place(row)}: the mark in {shown(cells[row])} may be a decimal mark or may "
                'separate thousands; give decimal="," or decimal="."'
            )
        either = either & False
    elif (row := first_true(shows_point if decimal == "," else shows_comma)) is not None:
        raise ValueError(
            f'{place(row)}: {shown(cells[row])} contradicts decimal="{decimal}"; '
            "use one decimal mark throughout"
        )
    grouping = either & (point if decimal == "," else comma)
    cell = pl.lit(cells)
    return pl.select(
        pl.when(grouping)
        .then(cell.str.replace(r"[.,]", ""))
        .when(by_commas & shows_point)
        .then(cell.str.replace_all(",", "", literal=True))
        .when(by_points & shows_comma)
        .then(cell.str.replace_all(".", "", literal=True))
        .otherwise(cell)
        .str.replace_all(",", ".", literal=True)
    ).to_series()


def _respell(cells: pl.Series) -> pl.Series:
    """Rewrite Fortran's exponents and the like as plain numbers, or as fractions of two."""
    if cells.str.contains(r"[^0-9.dDeE/+-]").any():
        cells = (
            cells.str.replace(r"\s+[#!%].+$", "")
            .str.replace_many(list("−－．０１２３４５６７８９"), list("--.0123456789"))
            .str.replace(r"\s*/\s*", "/")
            .str.replace(r"\s*%$", "/100")
            .str.replace(r"^([0-9.+-]+)[qQ]", "${1}e")
        )
        spaced = cells.str.contains(r"^[+-]?[1-9][0-9]{0,2}([\s'’][0-9]{3})+(\.[0-9]*)?$")
        cells = cells.str.replace_all(r"[\s'’]", "").zip_with(spaced, cells)
    cells = cells.str.replace_many(["d", "D"], ["e", "e"])
    # Fortran drops the letter when the exponent needs its place. Without a point, 1-3 is a range.
    bare = r"^([+-]?(?:[0-9]+\.[0-9]*|\.[0-9]+))([+-][0-9]+)$"
    return cells.str.replace(bare, "${1}e${2}") if cells.str.contains(bare).any() else cells


def _keep_range(cells: pl.Series, values: Floats, place: Place) -> Numbers:
    """Go back to the text of what became zero, subnormal or infinite."""
    size = np.abs(values)
    rows = np.flatnonzero((size < TINY) | (size > HUGE))
    rows = rows[cells.gather(rows).str.contains(r"^[^eE]*[1-9]").to_numpy()]
    if not rows.size:
        return Numbers(values)
    parts = cells.gather(rows).str.extract_groups(rf"^({_PLAIN})(?:[eE](.+))?$").struct.unnest()
    mantissa = np.abs(parts[:, 0].cast(pl.Float64).to_numpy())
    exponent = parts[:, 1].fill_null("0").cast(pl.Float64).to_numpy()
    if (row := first_true(np.abs(exponent) > 4e11)) is not None:
        raise ValueError(
            f"{place(int(rows[row]))}: the exponent of {shown(cells[int(rows[row])])} is beyond "
            "the limit of 4e11; correct it"
        )
    logs, found = Numbers(values).log(), Numbers(mantissa).log()
    for k in np.flatnonzero((mantissa < TINY) | (mantissa > HUGE)).tolist():  # hundreds of digits
        found[k] = float(Decimal(parts[k, 0]).copy_abs().ln(Context(prec=20)))
    logs[rows] = found + exponent * math.log(10)
    return Numbers.from_logs(np.copysign(1.0, values), logs, values)


def hundredths(numbers: Numbers, rows: Indices) -> Numbers:
    """These rows are percentages."""
    return _divide(numbers, Numbers(np.full(len(rows), 100.0)), rows)


def _divide(top: Numbers, bottom: Numbers, rows: Indices) -> Numbers:
    """Divide these rows of `top` by `bottom`, which is positive."""
    logs, plain = top.log().copy(), top.values.copy()
    logs[rows] -= bottom.log()
    with np.errstate(all="ignore"):
        plain[rows] /= bottom.values
        inexact = np.isin(np.abs(top.values), (TINY, HUGE))
        inexact[rows] |= np.isin(bottom.values, (TINY, HUGE))
        signs = np.copysign(1.0, top.values)
        return Numbers.from_logs(signs, logs, np.where(inexact, signs * np.exp(logs), plain))
