from collections.abc import Callable, Sequence
from typing import Self, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from firstpassage._native import ensemble, explain, tails, wide

__all__ = [
    "ARRIVES",
    "FAILS",
    "LOG_LIMIT",
    "VERSION",
    "AccuracyError",
    "Classes",
    "Report",
    "Resolvent",
    "Solver",
    "Stepped",
    "System",
    "all_pairs",
    "cores",
    "ensemble",
    "explain",
    "flow_bound",
    "off_diagonal",
    "product",
    "reached",
    "reduce",
    "relaxation_time",
    "stepped",
    "tails",
    "totals",
    "watch",
    "wide",
]

_Floats: TypeAlias = NDArray[np.float64]
_Indices: TypeAlias = NDArray[np.uint32]
_Mask: TypeAlias = NDArray[np.bool_]
_Graph: TypeAlias = tuple[_Indices, _Indices]  # row offsets, destinations
_Wide: TypeAlias = tuple[_Floats, _Floats]  # mantissas, exponents
_Network: TypeAlias = tuple[_Graph, _Floats, _Floats | None]
_Resources: TypeAlias = tuple[int, float]  # threads, bytes

ARRIVES: int
FAILS: int
LOG_LIMIT: float
VERSION: str

class AccuracyError(ValueError): ...

def cores() -> int: ...
def reached(graph: _Graph, starts: _Mask, inner: _Mask) -> _Mask: ...
def watch(watcher: Callable[[str | None, float, float], object]) -> None: ...
def off_diagonal(
    graph: _Graph, values: _Floats
) -> tuple[_Indices, _Indices, _Floats, _Floats] | None: ...
def totals(network: _Network) -> _Wide: ...
def product(network: _Network, x: _Wide, transposed: bool) -> _Wide: ...
def flow_bound(network: _Network, guess: _Wide, resources: _Resources) -> float: ...
def reduce(
    network: _Network, clocks: _Wide, inner: _Mask, kept: _Mask, resources: _Resources
) -> tuple[_Indices, _Indices, _Wide, _Wide]: ...
def all_pairs(network: _Network, clocks: _Wide, resources: _Resources) -> _Wide: ...
def relaxation_time(
    conductances: _Network, weights: _Wide, resources: _Resources
) -> tuple[float, float]: ...

@final
class Report:
    @property
    def routes(self) -> list[str]: ...
    @property
    def classes(self) -> list[int]: ...
    @property
    def states(self) -> list[int]: ...
    @property
    def bound(self) -> float: ...

@final
class Solver:
    def __new__(
        cls,
        network: _Network,
        inner: _Mask,
        method: str,
        resources: _Resources,
        known: Classes | None = None,
    ) -> Self: ...
    def arrivals(
        self, network: _Network, goals: Sequence[_Mask], tolerance: float, resources: _Resources
    ) -> tuple[list[_Wide], Report]: ...
    def is_direct(self, network: _Network, resources: _Resources) -> bool: ...
    def solve(
        self,
        network: _Network,
        columns: Sequence[_Wide],
        transposed: bool,
        tolerance: float,
        resources: _Resources,
    ) -> tuple[list[_Wide], Report]: ...

@final
class Classes:
    def __new__(cls, graph: _Graph) -> Self: ...
    @staticmethod
    def with_fates(
        graph: _Graph, target: _Mask, avoid: _Mask
    ) -> tuple[Classes, NDArray[np.uint8]]: ...
    def members(self) -> _Indices: ...
    def closed(self, graph: _Graph) -> _Mask: ...
    def stationary(
        self, network: _Network, method: str, tolerance: float, resources: _Resources
    ) -> tuple[_Wide, Report]: ...

@final
class System:
    def __new__(cls, network: _Network, inner: _Mask, resources: _Resources) -> Self: ...
    def cost(self) -> tuple[float, float, float, bool]: ...
    def times(self, network: _Network, resources: _Resources) -> _Wide: ...
    def solve(
        self, network: _Network, b: _Wide, transposed: bool, resources: _Resources
    ) -> _Wide: ...
    def transforms(
        self,
        network: _Network,
        start: _Wide,
        columns: Sequence[_Wide],
        points: tuple[_Wide, _Wide],
        resources: _Resources,
    ) -> tuple[_Wide, _Wide]: ...

@final
class Resolvent:
    def __new__(
        cls,
        system: System,
        network: _Network,
        exits: _Wide,
        shift: _Wide,
        wide: bool,
        resources: _Resources,
    ) -> Self: ...
    def polynomials(
        self, law: _Wide, power: int, weights: Sequence[_Floats], resources: _Resources
    ) -> _Wide: ...

@final
class Stepped:
    @property
    def law(self) -> _Wide: ...
    @property
    def arrived(self) -> _Wide: ...
    @property
    def remaining(self) -> _Wide: ...

def stepped(
    chances: _Network, hold: _Wide, law: _Wide, steps: int, resources: _Resources
) -> Stepped: ...
