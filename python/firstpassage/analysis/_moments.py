"""Central moments that are accumulated a batch at a time, without cancellation."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass
class Moments:
    """The count, range, mean and central moments up to the fourth of a stream of values."""

    samples: int = 0
    mean: float = 0.0
    minimum: float = math.inf
    maximum: float = -math.inf
    # Sums of (x - mean)^p for p = 2, 3, 4.
    sums: NDArray[np.float64] = field(default_factory=lambda: np.zeros(3))

    def add(self, values: NDArray[np.float64]) -> None:
        low, high = float(values.min()), float(values.max())
        # Equal values must give a width of exactly zero, which a rounded mean would not.
        mean = low if low == high else float(values.mean())
        deviations = values - mean
        squares = deviations * deviations
        sums = np.array([squares.sum(), (squares * deviations).sum(), (squares * squares).sum()])
        total = self.samples + len(values)
        centre = self.mean + (mean - self.mean) * (len(values) / total)
        self.sums = _recentre(self.sums, self.samples, self.mean - centre)
        self.sums += _recentre(sums, len(values), mean - centre)
        self.samples, self.mean = total, centre
        self.minimum, self.maximum = min(self.minimum, low), max(self.maximum, high)

    @property
    def in_range(self) -> bool:
        return self.minimum == self.maximum or bool(1e-280 < self.sums[2] < math.inf)

    @property
    def width(self) -> float:
        return math.sqrt(self.sums[0] / max(self.samples - 1, 1))

    @property
    def mean_error(self) -> float:
        return self.width / math.sqrt(self.samples)

    @property
    def width_error(self) -> float:
        """Use the measured fourth moment: barriers are far from Gaussian."""
        n, width = self.samples, self.width
        if width == 0:
            return 0.0
        kurtosis = self.sums[2] / n / width**2 / width**2
        return width / 2 * math.sqrt(max(kurtosis - (n - 3) / (n - 1), 0.0) / n)


def _recentre(sums: NDArray[np.float64], count: int, shift: float) -> NDArray[np.float64]:
    """Turn sums of powers about the mean into sums about `mean - shift`."""
    second, third, _ = sums
    powers = np.float64(shift) ** np.arange(1, 5)
    lower = [0.0, 3 * powers[0] * second, 4 * powers[0] * third + 6 * powers[1] * second]
    return np.add(sums, count * powers[1:] + lower, dtype=np.float64)
