"""Edge lists."""

import polars as pl

from firstpassage._formats.labels import index_labels, plain_integer
from firstpassage._formats.network import Network
from firstpassage._formats.request import SAY_KIND, Request, counted, shown
from firstpassage._formats.tables.header import Header, Layout, choose_columns
from firstpassage._formats.text.cells import BLANKS, Table, read_table, split_line
from firstpassage._formats.text.lines import COMMENT_MARKS, Line, Text
from firstpassage._formats.text.numbers import first_true, plain_double


def read_headed(text: Text, header: Header, head: list[Line]) -> Network:
    layout = choose_columns(header.names, text.at(header.line), text.request)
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


def read_headless(text: Text, separator: str, after: int) -> Network:
    if text.request.kind is None:
        raise ValueError(
            f"{text.path} has no header to say what its third column holds; {SAY_KIND}"
        )
    text.request.notes.append(
        f"no header: the columns are source, destination, {text.request.kind}"
    )
    return _read_rows(text, Layout(0, 1, 2, text.request.kind, 3), separator, after)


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
        found = layout.fits(split_line(line, separator))
        marked |= found
        return found

    typed = [plain_integer(layout.source), plain_integer(layout.dest)]
    if text.request.decimal != "," and separator != ";":
        typed.append(plain_double(layout.value))
    table = read_table(
        text, layout.width, after=after, separator=separator, is_row=is_row, typed=typed
    )
    if marked:
        table = _settle_marked(table, layout, text.request)
    if separator == BLANKS:
        # Among blanks an empty cell cannot be seen, and would shift the others.
        table.require_width(layout.width, counted(layout.width, "value"))
    if len(table) and not text.data.endswith(b"\n"):
        last = text.data[text.data.rfind(b"\n") + 1 :].decode()
        if len(table) > 1 and last.strip() and not last.lstrip().startswith(COMMENT_MARKS):
            _check_last_line(table, last, layout.width, text.request)
    return edge_network(table, layout, "edge list", text.request)


def _check_last_line(table: Table, last: str, width: int, request: Request) -> None:
    """A file that was cut off lacks its last line end; so do many that were typed."""
    where = table.at(len(table) - 1)
    if table.separator != BLANKS and last.count(table.separator) < width - 1:
        raise ValueError(
            f"{where}: the file ends in the middle of a row; it is truncated, so copy it again"
        )
    request.notes.append("the last line has no line end; check that the file is whole")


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
    count = len(table)
    if not count:
        raise ValueError(f"{table.name} has a header but no edges")
    for column, role in (layout.source, "source"), (layout.dest, "destination"):
        if (row := first_true(table[column].is_null())) is not None:
            raise ValueError(
                f"{table.at(row)}: the {role} is missing; fill it in, or remove the {table.unit}"
            )
    numbers = table.numbers(layout.value, layout.kind.replace("_", " "))
    ends = pl.concat([table[layout.source], table[layout.dest]])
    states, positions = index_labels(ends, lambda k: table.at(k % count), request)
    source, dest = positions[:count], positions[count:]
    return Network(format, states, source, dest, numbers, layout.kind, request).checked(table.at)
