"""Populations against time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from firstpassage import _checks
from firstpassage._chain import Chain
from firstpassage._chain.labels import States
from firstpassage._chain.starts import Start
from firstpassage._solvers.wide import Floats
from firstpassage.plots._axes import FAINT, current, require, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNSEEN = 0.02
_LOG_RANGE = 700


def populations(
    chain: Chain,
    start: Start,
    ax: Axes | None = None,
    *,
    times: ArrayLike | None = None,
    sets: Mapping[Any, States] | None = None,
    most: int = 6,
) -> Axes:
    """Draw the probability of being in each state against time, on a logarithmic axis of time.

    `start` is a label, or a mapping of label to weight. `sets` maps names to sets of states, each
    of which gets one curve. Of the states outside them, the `most` that become fullest get a curve
    each, and the rest share one. By default `times` runs from before the first move until the
    slowest time scale has passed.

    Raises `ValueError` for a time that is not positive, and the errors of `Chain.populations`.

    >>> from matplotlib.figure import Figure
    >>> chain = fp.Chain.from_edges(["a", "b"], ["b", "c"], rate=[100, 1])
    >>> ax = fp.plots.populations(chain, "a", Figure().subplots())
    >>> [line.get_label() for line in ax.lines]
    ['a', 'b', 'c']
    """
    require(chain, Chain, "chain", "fp.read or a from_ method of Chain")
    most, labels = _checks.whole(most, "most", 0, 100), chain._labels
    if not isinstance(start, Mapping) and (start is None or not labels.select(start, "start")[1]):
        raise ValueError("start must be one state or a mapping of state to weight")
    if not isinstance(sets, Mapping | None):
        raise ValueError("sets must map a name to each set, as in dict(enumerate(sets))")
    masks = {name: labels.mask(states, f"set {name!r}") for name, states in (sets or {}).items()}
    at = _checks.doubles(time_grid(chain, start) if times is None else times, "times")
    if at.ndim != 1 or not len(at) or not (np.isfinite(at) & (at > 0)).all():
        raise ValueError("times must be a sequence of positive, finite numbers")
    at = np.sort(at)
    laws = chain.populations(at, start)

    curves = [(name, laws[:, mask].sum(axis=1)) for name, mask in masks.items()]
    rest = ~np.any([np.zeros(len(labels), bool), *masks.values()], axis=0)
    peaks = np.where(rest, laws.max(axis=0), -1)
    fullest = np.argsort(-peaks, kind="stable")[:most]
    fullest = fullest[peaks[fullest] > (_UNSEEN if rest.sum() > most else -1)]
    for state in sorted(fullest, key=lambda state: np.argmax(laws[:, state])):
        curves.append((labels.array[state], laws[:, state]))
    rest[fullest] = False

    ax = current(ax)
    lines = [ax.plot(at, curve, linewidth=1.5, label=short(name))[0] for name, curve in curves]
    if rest.any():
        label = f"{rest.sum():,} other state" + "s" * int(rest.sum() > 1)
        lines += ax.plot(at, laws[:, rest].sum(axis=1), "--", color=FAINT, label=label)
    ax.set(xscale="log", xlabel="time", ylabel="population", ylim=(-0.02, 1.02))
    ax.margins(x=0)
    ax.tick_params(which="both", direction="in", top=True, right=True)
    # Naming the entries keeps those whose labels begin with an underscore.
    ax.legend(
        lines,
        [str(line.get_label()) for line in lines],
        frameon=False,
        fontsize="small",
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=min(len(lines), 4),
        columnspacing=1.2,
        handlelength=1.4,
    )
    return ax


def time_grid(chain: Chain, start: Start, log_slowest: float | None = None) -> Floats:
    """From before the start is left until well after the slowest time, evenly in their logs."""
    labels, lag = chain._labels, chain.lag
    occupied = (
        labels.weights(start).nonzero if isinstance(start, Mapping) else labels.mask(start, "start")
    )
    first = math.log(lag) if lag else -4 - chain._edges.totals()[occupied].log().max()
    if log_slowest is None:
        lasting = int(chain._long_run.closed.sum())
        scales = chain.timescales(lasting, log=True) if lasting < len(labels) else [math.inf]
        log_slowest = scales[-1]
    if not max(abs(first), abs(log_slowest)) < _LOG_RANGE:
        raise ValueError("the chain's time scales are infinite, or beyond a double; give times")
    last = max(log_slowest + 2, first + 3)
    points = int(np.clip(8 * (last - first), 60, 200)) if len(labels) <= 300 else 50
    times = np.exp(np.linspace(first, last, points))
    return times if lag is None else lag * np.unique(np.round(times / lag))
