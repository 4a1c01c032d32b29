"""Kemeny's constant in the memory of a sparse factor.

Let one state absorb, and let `G(i,j)` be the mean time in `j` from `i` until it does. Then the
constant is `Σj G(j,j) − Σij π(i) G(i,j)`. Both sums are free of subtraction. The second is the mean
time to reach the absorbing state from equilibrium, and the constant is the average of that time
over all states. So the difference is harmless if that state is about as easy to reach as most.
"""

from __future__ import annotations

import numpy as np

from firstpassage._native import explain
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.system import System
from firstpassage._solvers.wide import Wide

# The difference may be this many times smaller than its terms before another state is tried.
_MOST_LOSS = 16.0


def kemeny(edges: Edges, heaviest: int) -> Wide:
    """For an irreducible chain. The state of most weight loses at worst a factor of the size."""
    constant, better = _from_root(edges, heaviest)
    return constant if better is None else _from_root(edges, better)[0]


def _from_root(edges: Edges, root: int) -> tuple[Wide, int | None]:
    """The constant and, if the difference lost digits, a root with which it will not."""
    inner = np.arange(edges.states) != root
    own = Wide(*explain.own_occupations(edges.network, inner, edges.resources()))
    system = System(edges, inner)
    law = system.solve(edges.inflow(Wide(~inner)), transposed=True) + Wide(~inner)
    law = law / law.sum()
    visits = system.solve(law, transposed=True)
    constant = own.sum() - visits.sum()
    if not constant * _MOST_LOSS < own.sum():
        return constant, None
    # These states hold half the weight, so one of them is reached within twice the constant.
    heavy = np.flatnonzero(law.narrow() >= 0.5 / edges.states)
    extra = ((own - visits) / law - system.times())[heavy] / own.sum()
    return constant, int(heavy[np.argmin(extra.narrow())])
