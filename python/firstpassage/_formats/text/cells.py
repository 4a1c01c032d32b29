"""Cutting text into cells, with the line of every row kept for messages."""

import csv
import io
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import polars as pl

from firstpassage._formats.request import counted
from firstpassage._formats.text.lines import Text
from firstpassage._formats.text.numbers import (
    Indices,
    Numbers,
    first_true,
    parse_integers,
    parse_numbers,
)
from firstpassage._memory import require

BLANKS = " "
"""As a separator: any run of spaces and tabs."""

SEPARATORS = ("\t", ";", ",", "|", BLANKS)
_COMMENT = re.compile(rb'\n[ \t]*((?:[#%!]|//|"# )[^\n]*)')
_LINE = "line"
_STEP = 2**18  # bytes at a time, to stay within the cache


@dataclass(frozen=True)
class Table:
    """Rows of trimmed cells, null where empty. Blank rows and comments are gone."""

    name: str
    cells: pl.DataFrame
    lines: pl.Series
    unit: str = "line"
    separator: str = BLANKS
    decimal: str | None = None

    def __len__(self) -> int:
        return self.cells.height

    def __getitem__(self, column: int) -> pl.Series:
        return self.cells.to_series(column)

    def at(self, row: int) -> str:
        return f"{self.name}, {self.unit} {self.lines[row]}"

    def keep(self, rows: pl.Series) -> "Table":
        return replace(self, cells=self.cells.filter(rows), lines=self.lines.filter(rows))

    def numbers(self, column: int, what: str) -> Numbers:
        return parse_numbers(
            self[column], self.at, what, decimal=self.decimal, separator=self.separator
        )

    def integers(self, column: int, what: str) -> Indices:
        return parse_integers(self[column], self.at, what)

    def positions(self, column: int, what: str, first: int, count: int, known: str) -> Indices:
        """Parse numbers of states that run from `first`, into positions that run from 0."""
        found = self.integers(column, what)
        if (row := first_true((found < first) | (found >= first + count))) is not None:
            raise ValueError(
                f"{self.at(row)}: there is no {what} {found[row]}, since {known} has "
                f"{first} to {first + count - 1}; the files may be cut short or mismatched"
            )
        return found - first

    def require_width(self, least: int, expected: str) -> None:
        if (row := first_true(self[least - 1].is_null())) is not None:
            found = sum(cell is not None for cell in self.cells.row(row))
            raise ValueError(
                f"{self.at(row)}: {counted(found, 'value')} where {expected} should be; "
                "the line is cut short, or a value is missing"
            )

    def require_count(self, count: int, what: str, where: str) -> None:
        if len(self) != count:
            raise ValueError(
                f"{where} promises {count:,} {what}, but {self.name} has {len(self):,}; "
                + ("the file may be truncated" if len(self) < count else "remove the extra ones")
                + ", or else correct the count"
            )


