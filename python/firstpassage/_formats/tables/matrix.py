"""What the entries of a matrix mean, whichever file they came from."""

import numpy as np

from firstpassage._formats.labels import Labels
from firstpassage._formats.network import TOLERANCE, Network
from firstpassage._formats.request import SAY_KIND, SAY_REST, Request, shown
from firstpassage._formats.text.numbers import Floats, Indices, Numbers, Place, first_true


def check_square(where: str, shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        raise ValueError(
            f"{where}: a chain's matrix must be square and not empty, but the shape is {shape}"
        )


def stored(values: Floats, request: Request) -> Indices:
    """The positions of a dense array's entries that can be edges."""
    return np.flatnonzero(values != (-np.inf if request.kind == "log_rate" else 0))


def matrix_network(
    format: str,
    states: Labels,
    rows: Indices,
    columns: Indices,
    numbers: Numbers,
    place: Place,
    request: Request,
    kind: str | None = None,
) -> Network:
    """Decide the kind from the totals, unless it is known, and check the entries against it."""
    if request.by == "columns":
        rows, columns = columns, rows
    kind = kind or request.kind
    if kind != "log_rate" and (k := first_true(~np.isfinite(numbers.values))) is not None:
        raise ValueError(f"{place(k)}: the entry is {numbers.values[k]}; it must be finite")
    negative = numbers.values < 0
    diagonal = rows == columns
    if kind != "log_rate" and (k := first_true(negative & ~diagonal)) is not None:
        raise ValueError(
            f"{place(k)}: an entry off the diagonal is negative; correct it, "
            'or give kind="log_rate" if the entries are logs'
        )
    generator = kind in (None, "rate") and bool(negative.any())
    network = Network(format, states, rows, columns, numbers, kind or "", request)
    if generator or (kind in (None, "probability") and not request.normalize):
        _check_totals(network, generator, place)
    if kind is None:
        network.kind = "rate" if generator else "probability"
        if generator or not (request.normalize or request.rest_to is not None):
            reading = "0, so these are rates" if generator else "1, so these are probabilities"
            request.notes.append(f"the {request.by} total {reading}")
    network.complete_rows = True
    if not generator:
        return network.checked(place)
    kept = np.flatnonzero(~negative)
    network.source, network.dest, network.numbers = rows[kept], columns[kept], numbers[kept]
    if request.rest_to is not None and numbers.logs is not None:
        raise ValueError(f"{request.name}: rest_to needs rates within the range of doubles")
    exits = np.bincount(rows[negative], -numbers.values[negative], len(states))
    network.exits = exits.astype(np.float64)
    return network.checked(lambda k: place(int(kept[k])))


def _check_totals(network: Network, generator: bool, place: Place) -> None:
    request, numbers, count = network.request, network.numbers, len(network.states)

    def excess(lines: Indices) -> Floats:
        """How far each line is over its total, as a share of it."""
        values = _scaled(numbers, lines, count) if generator else numbers.values
        totals = np.bincount(lines, values, count)
        if not generator:
            return np.where(totals != 0, totals - 1, 0)
        exits = -np.bincount(lines, np.minimum(values, 0), count)
        with np.errstate(all="ignore"):
            # Once the entries are known to be rates, a row may leave its diagonal out.
            return np.where((totals == 0) | ((exits == 0) & bool(network.kind)), 0, totals / exits)

    if not numbers.values.any() and not network.kind:
        raise ValueError(f"{request.name}: every entry is zero; {SAY_KIND} if that is right")
    over = excess(network.source)
    wrong = ~((np.abs(over) if request.rest_to is None else over) <= TOLERANCE)
    if not wrong.any():
        return
    k = int(wrong[network.source].argmax())
    line, other = ("row", "columns") if request.by == "rows" else ("column", "rows")
    if generator:
        mend = 'correct it, or set the diagonal to zero and give kind="rate"'
    elif network.kind:
        mend = f"correct it, or give normalize=True to scale each {line}"
    else:
        mend = 'give kind="rate" for rates, or normalize=True for counts or rounded probabilities'
    if (over <= TOLERANCE).all():
        mend += f", {SAY_REST}"
    if (np.abs(excess(network.dest)) <= TOLERANCE).all():
        mend = f'the {other} do, so give by="{other}"'
        if "edge list" in network.format:
            mend = "the values into each state do, so its two ends may be swapped"
    state = network.source[k]
    with np.errstate(over="ignore", invalid="ignore"):
        total = numbers.values[network.source == state].sum()
    expected = "0" if generator else "1" if network.kind else "0 or 1"
    raise ValueError(
        f"{place(k)}: the {line} of state {shown(network.states[state])} totals {total:.9g}, "
        f"not {expected}; {mend}"
    )


def _scaled(numbers: Numbers, lines: Indices, count: int) -> Floats:
    """The entries, each line in its own unit if doubles cannot hold them."""
    if numbers.logs is None:
        return numbers.values
    largest = np.full(count, -np.finfo(np.float64).max)
    np.maximum.at(largest, lines, numbers.logs)
    return np.asarray(np.sign(numbers.values) * np.exp(numbers.logs - largest[lines]))
