"""Which column of an edge list holds what, by the columns' names."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from firstpassage._formats.request import SAY_KIND, Request, listed, shown
from firstpassage._formats.tables.names import PERCENT, are_made_up
from firstpassage._formats.text.numbers import looks_numeric


def _ends(*words: str) -> set[str]:
    nouns = ("", "state", "node", "id", "index", "name", "label", "vertex", "stage", "status")
    return {name for word in words for noun in nouns for name in (word + noun, noun + word)}


# For each role, names that are sure, and then names that count only when there is no surer one.
_SOURCE = (
    _ends("source", "from", "src", "origin"),
    _ends("start", "initial") | {"i", "u", "row", "node1", "state1", "reactant"},
    _ends("prev", "previous", "before", "old", "parent") | {"var1", "level0", "today", "statei"},
)
_DEST = (
    _ends("dest", "destination", "target", "to", "dst", "tgt"),
    _ends("end", "final", "next") | {"j", "v", "col", "column", "node2", "state2", "product"},
    _ends("after", "new", "child") | {"var2", "level1", "variable", "tomorrow", "statej"},
)
# The source beside "next", and the destination beside "previous".
_EITHER = _ends("current", "") - {"", "id", "name", "label"}

_RATES = {"rate", "rates", "rateconstant", "transitionrate", "intensity"}
_KINDS = {
    "rate": _RATES | {"forwardrate", "rateforward", "kforward", "kfwd", "kf"},
    "log_rate": {"lograte", "logrates", "lnrate", "logk", "lnk", "ratelog", "rateln"},
    "probability": {"probability", "probabilities", "prob", "transitionprobability"},
}
_BARE = {"weight", "weights", "value", "w", "k", "p", "count", "counts"}
_BARER = {"n", "freq", "frequency", "size", "len", "proportion", "q", "x", "0", ""}
_BACKWARD = re.compile(r"reversed?|backwards?|back|rev|bwd")
_MATTERS = re.compile(
    r"rate|prob|weight|revers|back|direct|^type$|^units?$|multiplic|degenera|^state$|^k.{0,3}$"
)
_HARMLESS = re.compile(
    r"^(?:|unnamed\d*|x|\d+|no|nr|row|line|edge|.*(?:id|index|number))$"
    r"|note|comment|label|name|colou?r|ref|err|std|^s[de]$|^ci|lower|upper"
)
_SAY_COLUMNS = 'name them, as in columns=("from", "to", "rate")'


@dataclass(frozen=True)
class Layout:
    """Where an edge list keeps what. Columns count from 0."""

    source: int
    dest: int
    value: int | None
    """None if every edge has the value 1."""
    kind: str | None
    width: int
    heading: str = "the third column"
    backward: int | None = None
    """The column of the value from the destination to the source."""
    percent: bool = False
    unused: tuple[str, ...] = ()
    """Columns that may tell one network from another."""

    def fits(self, cells: list[str]) -> bool:
        """Whether these cells could be an edge."""
        if not max(self.source, self.dest, self.value or 0) < len(cells) <= self.width:
            return False
        return self.value is None or looks_numeric(cells[self.value])


def role_of(name: str) -> str | None:
    """ "source" or "dest", if the name says so."""
    roles = {"source": _SOURCE, "dest": _DEST}
    return next((role for role, names in roles.items() if _role([_key(name)], names)), None)


def find_ends(names: list[str], request: Request) -> tuple[list[int], list[int]]:
    """The columns that could be the source, and those that could be the destination."""
    if request.columns:
        return _named(names, request.columns[0]), _named(names, request.columns[1])
    keys = [_key(name) for name in names]
    source, dest = _role(keys, _SOURCE), _role(keys, _DEST)
    if source and dest:
        return source, dest
    either = [k for k, key in enumerate(keys) if key in _EITHER]
    either = [k for k in either if keys[k] != "index"] or either
    return (source or either, dest or either) if source or dest else ([], [])


def choose_columns(
    names: list[str], where: str, request: Request, numeric: Collection[int] = ()
) -> Layout:
    """Give each role its column, and say which are left over. `numeric` columns hold numbers."""
    keys = [_key(PERCENT.sub("", name)) for name in names]

    def only(found: list[int], role: str) -> int:
        if len(found) == 1:
            return found[0]
        if found:
            pair = " and ".join(shown(names[k]) for k in found[:2])
            cause = f"the columns {pair} could both be the {role}"
        else:
            cause = f"none of the columns {listed(names, 12)} is the {role}"
        raise ValueError(f"{where}: {cause}; {_SAY_COLUMNS}")

    value: int | None
    backward = None
    if request.columns:
        source, dest, value = (
            only(_named(names, wanted), f"column {shown(wanted)}") for wanted in request.columns
        )
        kind = request.kind or _kind_of(keys[value])
    else:
        sources, dests = find_ends(names, request)
        if not (sources or dests) and len(names) in (3, 4) and are_made_up(names[-3:]):
            sources, dests = [len(names) - 3], [len(names) - 2]
        source, dest = only(sources, "source"), only(dests, "destination")
        others = [k for k in range(len(names)) if k not in (source, dest)]
        found = _values(names, keys, others, numeric, where, request)
        unit = not found and all(_HARMLESS.search(keys[k]) or k not in numeric for k in others)
        unit &= not any(_MATTERS.search(keys[k]) for k in others)
        value = None if unit else only(found, "rate, log_rate or probability")
        kind = None if value is None else _kind_of(keys[value])
        if kind:
            request.agree(kind, where)
        kind = kind or request.kind
        backward = next((k for k in others if value is not None and _undoes(keys, k, value)), None)
    percent = value is not None and bool(PERCENT.search(names[value]))
    if kind is None and (request.normalize or (percent and keys[value or 0] in ("", "p"))):
        kind = "probability"
    if percent and kind == "log_rate":
        raise ValueError(f"{where}: a log rate cannot be a percentage; {_SAY_COLUMNS}")
    unused = [k for k in range(len(names)) if k not in (source, dest, value, backward)]
    _report_unused(names, unused, numeric, kind, where, request)
    telling = tuple(names[k] for k in unused if not _HARMLESS.search(keys[k]))
    heading = "" if value is None else shown(names[value])
    return Layout(source, dest, value, kind, len(names), heading, backward, percent, telling)


def _values(
    names: list[str],
    keys: list[str],
    others: list[int],
    numeric: Collection[int],
    where: str,
    request: Request,
) -> list[int]:
    """The columns that could hold the values, of the surest sort that there is."""
    stated = [k for k in others if _kind_of(keys[k])]
    asked = [k for k in stated if _kind_of(keys[k]) == request.kind]
    if not asked and len({_kind_of(keys[k]) for k in stated}) > 1:
        raise ValueError(f"{where}: there are values of several kinds; {SAY_KIND} to choose")
    # A column before both ends that has no name, or a made-up one, numbers the rows.
    last = [k for k in others if k and (names[k] or k == len(names) - 1)]
    lone = [k for k in last if len(last) == 1 and k in numeric] or others * (len(names) == 3)
    lone = [k for k in lone if not re.search(r"log|^l[ng]|time|id$|^index$", keys[k]) and names[k]]
    return (
        asked
        or stated
        or [k for k in others if keys[k] in _BARE]
        or [k for k in last if keys[k] in _BARER and k in numeric]
        or [k for k in lone if request.kind and k in numeric]
    )


def _undoes(keys: list[str], column: int, value: int) -> bool:
    """Whether a column is the reverse of the values, as reverse_rate is of rate."""
    if keys[value] == "kf":
        return keys[column] in ("kb", "kr")
    forward = re.sub("forward|fwd", "", keys[value])
    return keys[column] != forward == _BACKWARD.sub("", keys[column])


def _report_unused(
    names: list[str],
    unused: list[int],
    numeric: Collection[int],
    kind: str | None,
    where: str,
    request: Request,
) -> None:
    def matters(k: int) -> bool:
        key = _key(names[k])
        if request.columns or (_kind_of(key) and request.kind):  # the caller has chosen
            return bool(_BACKWARD.search(key))
        if _HARMLESS.search(key) or (kind == "probability" and key in {*_BARER, "count", "total"}):
            return False
        return k in numeric or bool(_MATTERS.search(key))

    if doubtful := [names[k] for k in unused if matters(k)]:
        request.guesses.append(
            f"{where}: columns that could change the answer were not used: {listed(doubtful, 12)}; "
            "each line was read as one move, from its source to its destination"
        )
    if idle := [names[k] for k in unused if not matters(k)]:
        request.notes.append(f"columns not used: {listed(idle, 12)}")


def _key(name: str) -> str:
    """The name without case, punctuation or a unit. A unit that changes the meaning stays."""
    name = name.casefold()
    if unit := re.fullmatch(r"(.*(?:rate|constant|k)s?)\s*[(\[](.*)[)\]]", name):
        changes = re.search(r"log|ln|lg|%|‰|10|1e|rev|back", unit[2])
        name = name if changes else unit[1]
    return re.sub(r"[\s_.()\[\]:#-]", "", name)


def _kind_of(key: str) -> str | None:
    return next((kind for kind, names in _KINDS.items() if key in names), None)


def _role(keys: list[str], tiers: tuple[set[str], ...]) -> list[int]:
    found = ([k for k, key in enumerate(keys) if key in tier] for tier in tiers)
    return next(filter(None, found), [])


def _named(names: list[str], wanted: str) -> list[int]:
    exact = [k for k, name in enumerate(names) if name == wanted]
    return exact or [k for k, name in enumerate(names) if _key(name) == _key(wanted)]
