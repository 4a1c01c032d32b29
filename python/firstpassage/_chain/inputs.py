"""Checks matrices and edge lists as people hold them, and turns them into edges."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from firstpassage import _checks, _memory, _native
from firstpassage._chain.labels import LabelArray, Labels, States, distinct, label_array
from firstpassage._chain.rows import ROUNDING, lost_in_rounding, send_rest
from firstpassage._solvers.edges import Edges, off_diagonal, require_size
from firstpassage._solvers.wide import Floats, Mask, Positions, Wide

Groups = Mapping[str, States] | None
Rewards = Mapping[str, Any] | None

# The margin lets in three times 0.333333.
_ROW_TOLERANCE = 1e-6 * (1 + 1e-9)
_SAY_REST = 'or pass rest_to="lost" to send what is missing to a new absorbing state'


@dataclass(frozen=True)
class Steps:
    """Discrete time: how long a step lasts, and each state's probability of staying."""

    lag: float
    hold: Wide


@dataclass(frozen=True)
class Rules:
    """How the rows of the input are to be taken."""

    lag: float = 1.0
    normalize: bool = False
    complete_rows: bool = False
    """Whether probabilities must total 1, as in a matrix."""
    rest_to: Hashable | None = None
    exits: Floats | None = None
    """Minus the diagonal of a generator."""
    by: str | None = None


Parts = tuple[Labels, Edges, Steps | None]


def _refuse_bad(values: Floats, place: Callable[[int], str], *, logs: bool = False) -> None:
    low, high = (-np.inf, _native.LOG_LIMIT) if logs else (0.0, np.finfo(float).max)
    if not (values.min(initial=0) >= low and values.max(initial=0) <= high):
        bad = int(np.argmin((values >= low) & (values <= high)))
    elif logs and (tiny := np.isfinite(values) & (values < -high)).any():
        bad = int(np.argmax(tiny))
    else:
        return
    rule = "-inf or within ±1e12" if logs else "finite and not negative"
    shown = "NaN" if np.isnan(values[bad]) else values[bad]
    raise ValueError(f"{place(bad)} is {shown}; it must be {rule}")


def read_matrix(
    matrix: Any, states: Any, by: str, groups: Groups, *, generator: bool
) -> tuple[Labels, Edges, Floats]:
    """The labels, the other entries and the diagonal, which in a generator may be negative."""
    transposed = _checks.choice(by, "by", ("rows", "columns")) == "columns"
    if not sp.issparse(matrix):
        matrix = _checks.doubles(matrix, "the matrix")
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ValueError(
            f"the matrix must be square and not empty, but its shape is {matrix.shape}"
        )
    count = matrix.shape[0]
    labels = None if states is None else Labels.given(states, groups)
    if labels is not None and len(labels) != count:
        raise ValueError(f"states has {len(labels)} labels, but the matrix has {count} rows")

    rows = _sparse_rows if sp.issparse(matrix) else _dense_rows
    offsets, dest, values, diagonal = rows(matrix.T if transposed else matrix)

    def entry(row: int, column: int) -> str:
        move = f" (from {labels.name(row)} to {labels.name(column)})" if labels else ""
        return f"entry {(column, row) if transposed else (row, column)}{move}"

    def edge(e: int) -> str:
        return entry(int(np.searchsorted(offsets, e, "right")) - 1, int(dest[e]))

    edges = Edges.from_rows(offsets, dest, values)
    # Rates that fit plain doubles have just been seen to be positive and finite.
    if edges.exponent is not None:
        _refuse_bad(values, edge)
    if np.count_nonzero(diagonal):
        _refuse_bad(np.abs(diagonal) if generator else diagonal, lambda i: entry(i, i))
    return labels or Labels.numbered(count, groups), edges, diagonal


def _dense_rows(matrix: Floats) -> tuple[Positions, Positions, Floats, Floats]:
    count = len(matrix)
    _memory.require(count * count, "reading the matrix")
    linked = matrix != 0
    np.fill_diagonal(linked, False)
    offsets = np.concatenate([[0], np.cumsum(np.count_nonzero(linked, axis=1))])
    require_size(count, int(offsets[-1]))
    columns = np.broadcast_to(np.arange(count, dtype=np.uint32), linked.shape)
    return offsets, columns[linked], matrix[linked], matrix.diagonal().copy()


