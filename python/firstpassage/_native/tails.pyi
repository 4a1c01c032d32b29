from collections.abc import Callable
from typing import Self, final

from firstpassage._native import _Floats, _Resources
from firstpassage._native.ensemble import Ensemble
from firstpassage._solvers.tails import Scouting

__all__ = ["Itinerary"]

@final
class Itinerary:
    def __new__(
        cls,
        ensemble: Ensemble,
        scouting: Scouting,
        resources: _Resources,
        progress: Callable[[int], object] | None,
    ) -> Self: ...
    def levels(self) -> _Floats: ...
    def samples(self, replicas: int) -> int: ...
    def follow(
        self, replicas: int, resources: _Resources, progress: Callable[[int], object] | None
    ) -> _Floats: ...
    def challenge(self, level: float, claimed: float, resources: _Resources) -> float: ...
