"""Why a passage takes as long as it does: the steps that matter most, and the main pathways."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from firstpassage._chain import Chain, ReactiveFlux, steps
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Mask, Wide

Steps = list[dict[str, Any]]

STEPS = 10
PATHWAYS = 5


@dataclass
class Explanation:
    of: str
    """What the steps are sensitivities of: "mean" or "probability"."""
    steps: Steps = field(default_factory=list)
    barriers: Steps = field(default_factory=list)
    """Steps together with their reverses."""
    pathways: list[dict[str, Any]] = field(default_factory=list)


def main_steps(chain: Chain, sensitivities: pl.DataFrame) -> tuple[Steps, Steps]:
    """The steps that matter most alone, and those that do with their reverses."""
    alone = sensitivities["sensitivity"].to_numpy()
    paired = steps.with_reverse(chain._edges, alone)
    first, second = (
        sensitivities.with_columns(sensitivity=values)[steps.largest(values, most)].to_dicts()
        for values, most in ((alone, STEPS), (paired, STEPS // 2))
    )
    return first, second


def main_pathways(flux: ReactiveFlux) -> list[dict[str, Any]]:
    return flux.pathways(0.99, limit=PATHWAYS).select("path", "share").to_dicts()


def transitions(
    chain: Chain, start: Mapping[Hashable, float], target: Mask, avoid: Mask, method: str
) -> ReactiveFlux:
    """The flux of the paths that arrive, from their last visit to the start.

    A flux needs a chain that keeps running. In one that would not, every path that has ended is
    sent back to the start.
    """
    labels, edges = chain._labels, chain._edges
    weights = labels.weights(start)
    source = weights.nonzero & ~target & ~avoid
    ended = target | ~edges.fates(target, avoid)[0]
    if not (source & ~ended).any():
        raise ValueError("no path leads from the start to the target")
    member = chain._long_run.member
    own = member == member[np.argmax(source)]
    if chain._long_run.closed[member[own][0]] and own[source].all() and not avoid.any():
        part = chain if own.all() else Chain._of(labels.subset(own), edges.subset(own), None)
        return part.reactive_flux(source[own], target[own], method=method)

    # The paths return through one more state, which no transition visits.
    count, origin = len(labels), edges.source()
    source &= ~ended
    going, ends, starts = ~ended[origin], np.flatnonzero(ended), np.flatnonzero(source)
    looped = Edges.from_list(
        count + 1,
        np.concatenate([origin[going], ends, np.full(len(starts), count)]),
        np.concatenate([edges.dest[going], np.full(len(ends), count), starts]),
        Wide.concatenate([edges.rates(going), Wide(np.ones(len(ends))), weights[starts]]),
    )
    source, target = np.append(source, False), np.append(target, False)
    seen = looped.reached(source, np.ones(count + 1, bool))
    spare = (
        np.array([-1]) + labels.array.min()
        if labels.array.dtype != object
        else np.array([object()])
    )
    part = Chain._of(labels.with_state(spare).subset(seen), looped.subset(seen), None)
    return part.reactive_flux(source[seen], target[seen], method=method)
