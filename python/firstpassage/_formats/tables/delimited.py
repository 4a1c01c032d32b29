"""Telling whether a text table is an edge list or a matrix, and where it begins."""

from itertools import islice

import polars as pl

from firstpassage._formats.limits import MAX_LINE
from firstpassage._formats.network import TOLERANCE, Network
from firstpassage._formats.request import listed, shown
from firstpassage._formats.tables.dense import (
    commonest_width,
    find_heading,
    is_entry,
    read_dense,
    read_headed_matrix,
)
from firstpassage._formats.tables.edges import note_title, read_headed, read_headless
from firstpassage._formats.tables.header import find_header
from firstpassage._formats.tables.names import is_numbering
from firstpassage._formats.text.cells import BLANKS, SEPARATORS, split_line
from firstpassage._formats.text.lines import Line, Text
from firstpassage._formats.text.numbers import looks_numeric, parse_numbers
from firstpassage._formats.text.printed import undecorated

_HEAD = 60
"""How many lines that are not comments are searched for the start of the table."""


def read_delimited(text: Text, format: str | None) -> Network:
    """Read a table. `format` is "edges", "matrix" or None."""
    text = undecorated(text)
    request, head = text.request, _head(text)
    if format != "edges" and not request.columns and (heading := find_heading(head, request)):
        return read_headed_matrix(text, heading, head)
    if format != "matrix" and (header := find_header(head, request)):
        return read_headed(text, header, head)
    first = text.first()
    if request.columns:
        raise ValueError(
            f"{text.path} has no header with the columns {listed(request.columns)}; "
            f"line {first.number} is {shown(first.content)}"
        )
    lines = [line for line in head if not line.is_comment]
    if format != "matrix" and (separator := _separator_of_pairs(text, lines, format)):
        return read_headless(text, separator, 0, 2)
    separator = max(SEPARATORS, key=lambda separator: _fitness(lines, separator))
    rows = [split_line(line.content, separator) for line in lines]
    start = next((k for k, row in enumerate(rows) if _is_row(row)), None)
    if start is None:
        raise ValueError(
            f"{text.at(first)}: {shown(first.content)} begins neither an edge list nor a matrix; "
            "an edge list has a header such as 'source,dest,rate'"
        )
    above, body = lines[:start], rows[start:]
    width = commonest_width(body)
    before = rows[start - 1] if start else []
    if format is None:
        format = "edges" if width == 3 and _means_edges(text, before, body) else "matrix"
    if format == "matrix":
        top = [line for line in head if line.number < lines[start].number]
        return read_dense(text, separator, width, top, lines[start])
    for line, row in zip(above, rows, strict=False):
        # Without a header, a damaged first edge must not pass for a title.
        if len(row) > 1 or _is_row(split_line(line.content, BLANKS)) or line.content[0].isdigit():
            raise ValueError(
                f"{text.at(line)}: {shown(line.content)} is neither an edge nor a known header; "
                'use the header \'source,dest,rate\', or give columns=("a", "b", "c"), '
                "or make a title a comment with #"
            )
    note_title(text, above)
    if body[0] == ["0", "1", "2"] and not any(row[-1].isdigit() for row in body[1:] or body):
        request.guesses.append(
            f"{text.at(lines[start])} was read as an edge from 0 to 1; remove it if it is the "
            "header that pandas makes up"
        )
    return read_headless(text, separator, above[-1].number if above else 0, 3)


def _separator_of_pairs(text: Text, lines: list[Line], format: str | None) -> str | None:
    """The separator, if the lines are a source and a destination each, with no value."""
    cuts = {mark: [split_line(line.content, mark) for line in lines] for mark in SEPARATORS}
    if any(len(rows[-1]) > 2 and _is_row(rows[-1]) for rows in cuts.values()):
        return None
    for separator, rows in cuts.items():
        if len(rows[0]) == 2 and 2 * sum(len(row) == 2 for row in rows) > len(rows):
            return separator if format or _means_pairs(text, lines[0], rows) else None
    return None