def split_line(line: str, separator: str) -> list[str]:
    """The trimmed cells of one line, without the empty ones at its end."""
    if separator == BLANKS:
        line = line.replace("\t", " ").replace("\u00a0", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(separator)
    return _trimmed(cells, separator)


def read_table(
    text: Text,
    width: int,
    *,
    after: int = 0,
    separator: str = BLANKS,
    is_row: Callable[[str], bool] | None = None,
    typed: list[pl.Expr] | None = None,
) -> Table:
    """Read the rows below line `after`, and refuse any with more than `width` cells.

    `is_row` may claim a line that begins like a comment. `typed` are conversions of columns,
    which are kept if every cell passes them.
    """
    data = _without_comments(text, after, is_row)
    rows = _count_lines(data) - after
    require(2 * len(data) + 40 * (width + 1) * max(rows, 0), f"reading {text.path}")
    quoted = b'"' in data
    if separator == BLANKS:
        squeezed = _squeeze(data)
        # Blanks within quotes belong to a name, so those files are left to the careful reader.
        exact = not quoted or len(squeezed) == len(data)
        data, padded = (squeezed if exact else data.replace(b"\t", b" ")), quoted
        rows = _count_lines(data) - after
    else:
        padded = b" " in data or (separator != "\t" and b"\t" in data)
        exact = not quoted or not (b' "' in data and re.search(rb'[\n,;|\t] +"', data))
    frame = _read_quickly(data, width, after, separator, rows, typed or []) if exact else None
    if frame is not None and separator == BLANKS and frame[str(width)].is_not_null().any():
        frame = None  # perhaps comments at the ends of lines
    if frame is None:
        if not quoted:
            _refuse_wide(text, data, width, after, separator)
        frame = _read_carefully(text, data, width, after, separator)
    if padded or quoted or not data.isascii():
        trimmed = pl.col(pl.String).str.strip_chars()
        frame = frame.with_columns(pl.when(trimmed != "").then(trimmed))
    if frame.to_series(1).has_nulls():
        frame = frame.filter(pl.any_horizontal(pl.exclude(_LINE).is_not_null()))
    table = Table(
        str(text.path), frame.drop(_LINE), frame[_LINE], text.unit, separator, text.request.decimal
    )
    if (row := first_true(table[width].is_not_null())) is not None:
        raise _too_wide(table.at(row), width, separator)
    return table


def fortran_table(text: Text, width: int) -> Table:
    """Read Fortran's list format, in which commas and blanks both separate numbers."""
    data = text.data
    if b"," in data:
        for line in text.content() if re.search(rb"(?m)(^|,)[ \t]*,", data) else ():
            if re.search(r"(^|,)\s*,[\s,]*[^\s,]", line.content):
                raise ValueError(f"{text.at(line)}: an empty value between commas; fill it in")
        data = data.replace(b",", b" ")
    return replace(read_table(replace(text, data=data), width), decimal=None)


def _count_lines(data: bytes) -> int:
    codes = np.frombuffer(data, np.uint8)  # several times quicker than bytes.count
    ends = sum(np.count_nonzero(codes[k : k + _STEP] == 10) for k in range(0, len(codes), _STEP))
    return int(ends) + (not data.endswith(b"\n"))


def _without_comments(text: Text, after: int, is_row: Callable[[str], bool] | None) -> bytes:
    """Empty the comment lines, so that the others keep their numbers."""
    data, start = text.data, 0
    for _ in range(after):
        start = data.find(b"\n", start) + 1 or len(data)
    if all(data.find(mark, start) < 0 for mark in (b"#", b"%", b"!", b"/")):
        return data
    skipped = 0

    def blank(match: re.Match[bytes]) -> bytes:
        nonlocal skipped
        if is_row is not None and is_row(match[1].decode()):
            return match[0]
        skipped += 1
        return b"\n"

    body = _COMMENT.sub(blank, b"\n" + data[start:])[1:]
    if skipped:
        text.request.notes.append(f"{text.name}: skipped {counted(skipped, 'comment line')}")
    return data[:start] + body


def _squeeze(data: bytes) -> bytes:
    """Make each run of blanks one space, and remove those that begin a line."""
    if b"\t" in data:
        data = data.replace(b"\t", b" ")
    if not data.isascii():
        data = data.replace("\u00a0".encode(), b" ")
    codes, pieces = np.frombuffer(data, np.uint8), []
    for start in range(0, len(codes), _STEP):
        piece = codes[start : start + _STEP]
        before = np.roll(piece, 1)
        before[0] = codes[start - 1] if start else 10
        spare = (piece == 32) & ((before == 32) | (before == 10))
        pieces.append(piece[~spare] if spare.any() else piece)
    if sum(map(len, pieces)) == len(data):
        return data
    return b"".join(piece.data for piece in pieces)


def _schema(width: int) -> dict[str, type[pl.String]]:
    # One spare column takes a separator at the end of a line.
    return {str(column): pl.String for column in range(width + 1)}


def _read_quickly(
    data: bytes, width: int, after: int, separator: str, rows: int, typed: list[pl.Expr]
) -> pl.DataFrame | None:
    """Polars' reading, if every line became exactly one row."""
    scan = pl.scan_csv(
        data,
        has_header=False,
        separator=separator,
        skip_lines=after,
        schema=_schema(width),
        missing_columns="insert",
        raise_if_empty=False,
    )
    try:
        frame = _convert(scan, typed) if typed else None
        frame = scan.collect() if frame is None else frame
    except pl.exceptions.PolarsError:
        return None
    return frame.with_row_index(_LINE, after + 1) if frame.height == rows else None


def _convert(scan: pl.LazyFrame, typed: list[pl.Expr]) -> pl.DataFrame | None:
    """Convert columns as they are read, in parallel and keeping no text; None if a cell fails."""
    names = [column.meta.output_name() for column in typed]
    filled = pl.sum_horizontal(pl.col(names).is_not_null().cast(pl.UInt8))
    query = scan.with_columns(*typed, lost=filled).with_columns(lost=pl.col("lost") != filled)
    if query.head(1000).collect()["lost"].any():
        return None
    frame = query.collect()
    return None if frame["lost"].any() else frame.drop("lost")


def _refuse_wide(text: Text, data: bytes, width: int, after: int, separator: str) -> None:
    """Find a line with too many cells, without waiting for the careful reader to get there."""
    lines = pl.read_lines(b"\n" + data).to_series()  # now a line's position is its number
    wide = (lines.str.count_matches(separator, literal=True) >= width).arg_true()
    for number in wide.filter(wide > after).head(1000):
        if len(split_line(lines[number], separator)) > width:
            raise _too_wide(f"{text.path}, {text.unit} {number}", width, separator)


def _read_carefully(
    text: Text, data: bytes, width: int, after: int, separator: str
) -> pl.DataFrame:
    """Read line by line: this takes what polars will not, or else finds the line at fault."""
    if b'" ' in data:
        ends = b"" if separator == BLANKS else re.escape(separator.encode())
        data = re.sub(rb'" +(?=[\n%s]|\Z)' % ends, b'"', data)
    lines = islice(io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="\n"), after, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    schema = pl.Schema([(_LINE, pl.UInt32), *_schema(width).items()])
    frames: list[pl.DataFrame] = []
    rows: list[list[object]] = []
    line, joined = after + 1, False
    try:
        for row in reader:
            cells = _trimmed(row, separator)
            if len(cells) > width:
                raise _too_wide(f"{text.path}, {text.unit} {line}", width, separator)
            rows.append(
                [line, *(cell or None for cell in cells), *[None] * (width + 1 - len(cells))]
            )
            if after + reader.line_num > line and not joined:
                joined = True
                text.request.guesses.append(
                    f"{text.path}, {text.unit} {line}: a quoted cell runs on to line "
                    f"{after + reader.line_num}, so these lines were read as one row"
                )
            line = after + reader.line_num + 1
            if len(rows) * width > 2**18:
                frames.append(pl.DataFrame(rows, schema, orient="row"))
                rows = []
    except csv.Error as error:
        raise ValueError(
            f"{text.path}, {text.unit} {line}: a quotation mark is not closed where its cell ends "
            f"({error}); close it, and double any within the cell"
        ) from None
    return pl.concat([*frames, pl.DataFrame(rows, schema, orient="row")])


def _trimmed(cells: list[str], separator: str) -> list[str]:
    """Drop the blanks around cells, a comment after a number, and empty cells at the end."""
    cells = [cell.strip() for cell in cells]
    if separator == BLANKS:
        for k in range(1, len(cells)):
            # Two labels come first, and either may begin with a mark.
            if cells[k] in ("#", "!", "%", "//") or (k > 2 and cells[k].startswith(("#", "!"))):
                del cells[k:]
                break
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _too_wide(where: str, width: int, separator: str) -> ValueError:
    mend = {
        ",": "quote any name or number that contains a comma",
        BLANKS: "check for two lines run together, or quote any name that contains a space",
    }.get(separator, "remove the extra ones, or give their column a heading")
    return ValueError(f"{where}: more than the {counted(width, 'value')} expected; {mend}")
