"""Edge lists."""

import numpy as np
import polars as pl

from firstpassage._formats.labels import Labels, index_labels, plain_integer
from firstpassage._formats.network import Network
from firstpassage._formats.request import SAY_KIND, Request, counted, shown
from firstpassage._formats.tables.columns import Layout, choose_columns
from firstpassage._formats.tables.header import Header
from firstpassage._formats.tables.matrix import matrix_network
from firstpassage._formats.tables.names import TOTAL
from firstpassage._formats.tables.totals import subtotals
from firstpassage._formats.text.cells import BLANKS, Table, read_table, split_line
from firstpassage._formats.text.lines import COMMENT_MARKS, Line, Text
from firstpassage._formats.text.numbers import (
    Indices,
    Numbers,
    first_true,
    hundredths,
    looks_numeric,
    plain_double,
)


def read_headed(text: Text, header: Header, head: list[Line]) -> Network:
    below = [line for line in head if line.number > header.line.number and not line.is_comment]
    rows = [split_line(line.content, header.separator) for line in below]
    numeric = {k for row in rows for k, cell in enumerate(row) if looks_numeric(cell)}
    layout = choose_columns(header.names, text.at(header.line), text.request, numeric)
    above = [line for line in head if line.number < header.line.number and not line.is_comment]
    for line in above:
        cells = split_line(line.content, header.separator)
        if len(cells) == layout.width and layout.fits(cells):
            raise ValueError(
                f"{text.at(line)}: this looks like an edge, but the header is below it, on line "
                f"{header.line.number}; move the header up, or make the line a comment with #"
            )
    note_title(text, above)
    return _read_rows(text, layout, header.separator, header.line.number)


def read_headless(text: Text, separator: str, after: int, width: int) -> Network:
    """`width` is 3, or 2 if there are no values."""
    request = text.request
    kind = request.kind or ("probability" if request.normalize else None)
    request.notes.append(
        "no header: the columns are source, destination" + (f", {kind}" if width == 3 else "")
    )
    return _read_rows(text, Layout(0, 1, 2 if width == 3 else None, kind, width), separator, after)


def note_title(text: Text, title: list[Line]) -> None:
    if title:
        text.request.notes.append(
            f"skipped {counted(len(title), 'line')} above the table, from {shown(title[0].content)}"
        )


def _read_rows(text: Text, layout: Layout, separator: str, after: int) -> Network:
    marked = False

    def is_row(line: str) -> bool:
        nonlocal marked
        # "#3" or "% folded" may be the name of a state, which only the other rows can show.
        cells = split_line(line, separator)
        found = layout.fits(cells) and (layout.value is not None or len(cells[0]) > 1)
        marked |= found
        return found

    typed = [plain_integer(layout.source), plain_integer(layout.dest)]
    if layout.value is not None and text.request.decimal != "," and separator != ";":
        typed.append(plain_double(layout.value))
    table = read_table(
        text, layout.width, after=after, separator=separator, is_row=is_row, typed=typed
    )
    if marked:
        table = _settle_marked(table, layout, text.request)
    if separator == BLANKS:
        # Among blanks an empty cell cannot be seen, and would shift the others.
        table.require_width(layout.width, counted(layout.width, "value"))
    check_last_line(text, table, layout.width)
    return edge_network(table, layout, "edge list", text.request)


def check_last_line(text: Text, table: Table, width: int) -> None:
    """A file that was cut off lacks its last line end; so do many that were typed."""
    last = text.data[text.data.rfind(b"\n") + 1 :].decode()
    if len(table) < 2 or not last.strip() or last.lstrip().startswith(COMMENT_MARKS):
        return
    end = text.data.rfind(b"\n")
    before = text.data[text.data.rfind(b"\n", 0, end) + 1 : end].decode()
    full = min(width - 1, before.count(table.separator))
    if table.separator != BLANKS and last.count(table.separator) < full:
        raise ValueError(
            f"{table.at(len(table) - 1)}: the file ends in the middle of a row; it is truncated, "
            "so copy it again"
        )
    text.request.notes.append("the last line has no line end; check that the file is whole")


