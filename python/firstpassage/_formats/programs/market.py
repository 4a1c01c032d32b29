"""Matrix Market. SciPy's reader is not used, because it cannot keep a value such as 1e-400."""

import re

import numpy as np

from firstpassage._formats.limits import check_size
from firstpassage._formats.network import Network
from firstpassage._formats.request import shown
from firstpassage._formats.tables.matrix import check_square, matrix_network, stored
from firstpassage._formats.text.cells import read_table
from firstpassage._formats.text.lines import Line, Text
from firstpassage._formats.text.numbers import Numbers, first_true

_BANNER = re.compile(
    r"%+\s*matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|unsigned-integer|pattern)"
    r"\s+(general|symmetric)"
)


def is_market(first: Line) -> bool:
    return re.match(r"%+\s*matrixmarket", first.content.lower()) is not None


def read_market(text: Text) -> Network:
    size_line, banner = text.first(), next(text.lines())
    match = _BANNER.fullmatch(banner.content.lower())
    if not match or match.group(1, 2) == ("array", "pattern"):
        raise ValueError(
            f"{text.at(banner)}: {shown(banner.content)} does not declare a real matrix, general "
            "or symmetric, as in '%%MatrixMarket matrix coordinate real general'"
        )
    sparse, pattern = match[1] == "coordinate", match[2] == "pattern"
    symmetric = match[3] == "symmetric"
    where, words = text.at(size_line), size_line.content.split()
    if len(words) != 2 + sparse or not all(re.fullmatch("[0-9]{1,30}", word) for word in words):
        expected = "rows, columns and entries" if sparse else "rows and columns"
        raise ValueError(f"{where}: {shown(size_line.content)} should be the numbers of {expected}")
    count, width, *rest = map(int, words)
    entries = rest[0] if sparse else count * (count + 1) // 2 if symmetric else count * count
    check_square(where, (count, width))
    check_size(where, count, entries)

    table = read_table(text, 2 * sparse + (not pattern), after=size_line.number)
    table.require_count(entries, "entries", where)
    numbers = Numbers(np.ones(entries)) if pattern else table.numbers(2 * sparse, "value")
    if sparse:
        lines = np.arange(entries)
        rows = table.positions(0, "row", 1, count, "the matrix")
        columns = table.positions(1, "column", 1, count, "the matrix")
    else:
        lines = stored(numbers.values, text.request)
        numbers = numbers[lines]
        if symmetric:
            columns, rows = (ends[lines] for ends in np.triu_indices(count))
        else:
            columns, rows = np.divmod(lines, count)
    if symmetric:
        if (rows > columns).any() and (k := first_true(rows < columns)) is not None:
            raise ValueError(
                f"{table.at(k)}: a symmetric file lists one triangle, but this one has entries "
                "in both; declare it 'general'"
            )
        mirror = np.flatnonzero(rows != columns)
        both = np.concatenate([np.arange(len(rows)), mirror])
        rows, columns = np.append(rows, columns[mirror]), np.append(columns, rows[mirror])
        numbers, lines = numbers[both], lines[both]
    text.request.notes.append("states count from 0, so the file's row 1 is state 0")
    return matrix_network(
        "Matrix Market",
        np.arange(count),
        rows,
        columns,
        numbers,
        lambda k: table.at(int(lines[k])),
        text.request,
    )
