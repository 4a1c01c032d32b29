"""Finding an edge list's header."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from firstpassage._formats.request import Request
from firstpassage._formats.tables.columns import find_ends
from firstpassage._formats.tables.names import are_made_up, is_numbering
from firstpassage._formats.text.cells import BLANKS, SEPARATORS, split_line
from firstpassage._formats.text.lines import Line
from firstpassage._formats.text.numbers import looks_numeric


@dataclass(frozen=True)
class Header:
    line: Line
    separator: str
    names: list[str]


def find_header(head: list[Line], request: Request) -> Header | None:
    """The line that names a source and a destination, which may be a comment or below a title."""
    best, best_score = None, (-1, -1)
    for k, line in enumerate(head):
        for header in _readings(line, request):
            below = [other for other in head[k + 1 :] if not other.is_comment][:20]
            rows = [split_line(other.content, header.separator) for other in below]
            if _has_row_numbers(header, rows):
                header = replace(header, names=["", *header.names])
            if not all(find_ends(header.names, request)) and not _could_be_edges(header, rows):
                continue
            width = len(header.names)
            fit = [
                len(row) == width and (width == 2 or any(map(looks_numeric, row))) for row in rows
            ]
            # Prose such as "rates from A to B" is a header only if the rows bear it out.
            borne_out = bool(fit and fit[0])
            if line.is_comment and not (borne_out and _is_plain(header, head[:k], request)):
                continue
            score = (2 * borne_out + (header.separator != BLANKS), 0)
            if borne_out:
                score = (2 + (not line.is_comment), sum(fit))
            if score > best_score and not (best and best_score[0] == 3 and best.line != line):
                best, best_score = header, score
    return best


def _readings(line: Line, request: Request) -> Iterator[Header]:
    content = line.content.lstrip("#%!/ \t") if line.is_comment else line.content
    if len(content) > 20_000:
        return
    for separator in SEPARATORS:
        # In "source dest rate (1/s)" the unit is not a column.
        glued = re.sub(r"[ \t]+(?=[(\[%])", "", content) if separator == BLANKS else content
        names = split_line(glued, separator)
        # "start,end,0.5" is an edge, but pandas calls a column of values 0.
        is_edge = len(names) == 3 and looks_numeric(names[2]) and not request.columns
        is_edge &= names[-1:] != ["0"] or line.number > 1
        made_up = len(names) in (3, 4) and are_made_up(names[-3:]) and not "".join(names[:-3])
        if (all(find_ends(names, request)) and not is_edge) or (made_up and line.number == 1):
            yield Header(line, separator, names)
            if line.is_comment:  # as numpy.savetxt leaves it, whatever the rows' separator
                yield from (Header(line, other, names) for other in SEPARATORS)


def _has_row_numbers(header: Header, rows: list[list[str]]) -> bool:
    """R's write.table and printed frames put no name above the numbers of their rows."""
    if not rows or any(len(row) != len(header.names) + 1 for row in rows):
        return False
    first = [row[0].removesuffix(":") for row in rows]
    # Once rows have been filtered or sorted, their numbers alone look like a source's.
    shifted = all(not looks_numeric(row[-2]) and looks_numeric(row[-1]) for row in rows)
    numbered = all(map(str.isdigit, first)) and len(set(first)) == len(first)
    if header.line.is_comment or len(header.names) < 3:
        return numbered and not any(looks_numeric(row[-1]) for row in rows)
    return numbered and (shifted or (is_numbering(first) and header.separator == BLANKS))


def _could_be_edges(header: Header, rows: list[list[str]]) -> bool:
    """Whether made-up names such as V1, V2, V3 head an edge list, and not a matrix or an edge."""
    if not rows or any(len(row) != len(header.names) for row in rows):
        return False
    if not any(looks_numeric(row[-2]) for row in rows):
        return True
    return len(rows) > 3 and header.names != ["0", "1", "2"] and header.names != ["1", "2", "3"]


def _is_plain(header: Header, above: list[Line], request: Request) -> bool:
    """Whether a comment can be the header: no row is above it, and it is not a sentence."""
    rows_above = any(
        not line.is_comment and looks_numeric(line.content.split()[0]) for line in above
    )
    is_edge = looks_numeric(header.names[-1])
    return not rows_above and not is_edge and len(find_ends(header.names, request)[0]) == 1