def _sparse_rows(matrix: Any) -> tuple[Positions, Positions, Floats, Floats]:
    require_size(matrix.shape[0], matrix.nnz)
    # Doubles come first, since repeated entries would overflow in a small integer type.
    if matrix.format == "csr":
        values, rows = _checks.doubles(matrix.data, "the matrix"), matrix
        is_whole = len(values) == matrix.nnz and len(matrix.indptr) == matrix.shape[0] + 1
        if values is not matrix.data or not is_whole:
            rows = sp.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)
    else:
        entries = matrix.tocoo()
        values = _checks.doubles(entries.data, "the matrix")
        rows = sp.csr_array((values, entries.coords), matrix.shape)
    return off_diagonal(rows)


def _other_way(by: str) -> tuple[str, str]:
    """The word for a line of the matrix, and advice for a matrix that was meant the other way."""
    line, other = ("row", "columns") if by == "rows" else ("column", "rows")
    return line, f'the {other} do add up, so pass by="{other}"'


def _column_totals(edges: Edges) -> Floats:
    return edges.inflow(Wide(np.ones(edges.states))).narrow()


def check_generator(labels: Labels, edges: Edges, diagonal: Floats, rules: Rules) -> None:
    """A negative diagonal must be minus its row's total. A positive one is a loop, and is idle."""
    negative = diagonal < 0
    if not np.count_nonzero(negative):
        return

    def mismatched(totals: Floats) -> Mask:
        excess = np.abs(totals + diagonal) if rules.rest_to is None else totals + diagonal
        return np.asarray(negative & ~(excess <= -_ROW_TOLERANCE * diagonal))

    totals = edges.totals().narrow()
    if (wrong := mismatched(totals)).any():
        i = int(np.argmax(wrong))
        line, mend = _other_way(rules.by or "rows")
        if mismatched(_column_totals(edges)).any():
            mend = "set the diagonal to zero" + (
                f", {_SAY_REST}" if totals[i] < -diagonal[i] else ""
            )
        raise ValueError(
            f"the diagonal of {line} {labels.name(i)} is {diagonal[i]:.10g}, "
            f"but its other entries total {totals[i]:.10g}; {mend}"
        )


def continuous(labels: Labels, edges: Edges, rules: Rules) -> Parts:
    if rules.lag != 1:
        raise ValueError("lag applies to probabilities; rates are in continuous time")
    if rules.rest_to is not None:
        if rules.exits is None or not rules.exits.any():
            raise ValueError(
                "rest_to needs probabilities, or rates with a negative diagonal; leave it out"
            )
        idle = Wide(np.zeros(len(labels)))
        labels, edges, _ = send_rest(labels, edges, idle, rules.exits, rules.rest_to)
    return labels, edges, None


def discrete(labels: Labels, edges: Edges, diagonal: Wide, rules: Rules) -> Parts:
    """Checks rows of probabilities, and finds what each leaves on the diagonal."""
    lag = _checks.positive(rules.lag, "lag")
    if rules.rest_to is not None:
        if rules.normalize:
            raise ValueError("normalize leaves no rest for rest_to; give one or the other")
        ones = np.ones(len(labels))
        labels, edges, diagonal = send_rest(labels, edges, diagonal, ones, rules.rest_to)
    if rules.normalize:
        scale = (total := edges.totals() + diagonal).where(total.nonzero, 1.0)
        edges, diagonal = _divided(edges, scale), diagonal / scale
    leaving = edges.totals().narrow()
    with np.errstate(over="ignore"):
        totals = leaving + diagonal.narrow()
    if (complete := np.abs(totals - 1) <= ROUNDING).all():
        return labels, edges, Steps(lag, diagonal)
    _check_totals(labels, edges, diagonal, totals, rules)

    # What rounding left of a row that states no stay is not a stay.
    rounded = ~complete & ~diagonal.nonzero & (np.abs(totals - 1) <= _ROW_TOLERANCE)
    if rounded.any() and not rules.complete_rows:
        rounded &= 1 - totals < lost_in_rounding(edges, rounded)
    if rounded.any():
        edges = _divided(edges, Wide(np.where(rounded, leaving, 1)))
    rest = Wide(np.maximum(1 - leaving, 0))
    return labels, edges, Steps(lag, diagonal.where(complete | rounded, rest))


