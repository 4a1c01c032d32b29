from typing import final

import numpy as np
from numpy.typing import NDArray

from firstpassage._native import _Floats, _Graph, _Indices, _Mask, _Network, _Resources, _Wide

__all__ = ["Pathways", "own_occupations", "pathways", "slopes"]

@final
class Pathways:
    @property
    def states(self) -> _Indices: ...
    @property
    def ends(self) -> NDArray[np.uint64]: ...
    @property
    def flows(self) -> _Floats: ...

def own_occupations(network: _Network, inner: _Mask, resources: _Resources) -> _Wide: ...
def pathways(
    graph: _Graph,
    flows: _Floats,
    resources: _Resources,
    *,
    source: _Mask,
    target: _Mask,
    wanted: float,
    most: int,
) -> Pathways: ...
def slopes(
    network: _Network,
    inner: _Mask,
    goal: _Mask | None,
    weights: _Wide,
    resources: _Resources,
    *,
    from_start: bool,
) -> _Floats: ...
