"""Windows of time in which next to nothing arrives, found without a hyperbola.

With `g(t) = E[exp(−T/t)]`, every time from `t` to `8t` has `|P(T ≤ time) − g(t)|` at most
`3 (g(8t) − g(t/8))`, since that holds for each value of `T`. It costs one real Laplace variable.
"""

from __future__ import annotations

import numpy as np

from firstpassage._distribution.hyperbola import BITS
from firstpassage._distribution.transient import EPSILON, Transient
from firstpassage._solvers.wide import Floats, Positions


def plateaus(chain: Transient, start: Floats, windows: Positions) -> tuple[Floats, Floats]:
    """One value of `P(T ≤ t)` for each whole window, and a bound on its error."""
    neighbours = np.stack([windows - 1, windows, windows + 1])
    needed = np.unique(neighbours)
    # One point beyond the range of doubles would slow all the others of its call.
    plain = chain.in_doubles(BITS * needed)
    values = np.empty(len(needed))
    for part in (plain, ~plain):
        if part.any():
            points = np.ones(part.sum(), complex)
            found = chain.transforms(start, [chain.exits], points, -BITS * needed[part])
            values[part] = found[0].narrow()[:, 0]
    before, own, after = values[np.searchsorted(needed, neighbours)]
    return own, 3 * np.abs(after - before) + EPSILON * chain.size * own
