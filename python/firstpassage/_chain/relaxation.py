"""How a chain forgets its start."""

from __future__ import annotations

import math

import numpy as np

from firstpassage._chain.core import ChainCore
from firstpassage._chain.equilibrium import LongRun
from firstpassage._chain.inputs import Steps
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.spectrum import inverse_gap
from firstpassage._solvers.wide import Wide

# Flows may differ by this share between the two directions; the gap moves by its square.
_BALANCE_TOLERANCE = 1e-6
# An eigenvalue this small cannot be told from zero, given probabilities in doubles.
_NO_EIGENVALUE = 1e-14


class Relaxation(ChainCore):
    """The methods of `Chain` that follow its law through time."""

    def relaxation_time(self, *, log: bool = False) -> float:
        """`1 / gap` of a reversible chain, or `−lag / ln|λ|` in discrete time."""
        return float(_relaxation_time(self._long_run, self._steps).shown(log=log))


def _relaxation_time(long_run: LongRun, steps: Steps | None) -> Wide:
    long_run.require_irreducible("a relaxation time needs a reversible chain")
    if long_run.edges.states == 1:
        return Wide(0.0)
    weights = long_run.laws()
    conductances = _conductances(long_run, weights)
    time = inverse_gap(conductances, weights)
    if steps is None:
        return time
    # No eigenvalue lies below 2 min(hold) − 1, so a lazy chain has no slow alternating mode.
    if (steps.hold * time < 0.5).any():
        both = Wide.concatenate([weights, weights])
        cover = _double_cover(conductances, weights * steps.hold)
        if len(cover.classes()[1]) > 1:
            return Wide(np.inf)
        time = inverse_gap(cover, both)
    gap = float((Wide(1.0) / time).narrow())
    if gap > 1 - _NO_EIGENVALUE:
        return Wide(0.0)
    return time * steps.lag * (-gap / math.log1p(-gap) if gap > 1e-30 else 1.0)


def _conductances(long_run: LongRun, weights: Wide) -> Edges:
    """`π(i) W(i,j)`, made exactly symmetric if it is so to within the tolerance."""
    source, dest, count = (
        long_run.edges.source(),
        long_run.edges.dest.astype(np.int64),
        long_run.edges.states,
    )
    flow = weights[source] * long_run.edges.rates()
    keys, wanted = source * count + dest, dest * count + source
    reverse = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    back = flow[reverse].where(keys[reverse] == wanted)
    if (unbalanced := flow * _BALANCE_TOLERANCE < abs(flow - back)).any():
        edge = int(np.argmax(unbalanced))
        raise ValueError(
            "a relaxation time needs a reversible chain, but this one is irreversible: the "
            f"stationary flows between {long_run.labels.name(source[edge])} and "
            f"{long_run.labels.name(dest[edge])} break detailed balance"
        )
    return Edges.from_rows(*long_run.edges.graph, (flow + back) * 0.5)


def _double_cover(conductances: Edges, staying: Wide) -> Edges:
    """The chain that also tracks the parity of its step count.

    Its eigenvalues are those of the chain and their negatives, so its gap is `1 − max |λ|`.
    """
    count = conductances.states
    source = np.concatenate([conductances.source(), np.arange(count)])
    dest = np.concatenate([conductances.dest, np.arange(count)]) + count
    values = Wide.concatenate([conductances.rates(), staying] * 2)
    return Edges.from_list(
        2 * count, np.concatenate([source, dest]), np.concatenate([dest, source]), values
    )
