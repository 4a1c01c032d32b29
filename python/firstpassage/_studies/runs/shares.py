"""One job's part of the work, when several jobs fill one folder."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from firstpassage._studies.runs import shards
from firstpassage._studies.runs.manifest import Ensemble, Manifest
from firstpassage._studies.runs.shards import Shard


@dataclass(frozen=True)
class Share:
    """One job's block of an ensemble's shards, and those of them that are already on disk."""

    folder: Path
    run: Manifest
    ensemble: Ensemble
    indices: range
    finished: dict[int, int]

    @classmethod
    def survey(cls, folder: Path, run: Manifest, ensemble: Ensemble, job: int, jobs: int) -> Self:
        start, stop = (-(-edge * ensemble.shards // jobs) for edge in (job % jobs, job % jobs + 1))
        finished = {
            each.index: each.samples
            for each in shards.present(folder, run, ensemble)
            if start <= each.index < stop and each.samples_held(folder) >= each.samples
        }
        return cls(folder, run, ensemble, range(start, stop), finished)

    @property
    def done(self) -> int:
        return sum(self.finished.values())

    @property
    def total(self) -> int:
        step, samples = self.ensemble.shard_samples, self.ensemble.samples
        return min(self.indices.stop * step, samples) - min(self.indices.start * step, samples)

    def missing(self, least: int) -> Iterator[tuple[Shard, ...]]:
        """Group the missing shards into consecutive batches of about `least` samples."""
        batch: list[Shard] = []
        for index in self.indices:
            if index not in self.finished:
                batch.append(Shard(self.run, self.ensemble, index))
            ends = index in self.finished or index == self.indices[-1]
            if batch and (ends or len(batch) * self.ensemble.shard_samples >= least):
                yield tuple(batch)
                batch = []


def check_share(shard: tuple[int, int] | None) -> tuple[int, int]:
    """Return the job's number from 0, and the number of jobs."""
    if shard is None:
        return 0, 1
    try:
        job, jobs = map(operator.index, shard)
    except (TypeError, ValueError):
        raise ValueError(f"shard must be two integers (k, n), not {shard!r}") from None
    if jobs < 1 or not 0 <= job <= jobs:
        raise ValueError(f"there is no shard {job} of {jobs}: k must be from 1 to n, or 0 for n")
    return (job - 1) % jobs, jobs
