"""The slowest mode of a reversible chain."""

import numpy as np

from firstpassage import _native
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Wide


def inverse_gap(edges: Edges, weights: Wide) -> Wide:
    """For an irreducible chain in detailed balance with `weights`, to within rounding."""
    source, dest = edges.source(), edges.dest
    # The flows of the two directions are added, which makes them exactly symmetric.
    halves = Wide.concatenate([weights[source] * edges.rates() * 0.5] * 2)
    flows = Edges.from_list(edges.states, np.r_[source, dest], np.r_[dest, source], halves)
    return Wide(*_native.relaxation_time(flows.network, weights.parts, flows.resources()))