def _means_pairs(text: Text, first: Line, rows: list[list[str]]) -> bool:
    """Decide for two columns, which also fit a matrix of two states."""
    request, cells = text.request, [cell for row in rows for cell in row]
    entries = [cell for cell in cells if is_entry(cell)]
    if not all(map(str.isdigit, entries)) or (entries and len(rows) <= 2):
        return False
    if len(entries) == len(cells):
        headed = len(rows) == 3 and is_numbering(rows[0])
        return not headed or (request.kind == "rate" and not rows[1][:1] == rows[2][1:] == ["0"])
    # Words in pairs may be anything, unless the caller has said what they are.
    if not (request.kind or request.normalize) or (entries and len(rows) == 3):
        return False
    if len(rows) > 1 and set(rows[0]).isdisjoint(cells[2:]):
        request.guesses.append(
            f"{text.at(first)} was read as an edge; if it is a header, write it as 'source,dest'"
        )
    return True


def _head(text: Text) -> list[Line]:
    head: list[Line] = []
    content = size = 0
    for line in text.lines():
        if len(line.content) > MAX_LINE:
            raise ValueError(
                f"{text.at(line)} is beyond the limit of {MAX_LINE:,} characters; "
                "put each edge, or each row of a matrix, on a line of its own"
            )
        head.append(line)
        content, size = content + (not line.is_comment), size + len(line.content)
        if not content:
            del head[:-_HEAD]
        if content == _HEAD or len(head) > 20 * _HEAD or (content > 8 and size > 100_000):
            break
    return head


def _is_row(cells: list[str]) -> bool:
    """Whether these could be an edge or a row of a matrix, allowing for a damaged cell."""
    if len(cells) <= 3:
        return bool(cells) and looks_numeric(cells[-1]) and (len(cells) == 3 or " " not in cells[0])
    numeric, entries = (sum(map(test, cells[1:50])) for test in (looks_numeric, is_entry))
    return (numeric > 0 and 2 * entries > len(cells[1:50])) or (
        looks_numeric(cells[2]) and numeric > 1
    )


def _fitness(lines: list[Line], separator: str) -> tuple[int, float]:
    """How well a separator cuts the last lines, which are below any title."""
    rows = [split_line(line.content, separator)[:50] for line in islice(reversed(lines), 10)]
    good = [row for row in rows if len(row) > 1 and _is_row(row)]
    return len(good), sum(sum(map(looks_numeric, row)) / len(row) for row in good)


def _means_edges(text: Text, before: list[str], body: list[list[str]]) -> bool:
    """Decide for three columns, which also fit a matrix of two or three states."""
    request = text.request
    rows = [row for row in body if len(row) == 3]
    ends = [cell for row in rows for cell in row[:2]]
    if any(looks_numeric(cell) and not _is_whole(cell) for cell in ends) and all(
        looks_numeric(row[1]) for row in rows
    ):
        return False
    if len(body) > 4 or not all(looks_numeric(row[1]) for row in rows):
        return True
    named = [row[0] for row in rows if not looks_numeric(row[0])]
    if len(body) == 2 and sorted(before[-2:]) == sorted(row[0] for row in rows):
        return False
    if len(body) == 3 and (not body[0][0] or len(body[0]) == 2):
        return False
    if len(body) == 3 and named == body[0][:1] and sorted(body[0][1:]) == sorted(ends[2::2]):
        return False
    square = (
        [row[1:] for row in rows] if named else rows[len(rows) == 4 and is_numbering(rows[0]) :]
    )
    if len(body) != len(rows) or len(square) != (2 if named else 3):
        return True
    if request.kind is None:
        return False
    if not _could_be_matrix(square, text):
        request.guesses.append(
            f'{text.path} was read as an edge list; give format="matrix" if it is a matrix'
        )
        return True
    if len(before) == 3 or any(row[0] == row[1] or row[2].startswith("-") for row in rows):
        return False
    raise ValueError(
        f"{text.path} could be a small matrix or an edge list without a header; "
        'give format="matrix" or format="edges"'
    )


def _is_whole(cell: str) -> bool:
    try:
        return float(cell) >= 0 and float(cell).is_integer()
    except ValueError:
        return False


def _could_be_matrix(square: list[list[str]], text: Text) -> bool:
    request = text.request
    try:
        cells = pl.Series([cell for row in square for cell in row])
        values = parse_numbers(cells, str, "entry").values.reshape(len(square), -1).clip(-9, 9)
    except ValueError:
        return False
    if request.kind == "probability":
        totals = values.sum(axis=1 if request.by == "rows" else 0)
        return request.normalize or bool(((abs(totals - 1) <= TOLERANCE) | (totals == 0)).all())
    return bool((values.diagonal() <= 0).all())