def _divided(edges: Edges, scale: Wide) -> Edges:
    return Edges.from_rows(*edges.graph, edges.rates() / scale[edges.source()])


def _check_totals(
    labels: Labels, edges: Edges, diagonal: Wide, totals: Floats, rules: Rules
) -> None:
    def incomplete(totals: Floats) -> Mask:
        return np.asarray((totals != 0) & (np.abs(totals - 1) > _ROW_TOLERANCE))

    if (wrong := incomplete(totals) & (rules.complete_rows | (totals > 1))).any():
        i = int(np.argmax(wrong))
        line, mend = _other_way(rules.by or "rows")
        if rules.by is None or incomplete(_column_totals(edges) + diagonal.narrow()).any():
            mend = "pass normalize=True to divide each by its total"
            mend += f", {_SAY_REST}" if (totals[wrong] < 1).all() else ""
        if not rules.complete_rows:
            mend = "divide them by their total, or give them as rates"
        raise ValueError(
            f"the probabilities in {line} {labels.name(i)} total {totals[i]:.10g}, not 1; {mend}"
        )


def read_ends(
    source: Any, dest: Any, states: Any, groups: Groups
) -> tuple[Labels, Positions, Positions]:
    """The labels of an edge list, and the positions of its ends."""
    source, dest = label_array(source, "source"), label_array(dest, "dest")
    if len(source) != len(dest):
        raise ValueError(f"source has length {len(source)} but dest has length {len(dest)}")
    array: LabelArray = (
        distinct(np.concatenate([source, dest]))
        if states is None
        else label_array(states, "states")
    )
    if not len(array):
        raise ValueError("there are no states; give at least one edge, or list the states")
    labels = Labels(array, groups) if states is None else Labels.given(array, groups)
    return labels, labels.positions(source, "source"), labels.positions(dest, "dest")


def read_edges(
    labels: Labels,
    source: Positions,
    dest: Positions,
    columns: Mapping[str, Any],
    rules: Rules,
) -> Parts:
    """`columns` maps each kind of value, such as "log_rate", to an array or None."""
    given = [kind for kind, values in columns.items() if values is not None]
    if len(given) != 1:
        raise ValueError(f"give exactly one of {', '.join(columns)}")
    kind = given[0]
    require_size(len(labels), len(source))
    values = _checks.doubles(columns[kind], kind)
    if values.ndim and values.shape != source.shape:
        raise ValueError(f"{kind} has shape {values.shape}, but there are {len(source)} edges")
    values = np.broadcast_to(values, source.shape)
    logs = kind.startswith("log_")

    def place(e: int) -> str:
        return f"{kind}[{e}] (from {labels.name(source[e])} to {labels.name(dest[e])})"

    _refuse_bad(values, place, logs=logs)
    numbers: Wide | Floats = values
    if logs:
        numbers = np.exp(values) if np.abs(values).max(initial=0) < 650 else Wide.exp(values)
    edges = Edges.from_list(len(labels), source, dest, numbers)
    if kind.endswith("rate"):
        return continuous(labels, edges, rules)
    loops = source == dest
    staying = Wide.exp(values[loops]) if logs else Wide(values[loops])
    diagonal = staying.sum_by(source[loops], len(labels))
    return discrete(labels, edges, diagonal, rules)


def warn_of_stated_stays(labels: Labels, source: Positions, dest: Positions, values: Any) -> None:
    """A loop states the chance of staying, which the rest of a short row would then overrule."""
    values = np.broadcast_to(_checks.doubles(values, "probability"), source.shape)
    missing = 1 - np.bincount(source, values, len(labels))
    loops = source == dest
    if (short := source[loops][missing[source[loops]] > _ROW_TOLERANCE]).size:
        stay = values[loops & (source == short[0])].sum()
        warnings.warn(
            f"state {labels.name(short[0])} is said to stay with probability {stay:.10g}, but "
            f"{missing[short[0]]:.10g} is missing from its row and was added to that; "
            f"correct the row, {_SAY_REST}",
            stacklevel=3,
        )
