"""The records that the engine's sample loop takes. It reads their fields by name."""

from __future__ import annotations

from typing import NamedTuple

from firstpassage._solvers.edges import Graph
from firstpassage._solvers.wide import Floats, Mask


class Layout(NamedTuple):
    """A graph, with states by position."""

    graph: Graph
    start: int
    target: Mask
    avoid: Mask


class Dynamics(NamedTuple):
    """How disorder becomes rates. The rule "log_rates" takes them from the disorder itself."""

    rule: str
    temperature: float


class Request(NamedTuple):
    """What to compute. `level` names an instruction set, and None leaves that to the engine."""

    observable: str
    method: str
    level: str | None = None


class Origin(NamedTuple):
    """Where a run of samples begins."""

    seed: int
    stream: int
    first: int


class Term(NamedTuple):
    """A set of spins, as a bit mask, and the mean and standard deviation of its coupling."""

    spins: int
    mean: float
    std: float


class Spectrum(NamedTuple):
    """The variances of a periodic field's modes, and the deviation of the slopes added to it."""

    period: int
    variances: Floats
    tilt: float
