"""Dense matrices as text: finding which lines and cells are labels."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from firstpassage._formats.network import Network
from firstpassage._formats.request import Request, counted, shown
from firstpassage._formats.tables.columns import find_ends
from firstpassage._formats.tables.edges import check_last_line, note_title
from firstpassage._formats.tables.labelled import DASHES, UNKNOWN, Grid, grid_network
from firstpassage._formats.tables.names import PERCENT, is_numbering, is_total, respelt
from firstpassage._formats.text.cells import BLANKS, SEPARATORS, Table, read_table, split_line
from firstpassage._formats.text.lines import Line, Text
from firstpassage._formats.text.numbers import looks_numeric

_FORMAT = "dense matrix"
_MOST_ABOVE = 12
"""How many lines of titles may come before the names of the columns."""


@dataclass(frozen=True)
class Heading:
    """The line that names a matrix's columns, with a name or a blank for every column."""

    line: Line
    separator: str
    names: list[str]
    labels: int
    """The column that holds the rows' labels."""
    beneath: Line | None = None
    """A line that holds only what the rows are called, as pandas prints it."""


def is_entry(cell: str) -> bool:
    return not cell or cell in DASHES or cell in UNKNOWN or looks_numeric(cell)


def commonest_width(rows: list[list[str]]) -> int:
    """So that a message names the damaged row and not the others."""
    widths = Counter(map(len, rows))
    return max(widths, key=lambda width: (widths[width], width))


def find_heading(head: list[Line], request: Request) -> Heading | None:
    """The line, perhaps a comment, whose cells come again as the labels of the rows below."""
    best, most = None, 0
    content = [line for line in head if not line.is_comment]
    for separator in SEPARATORS:
        rows = [split_line(line.content, separator) for line in content]
        if max(map(len, rows), default=0) < 2:
            continue
        for line in head:
            start = sum(other.number <= line.number for other in content)
            if start > _MOST_ABOVE or start == len(rows):
                break
            for names in _namings(line, separator):
                # A row, or the header of an edge list, cannot be a title.
                above = (r for r in rows[: start - (not line.is_comment)] if len(r) == len(names))
                if any(r and (looks_numeric(r[-1]) or all(find_ends(r, request))) for r in above):
                    continue
                alone = _is_alone(rows[start]) and rows[start][-1] not in names
                body = [row for row in rows[start + alone :] if not _is_alone(row)]
                if body and (found := _match(names, body)) and found[0] > most:
                    beneath = content[start] if alone else None
                    most, best = found[0], Heading(line, separator, *found[1:], beneath)
    return best


def _is_alone(row: list[str]) -> bool:
    return bool(row) and not any(row[:-1])


def _namings(line: Line, separator: str) -> list[list[str]]:
    if not line.is_comment:
        return [split_line(line.content, separator)]
    # numpy.savetxt leaves a header as it was typed, whatever separates the rows.
    bare = line.content.lstrip("#%!/").lstrip(" ")
    return [split_line(bare, other) for other in dict.fromkeys((separator, ",", BLANKS))]


def _match(names: list[str], body: list[list[str]]) -> tuple[int, list[str], int] | None:
    """How many rows these names label, the names over their columns, and the labels' column."""
    short = commonest_width(body) == len(names) + 1
    found = []
    for column in range(min(len(names), 8)):
        labels = [row[column] for row in body if len(row) > column and row[column]]
        worded = not any(map(looks_numeric, names))
        cornerless = short or (worded and names[0] in labels and names[0] not in names[1:])
        padded = [""] * cornerless + names
        corner, across = padded[column], padded[column + 1 :]
        if len(labels) == len(set(labels)) and len(across) > 1 and not looks_numeric(corner):
            rows, columns = respelt(labels, [PERCENT.sub("", name) or name for name in across])
            shared = set(rows) & {*columns, *across}
            cells = [cell for row in body for cell in row[column + 1 : column + 50]]
            if (
                2 * len(shared) >= sum(not is_total(row) for row in rows) > 0
                and sum(map(is_entry, cells))
                > (0.5 if len(shared) > 1 and worded else 0.75) * len(cells)
                and (worded or _are_names(padded[column:], rows, columns, body))
            ):
                found.append((len(shared), padded, column))
        # Only a margin, a word such as "From" or the rows' numbers may come before the labels.
        if len(labels) > 1 and not is_numbering(labels):
            break
    # The labels may have been added as the last column.
    last, top = {row[-1] for row in body if row}, names + [""] * short
    if (
        len(last) == len(body) > 1
        and last <= set(top[:-1])
        and not any(map(is_entry, last))
        and all(is_entry(cell) for row in body for cell in row[:-1])
    ):
        found.append((len(last), top, len(top) - 1))
    return max(found, key=lambda match: match[0], default=None)


