"""Ranking a chain's steps by their sensitivities."""

import numpy as np

from firstpassage._solvers.edges import Edges
from firstpassage._solvers.slopes import find_edges
from firstpassage._solvers.wide import Floats, Positions

_NEGLIGIBLE = 1e-3
"""A step is left out if it matters less than this part of the step that matters most."""


def with_reverse(edges: Edges, sensitivities: Floats) -> Floats:
    """The effect of speeding up a step and its reverse alike, as lowering their barrier does.

    This is a chemist's degree of rate control. It is given to the direction that matters more.
    """
    reverse = find_edges(edges, edges.dest, edges.source())
    back = np.where(reverse >= 0, sensitivities[reverse], 0)
    return np.where(np.abs(sensitivities) > np.abs(back), sensitivities + back, 0) + np.where(
        (sensitivities == back) & (edges.source() < edges.dest), 2 * back, 0
    )


def largest(values: Floats, most: int) -> Positions:
    """The positions of the largest magnitudes. Those equal to rounding keep their order."""
    size = np.abs(values)
    large = np.flatnonzero(size > max(_NEGLIGIBLE * size.max(initial=0), 1e-12))
    return large[np.argsort(-size[large].round(10), kind="stable")[:most]]
