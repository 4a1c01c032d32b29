"""A walk from the centre of a box to its boundary, in a self-affine Gaussian potential.

`E[(U(r) − U(r'))²] = |r − r'|^2H` exactly, with no periodicity. Sites are numbered row by row.
"""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from firstpassage import _checks, _memory, _native
from firstpassage._chain import stored
from firstpassage._solvers.wide import Floats
from firstpassage.models._arguments import Parameter, dynamics
from firstpassage.models._base import Model
from firstpassage.models._records import Layout, Spectrum

_LONGEST_SIDE = {1: 100_000_000, 2: 8192, 3: 256}


class SelfAffineWalk(Model):
    """A walk from the centre of a box to its boundary, in a self-affine random potential.

    The potential is Gaussian, and `U(r) − U(r')` has the variance `|r − r'|^2H` exactly. The walk
    hops between nearest neighbours. Site (x, y) is state `x L + y`, and site (x, y, z) is state
    `(x L + y) L + z`.

    Args:
        size: The sites along each side, L.
        hurst: The Hurst exponent H, strictly between 0 and 1.
        dimension: 1 for a line, which is Sinai's walk, 2 for a square, or 3 for a cube.
        temperature: The T of the rule.
        rule: The rate of a hop that changes the energy by ΔU: "metropolis" is min(1, exp(−ΔU/T))
            and "glauber" is 1 / (1 + exp(ΔU/T)).
        force: A constant force along x, which adds `−force × x` to the potential.

    Raises:
        ValueError: If an argument is invalid. A side is at most 1e8 on a line, 8192 on a square
            and 256 on a cube.

    >>> fp.sample(fp.models.SelfAffineWalk(20), 3)["log_time"].round(2).to_list()
    [4.3, 3.72, 3.54]
    """

    __module__ = "firstpassage.models"
    _SILENT = ("force",)

    def __init__(
        self,
        size: int,
        *,
        hurst: float = 0.5,
        dimension: int = 2,
        temperature: float = 1.0,
        rule: str = "metropolis",
        force: float = 0.0,
    ) -> None:
        dimension = _checks.whole(dimension, "dimension", 1, 3)
        size = _checks.whole(size, "size", 3, _LONGEST_SIDE[dimension])
        if not 0 < _checks.finite(hurst, "hurst") < 1:
            raise ValueError(f"hurst must lie strictly between 0 and 1, not {hurst!r}")
        shape: dict[str, Parameter] = {"size": size, "hurst": float(hurst), "dimension": dimension}
        force = _checks.finite(force, "force")
        super().__init__(None, {**shape, **dynamics(temperature, rule), "force": force})

    def _record(self) -> stored.Record:
        return {}

    def _restore(self, record: stored.Record) -> None:
        """The parameters say everything."""

    def _layout(self) -> Layout:
        size, shape = self.size, (self.size,) * self.dimension
        _memory.require(600.0 * math.prod(shape), f"the graph and disorder of {self!r}")
        states = np.arange(math.prod(shape), dtype=np.int32).reshape(shape)
        framed = np.pad(states, 1, constant_values=-1)
        inside = (slice(1, -1),) * self.dimension
        steps = itertools.product((1, -1), range(self.dimension))
        hops = np.stack([np.roll(framed, step, axis)[inside].ravel() for step, axis in steps], 1)
        exists = hops >= 0
        offsets = np.concatenate([[0], np.cumsum(exists.sum(axis=1))]).astype(np.uint32)
        start = int(states[((size - 1) // 2,) * self.dimension])
        boundary = np.asarray(~exists.all(axis=1))
        return Layout(
            (offsets, hops[exists].astype(np.uint32)), start, boundary, np.zeros_like(boundary)
        )

    def _law(self) -> _native.ensemble.Disorder:
        size, dimension, power = self.size, self.dimension, 2 * self.hurst
        spectrum = _line(size, power) if dimension == 1 else _box(size, dimension, power)
        return _native.ensemble.Disorder.field(size, dimension, spectrum, self.force)


def _period(least: float) -> int:
    """The next multiple of 4 with no prime factor above 5. Seeds depend on this choice."""
    powers = itertools.product(range(2, 32), range(20), range(4))
    return min(n for a, b, c in powers if (n := int(2**a * 3**b * 5**c)) >= least)


def _spectrum(covariance: Floats) -> Floats:
    """The variances of the modes of an even, periodic covariance, given up to half its period."""
    from scipy.fft import dctn

    modes = math.prod(2 * (length - 1) for length in covariance.shape)
    # The embeddings are non-negative definite, so a negative variance is rounding.
    return np.asarray(np.maximum(dctn(covariance, type=1), 0) / modes).ravel()


def _line(size: int, power: float) -> Spectrum:
    """Fractional Brownian motion as the sum of its increments (Davies and Harte)."""
    period = _period(2 * size)
    lag = np.arange(2.0, period // 2 + 1)
    # The second difference of lag**power / 2, in a form that does not cancel.
    bend = np.expm1(power * np.log1p(1 / lag)) + np.expm1(power * np.log1p(-1 / lag))
    covariance = np.concatenate([[1.0, 2 ** (power - 1) - 1], lag**power * bend / 2])
    return Spectrum(period, _spectrum(covariance), 0.0)


def _box(size: int, dimension: int, power: float) -> Spectrum:
    """Stein's intrinsic embedding: a stationary field of finite range, plus a random plane.

    In units of the box's diagonal its covariance is `c0 − r^power + c2 r²` up to `r = 1`. Above
    H = 0.75 on a square, or 0.5 on a cube, it needs a tail out to `r = 2`. The plane cancels the
    `r²`.
    """
    reach = 1.0 if power <= (1.5 if dimension == 2 else 1.0) else 2.0
    tail = (reach - 1) * power * (2 - power) / 18
    c2 = power / 2 - 2 * tail
    c0 = 1 + tail - c2
    diagonal = math.sqrt(dimension) * (size - 1)

    def covariance(lags: tuple[Floats, ...]) -> Floats:
        r = functools.reduce(np.hypot.outer, lags) / diagonal
        far = tail * np.maximum(reach - r, 0) ** 3 / np.maximum(r, 1)
        return np.where(r <= 1, c0 - r**power + c2 * r * r, far)

    # No periodic image of one site of the box is within reach of another.
    period = _period(size - 1 + reach * diagonal)
    lag = np.arange(period // 2 + 1.0)
    _memory.require(56.0 * len(lag) ** dimension, f"the spectrum of a box of side {size}")
    images = itertools.product((lag, period - lag), repeat=dimension)
    periodic = functools.reduce(np.add, map(covariance, images))
    scale = diagonal**power / 2
    tilt = math.sqrt(2 * c2 * scale) / diagonal
    return Spectrum(period, scale * _spectrum(periodic), tilt)