def _are_names(top: list[str], rows: list[str], columns: list[str], body: list[list[str]]) -> bool:
    """Whether numbers on top are labels, and not an edge or a row that begins with a blank."""
    down, across = ({name for name in side if not is_total(name)} for side in (rows, columns))
    if len(set(columns)) < len(columns) or down == across:
        return len(set(columns)) == len(columns)
    diagonal = [cell for k, row in enumerate([top, *body]) for cell in row[k : k + 1]]
    hollow = is_entry(top[0]) and not any(map(looks_numeric, diagonal))
    whole = all(name.isdigit() for name in columns if looks_numeric(name))
    return whole and len(columns) > 2 and len(down & across) > 1 and not hollow


def read_headed_matrix(text: Text, heading: Heading, head: list[Line]) -> Network:
    names, labels = heading.names, heading.labels
    after = (heading.beneath or heading.line).number
    table = _rows(text, len(names), after, heading.separator, spare=1)
    title = [line for line in head if line.number < heading.line.number]
    note_title(text, [line for line in title if not line.is_comment])
    text.request.notes.append(f"line {heading.line.number} names the columns")
    corner = heading.beneath.content.strip('\t ,;|"') if heading.beneath else names[labels]
    first, stop = labels + 1, len(names) + table[len(names)].is_not_null().any()
    if first == len(names):  # the labels come last, and perhaps the rows' numbers first
        first, stop = int(not names[0]), labels
    grid = Grid(
        _FORMAT,
        _columns(table, first, stop),
        table[labels].fill_null("").to_list(),
        [*names, ""][first:stop],
        text.at(heading.line),
        corner,
        " ".join(line.content.lstrip("%") for line in title),
        first,
    )
    return grid_network(grid, text.request)


def read_dense(text: Text, separator: str, width: int, above: list[Line], first: Line) -> Network:
    """Read a matrix whose rows and columns share no labels. Its shape tells which it has."""
    # Columns are costly, so a very wide table is not even read unless it is as long.
    if width > 1000 and (count := sum(1 for _ in text.content())) < width - 1:
        raise ValueError(
            f"{text.at(first)}: a table of {count:,} by {width:,} cells is no square matrix; "
            "put each row, or each edge, on a line of its own"
        )
    table = _rows(text, width, first.number - 1, separator)
    top = split_line(first.content, separator)
    titles = [line for line in above if not line.is_comment]
    names, heading = None, first
    before = split_line(titles[-1].content, separator) if titles else []
    diagonal = (table[k][k] for k in range(min(width, len(table))))
    hollow = all(map(is_entry, table[0].drop_nulls())) and not any(
        cell and looks_numeric(cell) for cell in diagonal
    )
    corner = len(table) == width and (len(top) == width - 1 or not looks_numeric(top[0]))
    headed = len(before) in (width, width - 1) and not all(map(is_entry, before))
    numbered = len(table) == width + 1 and is_numbering(top)
    named = not all(map(is_entry, table[0].drop_nulls()))
    # Above labelled rows that are not a square, a line can only be a header gone wrong.
    fits = len(before) in (width, len(table)) or (named and len(table) != width - 1)
    if numbered or (corner and not hollow and not headed):
        names, table = top, table.keep(table.lines != first.number)
    elif before and (fits or (headed and width > 3)):
        names, heading = before, titles.pop()
    note_title(text, titles)
    if names:
        text.request.notes.append(f"line {heading.number} names the columns")
    if not len(table):
        raise ValueError(f"{text.at(first)}: {shown(first.content)} has no rows below it")
    named = not all(map(is_entry, table[0].drop_nulls()))
    labelled = width > 1 and (named or bool(names and (len(table) == width - 1 or not names[0])))
    if names and len(names) < width - labelled:
        raise ValueError(
            f"{text.at(heading)}: {counted(len(names), 'name')} for "
            f"{counted(width - labelled, 'column')}; name each, and quote any name with a space"
        )
    grid = Grid(
        _FORMAT,
        _columns(table, labelled, width),
        table[0].fill_null("").to_list() if labelled else None,
        names[labelled - width :] if names else None,
        text.at(heading),
        names[0] if names and labelled and len(names) == width else "",
        " ".join(line.content.lstrip("%") for line in above),
        labelled,
    )
    network = grid_network(grid, text.request)
    if above and above[-1].is_comment and not (names or labelled):
        _name_by_comment(network, above[-1], separator)
    return network


def _name_by_comment(network: Network, comment: Line, separator: str) -> None:
    """A comment may be prose, so its words become groups, and the states keep their numbers."""
    for names in _namings(comment, separator):
        if len(set(names)) == len(names) == len(network.states) and not any(map(is_entry, names)):
            network.groups = {name: np.array([k]) for k, name in enumerate(names)}
            network.request.notes.append(
                f"the states count from 0, and the words of line {comment.number} name them"
            )
            return


def _rows(text: Text, width: int, after: int, separator: str, spare: int = 0) -> Table:
    """`spare` columns may hold totals that have no heading."""
    table = read_table(text, width + spare, after=after, separator=separator)
    if separator == BLANKS:
        # Among blanks an empty cell cannot be seen, and would shift the others.
        table.require_width(width, counted(width, "value"))
    check_last_line(text, table, width)
    return table


def _columns(table: Table, start: int, stop: int) -> Table:
    return replace(table, cells=table.cells[:, int(start) : int(stop)])
