"""Steps of a discrete chain in extended range, where no probability underflows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from firstpassage import _native
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Wide


@dataclass(frozen=True)
class Stepped:
    """The law after the last step, and before each step the weight of the sink and of the rest."""

    law: Wide
    arrived: Wide
    remaining: Wide


def stepped(chances: Edges, hold: Wide, law: Wide, steps: int) -> Stepped:
    """The last state of `chances` and `law` is the sink, and `hold` is for the others."""
    hold = Wide.concatenate([hold, Wide([1.0])])
    done = _native.stepped(chances.network, hold.parts, law.parts, steps, (1, np.inf))
    return Stepped(Wide(*done.law), Wide(*done.arrived), Wide(*done.remaining))


def seconds_a_step(chances: Edges) -> float:
    return 4e-9 * len(chances.dest) + 1e-8 * chances.states + 5e-8
