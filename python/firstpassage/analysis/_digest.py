"""The few numbers that every analysis needs, read from the samples once and then remembered."""

import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import polars as pl
from numpy.typing import NDArray

from firstpassage.analysis._moments import Moments
from firstpassage.analysis._stream import Key, Stream, open_stream

# Below this, the error of a width is itself too uncertain to rescale or to weigh a fit by.
FEWEST_SAMPLES = 10
_MOST_BINS = 10**7
_MOST_GROUPS = 50_000


class CannotEstimate(ValueError):
    """The samples do not support this estimate. A report says so and goes on."""


@dataclass(eq=False)
class Group:
    """The samples of one model."""

    parameters: dict[str, Any]
    moments: Moments
    infinite: int = 0
    """The samples that are not in `moments`, which only a digest of finite values allows."""

    @property
    def share(self) -> tuple[float, float]:
        """The share of finite samples, and its error. Agresti and Coull's form is never zero."""
        total = self.moments.samples + self.infinite
        padded = (self.moments.samples + 2) / (total + 4)
        return self.moments.samples / total, math.sqrt(padded * (1 - padded) / (total + 4))

    @property
    def family(self) -> Key:
        """What the model shares with its other sizes. A user's definition changes with size."""
        return tuple(
            pair for pair in self.parameters.items() if pair[0] not in ("size", "definition")
        )

    def __str__(self) -> str:
        return describe(self.parameters)

    def require(self, samples: int, purpose: str) -> None:
        if self.moments.samples < samples:
            raise CannotEstimate(
                f"too few samples for {purpose}: {self} has {self.moments.samples}, and at least "
                f"{samples} are needed"
            )

    def require_spread(self, purpose: str) -> None:
        self.require(FEWEST_SAMPLES, purpose)
        if self.moments.width == 0:
            raise CannotEstimate(
                f"too few distinct values for {purpose}: every sample of {self} is "
                f"{self.moments.mean:g}, so the width is zero"
            )


