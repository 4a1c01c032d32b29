"""What the entries of a matrix mean, whichever file they came from."""

import numpy as np

from firstpassage._formats.labels import Labels
from firstpassage._formats.network import TOLERANCE, Network
from firstpassage._formats.request import SAY_KIND, Request, shown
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
) -> Network:
    """Decide the kind from the totals, unless it was given, and check the entries against it."""
    if request.by == "columns":
        rows, columns = columns, rows
    kind = request.kind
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
    if generator or (kind in (None, "probability") and not request.normalize):
        _check_totals(states, rows, columns, numbers, generator, place, request)
    if kind is None:
        kind = "rate" if generator else "probability"
        if generator or not request.normalize:
            reading = "0, so these are rates" if generator else "1, so these are probabilities"
            request.notes.append(f"the {request.by} total {reading}")
    if generator:
        kept, whole = np.flatnonzero(~negative), place
        rows, columns, numbers = rows[kept], columns[kept], numbers[kept]
        place = lambda k: whole(int(kept[k]))  # noqa: E731
    network = Network(format, states, rows, columns, numbers, kind, request, complete_rows=True)
    return network.checked(place)


def _check_totals(
    states: Labels,
    rows: Indices,
    columns: Indices,
    numbers: Numbers,
    generator: bool,
    place: Place,
    request: Request,
) -> None:
    def misfits(lines: Indices) -> np.typing.NDArray[np.bool_]:
        values = _scaled(numbers, lines, len(states)) if generator else numbers.values
        totals = np.bincount(lines, values, len(states))
        if not generator:
            return np.asarray((totals != 0) & ~(np.abs(totals - 1) <= TOLERANCE))
        exits = -np.bincount(lines, np.minimum(values, 0), len(states))
        wrong = ~(np.abs(totals) <= TOLERANCE * exits)
        # Once the entries are known to be rates, a row may leave its diagonal out.
        return np.asarray(wrong & (exits > 0) if request.kind else wrong)

    if not numbers.values.any() and request.kind is None:
        raise ValueError(f"{request.files[0]}: every entry is zero; {SAY_KIND} if that is right")
    wrong = misfits(rows)
    if not wrong.any():
        return
    k = int(wrong[rows].argmax())
    line, other = ("row", "columns") if request.by == "rows" else ("column", "rows")
    if not misfits(columns).any():
        mend = f'the {other} do, so give by="{other}"'
    elif generator:
        mend = 'correct it, or set the diagonal to zero and give kind="rate"'
    elif request.kind:
        mend = f"correct it, or give normalize=True to scale each {line}"
    else:
        mend = 'give kind="rate" for rates, or normalize=True for counts or rounded probabilities'
    with np.errstate(over="ignore", invalid="ignore"):
        total = numbers.values[rows == rows[k]].sum()
    expected = "0" if generator else "1" if request.kind else "0 or 1"
    raise ValueError(
        f"{place(k)}: the {line} of state {shown(states[rows[k]])} totals {total:.9g}, "
        f"not {expected}; {mend}"
    )


def _scaled(numbers: Numbers, lines: Indices, count: int) -> Floats:
    """The entries, each line in its own unit if doubles cannot hold them."""
    if numbers.logs is None:
        return numbers.values
    largest = np.full(count, -np.finfo(np.float64).max)
    np.maximum.at(largest, lines, numbers.logs)
    return np.asarray(np.sign(numbers.values) * np.exp(numbers.logs - largest[lines]))
