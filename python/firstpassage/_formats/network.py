"""What every reader returns, and the checks on values that can still name a line."""

from dataclasses import dataclass, field

import numpy as np

from firstpassage._formats.labels import Labels
from firstpassage._formats.request import SAY_REST, Request, counted, listed, shown
from firstpassage._formats.text.numbers import (
    HUGE,
    TINY,
    Floats,
    Indices,
    Numbers,
    Place,
    first_true,
)

TOLERANCE = 1e-6 * (1 + 1e-9)
"""How far a row may be from its total. The margin lets in three times 0.333333."""

MAX_LOG = 1e12


@dataclass
class Network:
    """A file's edges, between positions in `states`."""

    format: str
    states: Labels
    source: Indices
    dest: Indices
    numbers: Numbers
    kind: str
    request: Request
    lag: float | None = None
    complete_rows: bool = False
    groups: dict[str, Labels] = field(default_factory=dict)
    start: str | None = None
    """The group that the format itself regards as the start."""
    barriers: Floats | None = None
    """If present, each log rate is its number less barrier / temperature."""
    temperature: float | None = None
    """The temperature that the files themselves give."""
    start_weights: Floats | None = None
    """The files' own weights for `start`, one for each state."""
    rewards: dict[str, Floats] = field(default_factory=dict)
    """For each state, per unit of time, or per step in discrete time."""
    exits: Floats | None = None
    """Minus the diagonal of a generator."""
    unused: tuple[str, ...] = ()
    """Columns that were not read, and that may tell one network from another."""

    def column(self, temperature: float | None) -> dict[str, Floats]:
        """The values under the name of their kind, which is a log if doubles cannot hold them."""
        values = self.numbers.values
        if self.barriers is not None and temperature is not None:
            with np.errstate(over="ignore"):
                values = values - self.barriers / temperature
            if not (np.abs(values) <= MAX_LOG).all():
                raise ValueError(
                    f"at temperature {temperature:g} a log rate is beyond the limit of "
                    f"{MAX_LOG:g}; give the temperature in the units of the energies"
                )
        elif self.numbers.logs is not None and self.kind != "log_rate":
            return {f"log_{self.kind}": self.numbers.logs}
        return {self.kind: values}

    def note_repeats(self, edges: int) -> None:
        """Say so if the chain has fewer edges than there were moves."""
        absent = -np.inf if self.kind == "log_rate" else 0
        moves = np.count_nonzero((self.source != self.dest) & (self.numbers.values != absent))
        if moves > edges and self.unused:
            self.request.guesses.append(
                f"{self.request.name} repeats edges, which were summed though they may differ in "
                f"{listed(self.unused)}; if it holds several networks, keep the lines of one"
            )
        elif moves > edges:
            self.request.notes.append(f"summed parallel edges, which makes {moves - edges:,} fewer")

    def totals(self) -> Floats:
        """The sum of each state's row."""
        return np.bincount(self.source, self.numbers.values, len(self.states)).astype(np.float64)

    def checked(self, place: Place) -> "Network":
        """Refuse values that cannot be of this kind. `place` locates an edge in the file."""
        check_values(self.numbers, self.kind, place)
        if self.kind == "probability":
            self._check_totals(place)
        elif loops := np.count_nonzero(self.source == self.dest):
            self.request.notes.append(
                f"ignored {counted(int(loops), 'self-loop')}, of no effect in continuous time"
            )
        return self

    def _check_totals(self, place: Place) -> None:
        if self.request.normalize:
            self.request.notes.append("each row was scaled to total 1")
            return
        totals = self.totals()
        short = (totals > 0) & (totals < 1 - TOLERANCE)
        short &= self.request.rest_to is None
        wrong = (totals > 1 + TOLERANCE) | (short & self.complete_rows)
        if wrong.any():
            edge = int(wrong[self.source].argmax())
            state = self.source[edge]
            raise ValueError(
                f"{place(edge)}: the probabilities out of state {shown(self.states[state])} total "
                f"{totals[state]:.9g}, not 1; correct them, or give normalize=True to scale them"
                + (f", {SAY_REST}" if short[state] else "")
            )
        stays = np.flatnonzero(self.source == self.dest)
        if (k := first_true(short[self.source[stays]])) is not None:
            state = self.source[stays[k]]
            self.request.guesses.append(
                f"{place(int(stays[k]))}: state {shown(self.states[state])} is said to stay with "
                f"probability {self.numbers.values[stays[k]]:.9g}, but {1 - totals[state]:.9g} is "
                f"missing from its row and was added to that; give normalize=True, {SAY_REST}"
            )
        if short.any():
            self.request.notes.append(
                f"in {counted(int(short.sum()), 'row')} the probabilities total less than 1, "
                "and the rest is the chance of staying"
            )


def check_values(numbers: Numbers, kind: str, place: Place) -> None:
    values = numbers.values
    if kind == "log_rate":
        if (row := first_true(~(np.abs(values) <= MAX_LOG) & (values != -np.inf))) is not None:
            raise ValueError(
                f"{place(row)}: the log rate is {values[row]:g}; it must be within ±{MAX_LOG:g}, "
                "or -inf for no edge"
            )
    elif (row := first_true(~((values >= 0) & (values <= HUGE)))) is not None:
        value = "negative" if values[row] in (-TINY, -HUGE) else f"{values[row]:g}"
        logs = ', or give kind="log_rate" for logs' if kind == "rate" and values[row] < 0 else ""
        raise ValueError(
            f"{place(row)}: the {kind} is {value}, and must be finite and not negative; "
            f"correct it{logs}"
        )
