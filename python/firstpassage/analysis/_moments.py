"""Central moments that are accumulated a batch at a time, without cancellation."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

_POWERS = np.arange(7)
_BINOMIALS = np.array([[math.comb(p, k) for k in _POWERS] for p in _POWERS], float)
_DROPS = np.maximum(_POWERS[:, None] - _POWERS, 0)


@dataclass
class Moments:
    """The count, range, mean and central moments up to the sixth of a stream of values."""

    samples: int = 0
    mean: float = 0.0
    minimum: float = math.inf
    maximum: float = -math.inf
    # Sums of ((x - mean) / unit)^p for p = 0 to 6, where the unit is the range of the values.
    _scaled: NDArray[np.float64] = field(default_factory=lambda: np.zeros(7))

    def add(self, values: NDArray[np.float64]) -> None:
        low, high, before = float(values.min()), float(values.max()), self._range
        self.minimum, self.maximum = min(self.minimum, low), max(self.maximum, high)
        unit = self._range or 1.0
        # Equal values must give a width of exactly zero, which a rounded mean would not.
        mean = low if low == high else float(values.mean())
        deviations = (values - mean) / unit
        squares = deviations * deviations
        powers = {1: deviations, 2: squares, 3: squares * deviations}
        products = (np.einsum("i,i", powers[p // 2], powers[p - p // 2]) for p in range(2, 7))
        sums = np.array([len(values), 0.0, *products])
        total = self.samples + len(values)
        centre = self.mean + (mean - self.mean) * (len(values) / total)
        merged = _recentre(sums, (mean - centre) / unit)
        if self.samples:
            earlier = self._scaled * (before / unit) ** _POWERS
            merged += _recentre(earlier, (self.mean - centre) / unit)
        self.samples, self.mean, self._scaled = total, centre, merged

    @property
    def _range(self) -> float:
        return max(self.maximum - self.minimum, 0.0)

    @property
    def sums(self) -> NDArray[np.float64]:
        """The sums of (x - mean)^p for p = 2, 3 and 4."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.asarray(self._scaled * self._range**_POWERS)[2:5]

    @property
    def in_range(self) -> bool:
        return self._range == 0 or bool(1e-280 < self.sums[2] < math.inf)

    @property
    def width(self) -> float:
        return self._range * math.sqrt(self._scaled[2] / max(self.samples - 1, 1))

    @property
    def mean_error(self) -> float:
        return self.width / math.sqrt(self.samples)

    @property
    def width_error(self) -> float:
        """The error from the measured fourth moment, widened where a few samples set the width.

        A set that lacks its rare large values has too small a width and too small a fourth moment
        at once. The skewness of the variance's own estimate shows that danger. The coefficients
        are calibrated by benches/error_bars.py, and the widening vanishes as 1/n.
        """
        n = self.samples
        if self.width == 0:
            return 0.0
        second, fourth, sixth = self._scaled[2::2] / n
        kurtosis, sixth = fourth / second**2, sixth / second**3
        relative = math.sqrt(max(kurtosis * (1 - 1 / n) ** 2 - (n - 3) / (n - 1), 0.0) / n) / 2
        # Two values that are equally common have squares with no spread, and so no skewness.
        spread = max(kurtosis - 1, 1e-6)
        skew = min(max(sixth - 3 * kurtosis + 2, 0.0) / spread**1.5 / math.sqrt(n), 1.0)
        return float(self.width * relative * (1 + 2 * skew**2 + 4 * skew**3 + 8 / n))


def _recentre(sums: NDArray[np.float64], shift: float) -> NDArray[np.float64]:
    """Turn sums of powers about a point into sums about `point - shift`."""
    return np.asarray((_BINOMIALS * np.float64(shift) ** _DROPS) @ sums)
