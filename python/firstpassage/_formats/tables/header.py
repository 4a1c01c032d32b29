"""Finding an edge list's header, and the columns that it names."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from firstpassage._formats.request import SAY_KIND, Request, shown
from firstpassage._formats.text.cells import BLANKS, SEPARATORS, split_line
from firstpassage._formats.text.lines import Line
from firstpassage._formats.text.numbers import looks_numeric


def _ends(*words: str) -> set[str]:
    nouns = ("", "state", "node", "id", "index", "name", "label", "vertex")
    return {name for word in words for noun in nouns for name in (word + noun, noun + word)}


# For each role, names that are sure and then names that count only when there is no sure one.
_SOURCE = (
    _ends("source", "from", "src", "origin"),
    _ends("start", "initial") | {"i", "u", "row", "node1", "state1", "reactant"},
)
_DEST = (
    _ends("dest", "destination", "target", "to", "dst", "tgt"),
    _ends("end", "final", "next") | {"j", "v", "col", "column", "node2", "state2", "product"},
)
_KINDS = {
    "rate": {"rate", "rates", "rateconstant", "transitionrate"},
    "log_rate": {"lograte", "logrates", "lnrate", "logk", "lnk", "ratelog", "rateln"},
    "probability": {"probability", "probabilities", "prob", "transitionprobability"},
}
_BARE = {"weight", "weights", "value", "w", "k", "p", "count", "counts"}
_SAY_COLUMNS = 'name them, as in columns=("from", "to", "rate")'


@dataclass(frozen=True)
class Layout:
    """Where an edge list keeps what. Columns count from 0."""

    source: int
    dest: int
    value: int
    kind: str
    width: int

    def fits(self, cells: list[str]) -> bool:
        """Whether these cells could be an edge."""
        needed = max(self.source, self.dest, self.value)
        return needed < len(cells) <= self.width and looks_numeric(cells[self.value])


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
            fit = [len(row) == len(header.names) and any(map(looks_numeric, row)) for row in rows]
            if rows and _is_labelled_row(rows[0], header.names, len(rows), request):
                return None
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


def choose_columns(names: list[str], where: str, request: Request) -> Layout:
    """Give each role its column, and say which columns are left over."""
    keys = [_key(name) for name in names]

    def only(found: list[int], role: str) -> int:
        if len(found) == 1:
            return found[0]
        if found:
            pair = " and ".join(shown(names[k]) for k in found[:2])
            cause = f"the columns {pair} could both be the {role}"
        else:
            cause = f"none of the columns {', '.join(map(shown, names[:12]))} is the {role}"
        raise ValueError(f"{where}: {cause}; {_SAY_COLUMNS}")

    if request.columns:
        source, dest, value = (
            only(_named(names, wanted), f"column {shown(wanted)}") for wanted in request.columns
        )
        kind = request.kind or _kind_of(keys[value])
    else:
        source, dest = only(_role(keys, _SOURCE), "source"), only(_role(keys, _DEST), "destination")
        stated = [k for k, key in enumerate(keys) if _kind_of(key)]
        asked = [k for k in stated if _kind_of(keys[k]) == request.kind]
        bare = [k for k, key in enumerate(keys) if key in _BARE]
        if request.kind and len(names) == 3 and not stated and "log" not in "".join(keys):
            bare = [3 - source - dest]
        if not asked and len({_kind_of(keys[k]) for k in stated}) > 1:
            raise ValueError(f"{where}: there are values of several kinds; {SAY_KIND} to choose")
        value = only(asked or stated or bare, "rate, log_rate or probability")
        kind = _kind_of(keys[value]) or request.kind
        if kind:
            request.agree(kind, where)
    if kind is None:
        raise ValueError(f"{where}: {shown(names[value])} does not say what it holds; {SAY_KIND}")
    unused = [shown(name) for k, name in enumerate(names) if k not in (source, dest, value)]
    if unused:
        request.notes.append(f"columns not used: {', '.join(unused[:12])}")
    return Layout(source, dest, value, kind, len(names))


def _names_ends(names: list[str], request: Request) -> bool:
    if request.columns:
        return all(_named(names, wanted) for wanted in request.columns[:2])
    keys = [_key(name) for name in names]
    return bool(_role(keys, _SOURCE) and _role(keys, _DEST))


def _readings(line: Line, request: Request) -> Iterator[Header]:
    content = line.content.lstrip("#%!/ \t") if line.is_comment else line.content
    if len(content) > 20_000:
        return
    for separator in SEPARATORS:
        # In "source dest rate (1/s)" the unit is not a column.
        glued = re.sub(r"[ \t]+(?=[(\[])", "", content) if separator == BLANKS else content
        names = split_line(glued, separator)
        # "start,end,0.5" is an edge.
        is_edge = len(names) == 3 and looks_numeric(names[2]) and not request.columns
        if _names_ends(names, request) and not is_edge:
            yield Header(line, separator, names)
            if line.is_comment:  # as numpy.savetxt leaves it, whatever the rows' separator
                yield from (Header(line, other, names) for other in SEPARATORS)


def _is_plain(header: Header, above: list[Line], request: Request) -> bool:
    """Whether a comment can be the header: no row is above it, and it is not a sentence."""
    ends = _role([_key(name) for name in header.names], _SOURCE)
    rows_above = any(
        not line.is_comment and looks_numeric(line.content.split()[0]) for line in above
    )
    is_edge = looks_numeric(header.names[-1])
    return not rows_above and not is_edge and bool(request.columns or len(ends) == 1)


def _is_labelled_row(row: list[str], names: list[str], rows: int, request: Request) -> bool:
    """Whether this is a matrix, with states that happen to be called "start" and "end"."""
    labelled = len(row) > 2 and row[0] in names and all(map(looks_numeric, row[1:]))
    return labelled and min(len(row) - 1, 20) == rows and not request.columns


def _key(name: str) -> str:
    """The name without case, punctuation or a unit. A unit that changes the meaning stays."""
    name = name.casefold()
    if unit := re.fullmatch(r"(.*(?:rate|constant|k)s?)\s*[(\[](.*)[)\]]", name):
        name = name if re.search(r"log|ln|lg|%", unit[2]) else unit[1]
    return re.sub(r"[\s_.()\[\]:#-]", "", name)


def _kind_of(key: str) -> str | None:
    return next((kind for kind, names in _KINDS.items() if key in names), None)


def _role(keys: list[str], names: tuple[set[str], set[str]]) -> list[int]:
    sure, possible = ([k for k, key in enumerate(keys) if key in group] for group in names)
    return sure or possible


def _named(names: list[str], wanted: str) -> list[int]:
    exact = [k for k, name in enumerate(names) if name == wanted]
    return exact or [k for k, name in enumerate(names) if _key(name) == _key(wanted)]