@dataclass(frozen=True)
class Histogram:
    """Counts of u = (x - mean)/width. Bin k, from `first`, starts at `origin + k * step`."""

    origin: float
    step: float
    first: int
    counts: NDArray[np.int64]

    @property
    def centres(self) -> NDArray[np.float64]:
        return self.origin + (self.first + 0.5 + np.arange(len(self.counts))) * self.step

    def coarsen(self, factor: int) -> "Histogram":
        bins = (self.first + np.arange(len(self.counts))) // factor
        counts = np.bincount(bins - bins[0], self.counts).astype(np.int64)
        return Histogram(self.origin, self.step * factor, int(bins[0]), counts)

    def density(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the density and its binomial error. An empty bin has the error of one count."""
        total = self.counts.sum()
        error = np.sqrt(np.maximum(self.counts, 1) * (1 - self.counts / total))
        return self.counts / (total * self.step), error / (total * self.step)


class Digest:
    """One column of samples. Moments take one pass over it, and each binning another.

    With `finite_only`, infinite samples are counted apart, and whoever shows the rest must say so.
    """

    def __init__(self, stream: Stream, *, finite_only: bool = False) -> None:
        self.stream, self.finite_only = stream, finite_only
        self._histograms: dict[tuple[float, float], dict[Key, Histogram]] = {}

    @property
    def column(self) -> str:
        return self.stream.column

    @property
    def groups(self) -> list[Group]:
        """The models that have finite samples, by family and then by size."""
        if found := [group for group in self.all_groups if group.moments.samples]:
            return found
        raise CannotEstimate(f"no sample has a finite {self.column}, so there is no mean or width")

    @property
    def all_groups(self) -> list[Group]:
        return list(self._groups.values())

    @property
    def has_infinite(self) -> bool:
        return any(group.infinite for group in self.all_groups)

    def only(self, size: int) -> "Digest":
        return Digest(self.stream.only(size), finite_only=self.finite_only)

    def families(self) -> list[list[Group]]:
        families: dict[Key, list[Group]] = {}
        for group in self.groups:
            families.setdefault(group.family, []).append(group)
        return list(families.values())

    def histogram(self, group: Group, step: float, origin: float = 0.0) -> Histogram:
        group.require_spread("a distribution")
        if (step, origin) not in self._histograms:
            self._histograms[step, origin] = self._count(step, origin)
        return self._histograms[step, origin][tuple(group.parameters.values())]

    def table(self, groups: Sequence[Group], columns: dict[str, Any]) -> pl.DataFrame:
        """Make a frame with a row for each of `groups`: its parameters, then `columns`."""
        if clash := sorted(set(columns) & set(self.stream.schema)):
            raise ValueError(f"the result has its own column {clash[0]!r}. Rename or drop yours")
        parameters = [
            pl.Series(name, [group.parameters[name] for group in groups], dtype=kind)
            for name, kind in self.stream.schema.items()
        ]
        return pl.DataFrame([*parameters, *(pl.Series(*column) for column in columns.items())])

    @cached_property
    def _groups(self) -> dict[Key, Group]:
        groups: dict[Key, Group] = {}
        unusable: Counter[Key] = Counter()
        example: dict[Key, float] = {}
        for key, values in self.stream:
            if key not in groups:
                if len(groups) == _MOST_GROUPS:
                    raise ValueError(
                        f"the columns {', '.join(varying(list(groups.values())))} split the rows "
                        f"into over {_MOST_GROUPS:,} models. Drop those that are not parameters"
                    )
                groups[key] = Group(dict(zip(self.stream.schema, key, strict=True)), Moments())
            finite = np.isfinite(values)
            if not finite.all():
                others, values = values[~finite], values[finite]
                if self.finite_only:
                    groups[key].infinite += int(np.isinf(others).sum())
                    others = others[np.isnan(others)]
                if len(others):
                    unusable[key] += len(others)
                    example[key] = others[0]
            if len(values):
                with np.errstate(over="ignore", invalid="ignore"):
                    groups[key].moments.add(values)
        if not groups:
            raise CannotEstimate("too few samples: there are no rows to analyse")
        for key, group in groups.items():
            if unusable[key]:
                raise ValueError(self._not_finite(group, unusable[key], example[key]))
            if not group.moments.in_range:
                raise ValueError(
                    f"the moments of {self.column} leave the range of a double for {group}. "
                    "Analyse its logarithm"
                )
        return dict(sorted(groups.items(), key=lambda item: _rank(item[1])))

    def _not_finite(self, group: Group, count: int, example: float) -> str:
        cause = "missing or NaN" if math.isnan(example) else f"{example}"
        if example == math.inf and self.column in ("log_time", "log_moment_2"):
            cause += ": arrival is not certain"
        return (
            f"{self.column} is not finite in {count:,} of the {group.moments.samples + count:,} "
            f"samples of {group} ({cause}), so it has no mean or width. To study the others "
            f"alone, filter on polars.col({self.column!r}).is_finite(), or see report()"
        )

    def _count(self, step: float, origin: float) -> dict[Key, Histogram]:
        def bins(values: NDArray[np.float64], moments: Moments) -> NDArray[np.float64]:
            return np.floor(((values - moments.mean) / moments.width - origin) / step)

        histograms = {}
        for key, group in self._groups.items():
            if group.moments.minimum < group.moments.maximum:
                ends = np.array([group.moments.minimum, group.moments.maximum])
                low, high = bins(ends, group.moments)
                if high - low >= _MOST_BINS:
                    raise ValueError(f"bins of width {step:g} are too many to hold. Widen them")
                empty = np.zeros(int(high - low) + 1, np.int64)
                histograms[key] = Histogram(origin, step, int(low), empty)
        seen: Counter[Key] = Counter()
        for key, values in self.stream:
            values = values[np.isfinite(values)] if self.finite_only else values
            if len(values) and (histogram := histograms.get(key)):
                found = bins(values, self._groups[key].moments) - histogram.first
                if found.min() >= 0 and found.max() < len(histogram.counts):
                    counts = np.bincount(found.astype(np.intp))
                    histogram.counts[: len(counts)] += counts
                seen[key] += len(values)
        for key, histogram in histograms.items():
            if not seen[key] == histogram.counts.sum() == self._groups[key].moments.samples:
                raise ValueError(
                    "the samples changed while they were being read. Try again, or collect a "
                    "LazyFrame that gives other rows each time"
                )
        return histograms


Samples: TypeAlias = pl.DataFrame | pl.LazyFrame | str | os.PathLike[str] | Digest


def digest(frame: Samples, column: str, size: int | None = None) -> Digest:
    """Open `frame`. A report passes one digest to every table and plot, to read the data once."""
    data = frame if isinstance(frame, Digest) else Digest(open_stream(frame, column))
    return data if size is None else data.only(size)


def describe(parameters: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in parameters.items()) or "the frame"


def varying(groups: Sequence[Group]) -> list[str]:
    """Name the parameters that tell `groups` apart."""
    names = [
        name
        for name in groups[0].parameters
        if len({group.parameters[name] for group in groups}) > 1
    ]
    without = {(group.family, group.parameters.get("size")) for group in groups}
    return [name for name in names if name != "definition" or len(without) < len(groups)]


def _rank(group: Group) -> list[tuple[bool, Any]]:
    rest = [group.parameters.get(name) for name in ("size", "definition")]
    return [(value is None, value) for value in [*dict(group.family).values(), *rest]]
