"""What the names on a table's rows and columns say: made up, respelt, a total or a percentage."""

import re
from collections.abc import Sequence

TOTAL = (
    r"(?i)^\(?(?:all|sums?|σ|margins?|overall|summe|gesamt(?:ergebnis)?|somme|suma|totaal|totale"
    r"|итого|合计|合計|(?:row|col|column)[ ._]?sums?|(?:.*[ ._]|sub|grand|row|col)?totals?"
    r"(?:[ ._].*)?)\)?:?$"
)
"""A pattern that Python and polars read alike."""

PERCENT = re.compile(r"[\s_(\[,]*(?:in\s+)?(?:%|per\s?cent(?:age)?s?|pct)[)\]]?", re.IGNORECASE)

_MADE_UP = re.compile(r"(|v|x|var|col|column|field|unnamed:|\.\.\.)[ _]?([0-9]+)", re.IGNORECASE)
_DIRECTION = re.compile(r"^(?:(?:to|from|next|prev|p)[\s_.:]+|(?:->|→)\s*)", re.IGNORECASE)


def is_total(name: str) -> bool:
    return re.match(TOTAL, name) is not None


def is_numbering(names: Sequence[str]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(list(names) == [str(first + k) for k in range(len(names))] for first in (0, 1))


def are_made_up(names: Sequence[str]) -> bool:
    """Whether these are names that pandas, polars or R give when there are none, such as V1."""
    found = [match for name in names if (match := _MADE_UP.fullmatch(name))]
    alike = len(found) == len(names) and len({match[1] for match in found}) == 1
    return alike and is_numbering([match[2] for match in found])


def respelt(rows: Sequence[str], columns: Sequence[str]) -> tuple[list[str], list[str]]:
    """Both lists, with each column that is another spelling of a row spelt as that row."""
    rows, columns = list(rows), list(columns)
    if set(rows).isdisjoint(columns):  # as in from_a and to_a
        bare = [_undirected(rows), _undirected(columns)]
        if not set(bare[0]).isdisjoint(bare[1]):
            rows, columns = bare
    spellings: dict[str, str | None] = {}
    for row in set(rows).difference(columns):
        for spelling in _spellings(row):
            spellings[spelling] = None if spelling in spellings else row
    known = set(rows)
    return rows, [
        name if name in known else spellings.get(name.casefold()) or name for name in columns
    ]


def _undirected(names: list[str]) -> list[str]:
    marked = all(_DIRECTION.match(name) or is_total(name) for name in names)
    return [_DIRECTION.sub("", name) for name in names] if marked else names


def _spellings(name: str) -> set[str]:
    """Headings get capitals, R makes them identifiers, and whole numbers gain or lose a ".0"."""
    name = name.casefold()
    prefix = "" if name[:1].isalpha() else "x"
    found = {name, *(prefix + re.sub(r"\W", mark, name) for mark in "._")}
    if whole := re.fullmatch(r"(-?[0-9]+)(?:\.0)?", name):
        found |= {whole[1], f"{whole[1]}.0"}
    return found


def matching_order(rows: Sequence[object], columns: Sequence[object]) -> list[int] | None:
    """The column that has each row's label, or None unless the two have the same labels."""
    down, across = respelt(*([str(name).strip() for name in side] for side in (rows, columns)))
    places = {name: k for k, name in enumerate(across)}
    if len(places) == len(across) == len(down) and places.keys() == set(down):
        return [places[name] for name in down]
    return None
