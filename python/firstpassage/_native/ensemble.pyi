from collections.abc import Callable, Sequence
from typing import Self, final

from firstpassage._native import _Floats, _Resources
from firstpassage.models._records import Dynamics, Layout, Origin, Request, Spectrum, Term

__all__ = ["Disorder", "Ensemble", "exp", "levels", "ln"]

def levels() -> list[str]: ...
def exp(logs: _Floats) -> tuple[_Floats, _Floats]: ...
def ln(mantissas: _Floats, exponents: _Floats) -> _Floats: ...

@final
class Disorder:
    @staticmethod
    def field(size: int, dimension: int, spectrum: Spectrum, force: float) -> Disorder: ...
    @staticmethod
    def couplings(
        spins: int, terms: Sequence[Term], *, signs: bool, dilution: float, from_ground: bool
    ) -> Disorder: ...
    @staticmethod
    def independent(
        variate: str, locations: _Floats, scales: _Floats, dilution: float
    ) -> Disorder: ...
    @staticmethod
    def given(sites: int) -> Disorder: ...
    def deviates(self) -> int | None: ...
    def values(self, origin: Origin, given: _Floats) -> _Floats: ...

@final
class Ensemble:
    def __new__(
        cls,
        layout: Layout,
        disorder: Disorder,
        dynamics: Dynamics,
        request: Request,
        resources: _Resources,
    ) -> Self: ...
    @staticmethod
    def of_spins(
        distance: int,
        disorder: Disorder,
        dynamics: Dynamics,
        request: Request,
        resources: _Resources,
    ) -> Ensemble: ...
    def seconds_per_sample(self) -> float: ...
    def multiply_adds(self) -> float | None: ...
    def sample(
        self,
        origin: Origin,
        given: _Floats,
        logs: _Floats,
        resources: _Resources,
        progress: Callable[[int], object] | None,
    ) -> None: ...
