"""The user's times: checked, in extended range, and in whole steps where time is discrete."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from firstpassage import _checks, _native
from firstpassage._distribution.transient import EPSILON
from firstpassage._solvers.wide import Floats, Mask, Wide


@dataclass(frozen=True)
class Times:
    """`values` are in whole steps in discrete time, and zero where not `finite`."""

    shape: tuple[int, ...]
    values: Wide
    finite: Mask
    on_grid: Mask


def numbers(values: ArrayLike, name: str, least: float, most: float, rule: str) -> Floats:
    given = _checks.doubles(values, name)
    if (bad := ~((least <= given) & (given <= most))).any():
        raise ValueError(f"{name} must be {rule}, not {given[bad][0]}")
    return given


def read_times(times: ArrayLike, lag: float | None, log: bool) -> Times:
    if log:
        given = _checks.doubles(times, "times")
        limit = _native.LOG_LIMIT
        rule = f"logarithms between {-limit:g} and {limit:g}, or infinite"
        numbers(np.where(np.isinf(given), 0, given), "times", -limit, limit, rule)
    else:
        given = numbers(times, "times", 0, math.inf, "zero or positive")
    finite = given.ravel() < math.inf
    flat = np.where(finite, given.ravel(), -math.inf if log else 0)
    values = Wide.exp(flat) if log else Wide(flat)
    if lag is None:
        return Times(given.shape, values, finite, finite)

    steps = values / lag
    small = steps.exponent <= 52
    count = steps.where(small).narrow()
    # `k * lag` rounds, a running total of lags rounds more, and a logarithm loses its own size.
    rounding = 2 * EPSILON * (1 + np.abs(np.where(values.nonzero, flat, 0)) * log)
    near = np.maximum(rounding * count, np.minimum(1e-12 * count, 1e-6))
    on_grid = np.abs(count - np.rint(count)) <= near
    steps = Wide(np.rint(count)).where(small & on_grid, floor(steps))
    return Times(given.shape, steps, finite, on_grid & finite)


def floor(times: Wide) -> Wide:
    small = times.exponent <= 53
    return Wide(np.floor(times.where(small).narrow())).where(small, times)


def shown_time(time: Wide) -> str:
    log = float(time.log())
    return f"{math.exp(log):.3g}" if abs(log) < 700 else f"exp({log:.1f})"
