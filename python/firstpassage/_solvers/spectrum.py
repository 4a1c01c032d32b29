"""The slowest mode of a reversible chain."""

from firstpassage import _native
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Wide


def inverse_gap(conductances: Edges, weights: Wide) -> Wide:
    return Wide(
        *_native.relaxation_time(conductances.network, weights.parts, conductances.resources())
    )
