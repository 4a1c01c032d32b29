"""What every reader returns, and the checks on values that can still name a line."""

from dataclasses import dataclass, field

import numpy as np

from firstpassage._chain import Chain
from firstpassage._formats.labels import Labels
from firstpassage._formats.request import Request, counted, shown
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

    def chain(self, temperature: float | None = None) -> Chain:
        name, values = self.kind, self.numbers.values
        if self.barriers is not None and temperature is not None:
            with np.errstate(over="ignore"):
                values = values - self.barriers / temperature
            if not (np.abs(values) <= MAX_LOG).all():
                raise ValueError(
                    f"at temperature {temperature:g} a log rate is beyond the limit of "
                    f"{MAX_LOG:g}; give the temperature in the units of the energies"
                )
        elif self.numbers.logs is not None and name != "log_rate":
            name, values = f"log_{name}", self.numbers.logs
        return Chain._from_indices(
            self.states,
            self.source,
            self.dest,
            rate=values if name == "rate" else None,
            log_rate=values if name == "log_rate" else None,
            probability=values if name == "probability" else None,
            log_probability=values if name == "log_probability" else None,
            lag=self.lag or self.request.lag or 1.0,
            groups=self.groups,
            normalize=self.request.normalize,
            complete_rows=self.complete_rows or self.request.normalize,
        )

    def count_moves(self) -> int:
        """The entries that are neither loops nor zero."""
        absent = -np.inf if self.kind == "log_rate" else 0
        return int(np.count_nonzero((self.source != self.dest) & (self.numbers.values != absent)))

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
        wrong = (totals > 1 + TOLERANCE) | (short & self.complete_rows)
        if wrong.any():
            edge = int(wrong[self.source].argmax())
            state = self.source[edge]
            raise ValueError(
                f"{place(edge)}: the probabilities out of state {shown(self.states[state])} total "
                f"{totals[state]:.9g}, not 1; correct them, or give normalize=True to scale them"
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