def _settle_marked(table: Table, layout: Layout, request: Request) -> Table:
    """Tell an edge that was commented out from one whose first label begins with a mark."""
    first = table[0]
    bare = first.str.replace(r"^(?:[#%!]|//)", "")
    marked = (bare != first).fill_null(False)
    is_comment = marked & bare.str.contains(r"^(?:[\s#%]|$)")
    is_state = marked & False
    if 0 in (layout.source, layout.dest):
        other = table[layout.source + layout.dest]
        known = pl.concat([first.filter(~marked), other]).unique().implode()
        names_marked = other.filter(~is_comment).str.contains(r"^(?:[#%!]|//)").any()
        is_comment = marked & ~first.is_in(known) & (is_comment | bare.is_in(known))
        is_state = first.is_in(known) | names_marked
    if (row := first_true(marked & ~is_state & ~is_comment)) is not None:
        raise ValueError(
            f"{table.at(row)}: {shown(first[row])} may begin a comment or an edge; put a space "
            "after the mark for a comment, or rename the state"
        )
    if is_comment.any():
        request.notes.append(f"skipped {counted(int(is_comment.sum()), 'commented-out edge')}")
    return table.keep(~is_comment)


def edge_network(table: Table, layout: Layout, format: str, request: Request) -> Network:
    if not len(table):
        raise ValueError(f"{table.name} has a header but no edges")
    numbers = _values(table, layout.value, layout, request)
    states, source, dest = _ends(table, layout, request)
    if layout.kind != "log_rate":
        sums = subtotals(states, source, dest, numbers.values, table.name, request)
        if sums is not None and not sums.all():
            table, numbers = table.keep(pl.Series(~sums)), numbers[~sums]
            states, source, dest = _ends(table, layout, request)
    _require_ends(table, layout, fill=False)
    if (
        request.by == "rows"
        and layout.kind in (None, "rate")
        and (numbers.values[source == dest] < 0).any()
    ):
        request.notes.append(
            "the negative values from a state to itself are a generator's diagonal"
        )
        return matrix_network(format, states, source, dest, numbers, table.at, request, layout.kind)
    if layout.kind is None:
        raise ValueError(f"{table.name}: {layout.heading} does not say what it holds; {SAY_KIND}")
    if layout.backward is not None:
        _refuse_both_ways(table, source, dest, len(states))
        request.notes.append("each line gives a move and its reverse")
        numbers = numbers.followed_by(_values(table, layout.backward, layout, request))
        source, dest = np.append(source, dest), np.append(dest, source)
    network = Network(format, states, source, dest, numbers, layout.kind, request)
    network.unused = layout.unused
    return network.checked(lambda k: table.at(k % len(table)))


def _values(table: Table, column: int | None, layout: Layout, request: Request) -> Numbers:
    if column is None:
        if not (layout.kind == "rate" or request.normalize):
            raise ValueError(
                f"{table.name}: none of the columns is a rate, log_rate or probability; give "
                'kind="rate" for a rate of 1 on each edge, or normalize=True to count the moves'
            )
        request.notes.append("there is no column of values, so each line counts as 1")
        return Numbers(np.ones(len(table)))
    numbers = table.numbers(column, (layout.kind or "value").replace("_", " "))
    if not layout.percent:
        return numbers
    request.notes.append("the values are percentages")
    signed = table[column].cast(pl.String).str.contains("%", literal=True).to_numpy()
    return hundredths(numbers, np.flatnonzero(~signed))


def _ends(table: Table, layout: Layout, request: Request) -> tuple[Labels, Indices, Indices]:
    """The states, and the position of each line's source and destination among them."""
    count = len(table)
    ends = pl.concat(_require_ends(table, layout, fill=True))
    states, positions = index_labels(ends, lambda k: table.at(k % count), request)
    return states, positions[:count], positions[count:]


def _require_ends(table: Table, layout: Layout, *, fill: bool) -> list[pl.Series]:
    """With `fill`, a line of totals may name only one end, and it stands for both."""
    source, dest = table[layout.source], table[layout.dest]
    if fill and dest.has_nulls() and source.dtype == pl.String:
        dest = dest.zip_with(dest.is_not_null() | ~source.str.contains(TOTAL), source)
    for end, role in (source, "source"), (dest, "destination"):
        if end.has_nulls():
            raise ValueError(
                f"{table.at(end.is_null().arg_true()[0])}: the {role} is missing; fill it in, "
                f"or remove the {table.unit}"
            )
    return [source, dest]


def _refuse_both_ways(table: Table, source: Indices, dest: Indices, count: int) -> None:
    twice = np.isin(source * count + dest, dest * count + source) & (source != dest)
    if (row := first_true(twice)) is not None:
        raise ValueError(
            f"{table.at(row)}: the reverse of this move has both a column and a line of its own; "
            'remove one, or choose the columns, as in columns=("from", "to", "rate")'
        )
