"""Other libraries' objects: the labels of a frame that holds a matrix, and NetworkX's graphs."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

from firstpassage import _checks

_LIKE_A_RATE = re.compile(r"rate|prob|weight|^[kpw]$", re.IGNORECASE)


def in_order(matrix: Any, states: Any) -> Any:
    """A frame's entries, with its columns in the order of its rows. Anything else is unchanged.

    If `states` lists the frame's own labels in another order, the rows take that order too.
    """
    if not hasattr(matrix, "columns") or len(set(np.shape(matrix))) != 1:
        return matrix
    from firstpassage._formats.tables.names import is_total, matching_order

    values = _checks.doubles(matrix, "the matrix")
    index = getattr(matrix, "index", range(len(values)))
    rows, columns = list(index), list(matrix.columns)
    wanted = list(states) if isinstance(states, Collection) else []
    across = matching_order(rows, columns)
    if across is None and not _is_unlabelled(matrix.columns):
        if _is_unlabelled(index):
            across = matching_order(wanted, columns)
        elif rows != columns:
            _judge_positions(rows, columns)
    if across is not None:
        values = values[:, across]
    if not _is_unlabelled(index) and (down := matching_order(wanted, rows)) is not None:
        values = values[np.ix_(down, down)]
    if rows and is_total(str(rows[-1])) and np.allclose(2 * values[-1], values.sum(axis=0)):
        warnings.warn(
            f"the frame's row {rows[-1]!r} holds totals, but was read as a state; "
            "Chain.from_frame drops totals",
            stacklevel=3,
        )
    return values


def _is_unlabelled(axis: Any) -> bool:
    """Whether a side of a frame has only the names that its library gave it."""
    from firstpassage._formats.tables.names import are_made_up

    names = list(map(str, axis))
    return are_made_up(names) and names[0] != "1" and getattr(axis, "name", None) is None


def _judge_positions(rows: list[Any], columns: list[Any]) -> None:
    """Labels that differ may still be the same states, unless a shared one is out of place."""
    from firstpassage._formats.request import listed

    names = f"the frame's rows are {listed(rows)} and its columns are {listed(columns)}"
    places = {str(name): k for k, name in enumerate(columns)}
    if any(places.get(str(name), k) != k for k, name in enumerate(rows)):
        raise ValueError(f"{names}, so they are not the same states; use Chain.from_frame")
    warnings.warn(f"{names}, so they were matched by position", stacklevel=4)


def read_networkx(graph: Any, weight: str | None) -> tuple[list[Any], list[Any], list[Any]]:
    """Sources, destinations and weights. A graph with no weights at all has weights of 1."""
    if not hasattr(graph, "is_directed"):
        raise ValueError(f"graph must be a NetworkX graph, not {type(graph).__name__}")
    links = [(i, j, data.get(weight)) for i, j, data in graph.edges(data=True)]
    unweighted = weight in (None, "weight") and all(rate is None for _, _, rate in links)
    if weight == "weight":
        _warn_of_attributes(graph, unweighted)
    if unweighted:
        links = [(i, j, 1.0) for i, j, _ in links]
    for i, j, rate in links:
        if rate is None:
            raise ValueError(f"the edge from {i!r} to {j!r} has no attribute {weight!r}")
    if not graph.is_directed():
        links += [(j, i, rate) for i, j, rate in links if i != j]
    return [i for i, _, _ in links], [j for _, j, _ in links], [rate for _, _, rate in links]


def _warn_of_attributes(graph: Any, unweighted: bool) -> None:
    names = {
        name: None
        for *_, data in graph.edges(data=True)
        for name, value in data.items()
        if name != "weight"
        and (_LIKE_A_RATE.search(str(name)) or (unweighted and isinstance(value, Real)))
    }
    if names:
        used = "1" if unweighted else "its 'weight'"
        warnings.warn(
            f"each edge counts as {used}, and the attribute {' or '.join(map(repr, names))} was "
            f"not used; pass weight={next(iter(names))!r} to use it"
            + (", or weight=None to ignore it" if unweighted else ""),
            stacklevel=4,
        )
