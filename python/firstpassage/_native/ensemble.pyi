from collections.abc import Callable, Sequence
from typing import Self, TypeAlias, final

from firstpassage._native import _Floats, _Graph, _Mask, _Resources

__all__ = ["Disorder", "Ensemble", "levels"]

_Origin: TypeAlias = tuple[int, int, int]  # seed, stream, first sample

def levels() -> list[str]: ...

@final
class Disorder:
    @staticmethod
    def field(size: int, period: int, variances: _Floats, tilt: float | None) -> Disorder: ...
    @staticmethod
    def couplings(spins: int, terms: Sequence[tuple[int, float, float]]) -> Disorder: ...
    @staticmethod
    def given(sites: int) -> Disorder: ...
    def values(self, origin: _Origin) -> _Floats: ...

@final
class Ensemble:
    def __new__(
        cls,
        layout: tuple[_Graph, int, _Mask, _Mask],
        disorder: Disorder,
        dynamics: tuple[str, float],
        request: tuple[str, str, str | None],
        resources: _Resources,
    ) -> Self: ...
    def seconds_per_sample(self) -> float: ...
    def multiply_adds(self) -> float | None: ...
    def sample(
        self,
        origin: _Origin,
        given: _Floats,
        logs: _Floats,
        resources: _Resources,
        progress: Callable[[int], object] | None,
    ) -> None: ...
