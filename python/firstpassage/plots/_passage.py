"""The plot of one passage's distribution, which `firstpassage.plots` offers."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from firstpassage._chain.passage import Passage
from firstpassage._chain.starts import Start
from firstpassage._solvers.wide import Floats
from firstpassage.plots._axes import current

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The share of arrivals left out at each end. A round number could be the height of a plateau.
_LEFT_OUT = math.exp(-7)
_POINTS = 400
_UNSEEN = 1e-8
_BINS = 150
# Over this many steps, a whole number of them is as good as any time.
_MANY_STEPS = 1e12


def log_time_distribution(
    passage: Passage, start: Start, ax: Axes | None = None, *, label: str | None = None
) -> Axes:
    """Draw the probability density of ln t for `passage` from `start`, a state or a mixture.

    The area is the probability of arriving after time 0. In discrete time the curve is a histogram
    whose bins hold whole steps. `label` names the curve in a legend.
    It draws on `ax`, by default pyplot's current Axes, and returns that.

    Raises `ValueError` if `start` is several states, or if no path arrives after time 0.
    """
    if not isinstance(passage, Passage):
        raise ValueError(f"passage must come from Chain.first_passage, not be {passage!r}")
    probability = passage.probability(start)
    if np.ndim(probability):
        raise ValueError("start must be one state or a mapping of state to weight")
    # A passage keeps its factorisations, so use the caller's own where that will do.
    arriving = passage if probability == 1 else passage.given_arrival()
    later = arriving.survival(0, start)
    if not later > 0:
        raise ValueError("no path from start arrives after time 0, so ln t has no distribution")
    levels = 1 - later * np.array([1 - _LEFT_OUT, _LEFT_OUT])
    low, high = arriving.quantile(levels, start, log=True)
    margin = min(0.04 * (high - low), 1)
    low, high = low - margin, high + margin

    if passage._lag is None:
        x, density = _curve(arriving, start, low, high)
    else:
        x, density = _histogram(arriving, start, low, high, math.log(passage._lag))
    ax = current(ax)
    ax.plot(x, probability * density, "--" if ax.lines else "-", linewidth=1.2, label=label)
    ax.set(xlabel="ln t", ylabel="probability density")
    ax.set_ylim(bottom=0, auto=None)
    ax.tick_params(which="both", direction="in", top=True, right=True)
    if label is not None:
        ax.legend(frameon=False, fontsize="small", labelspacing=0.3)
    return ax


def _curve(passage: Passage, start: Start, low: float, high: float) -> tuple[Floats, Floats]:
    """Even points, and more wherever a peak holds mass that they would step over."""
    x = np.linspace(low, high, _POINTS)
    for rounds_left in reversed(range(20)):
        mass = -np.diff(passage.survival(x, start, log_times=True))
        heavy = mass > 4 * mass.sum() / _POINTS
        if not (rounds_left and heavy.any()):
            break
        # Their neighbours hold a peak's feet.
        heavy = np.convolve(heavy, np.ones(5), "same") > 0
        x = np.sort(np.r_[x, (x[:-1] + x[1:])[heavy] / 2])
    # The empty decades between peaks would each cost a factorisation.
    density, seen = np.zeros(len(x)), np.convolve(mass, np.ones(2)) > _UNSEEN * mass.sum()
    density[seen] = passage.density(x[seen], start, log_times=True)
    return x, density


def _histogram(
    passage: Passage, start: Start, low: float, high: float, log_lag: float
) -> tuple[Floats, Floats]:
    """The outline of bins whose edges lie halfway between steps, whole periods apart."""
    bins = int(np.clip(5 * (high - low), _BINS, 50 * _BINS))
    logs = np.linspace(low, high, bins + 1) - log_lag
    few = logs < math.log(_MANY_STEPS)
    period = _period(passage, start, logs[few], log_lag)
    ends = period * np.maximum(np.ceil(np.exp(logs[few]) / period - 0.5), 1) + 0.5
    edges = log_lag + np.unique(np.r_[np.log(np.r_[ends[:1] - period, ends]), logs[~few]])
    mass = np.maximum(-np.diff(passage.survival(edges, start, log_times=True)), 0)
    return np.repeat(edges, 2), np.r_[0, np.repeat(mass / np.diff(edges), 2), 0]


def _period(passage: Passage, start: Start, logs: Floats, log_lag: float) -> int:
    """The spacing of the steps at which paths arrive, around the middle of `exp(logs)` steps."""
    if not len(logs):
        return 1
    steps = np.ceil(np.exp(logs[len(logs) // 2])) + np.arange(_POINTS)
    mass = passage.density(np.log(steps) + log_lag, start, log_times=True)
    gaps = np.diff(np.flatnonzero(mass > 1e-6))
    return int(np.gcd.reduce(gaps)) if len(gaps) > 2 else 1
