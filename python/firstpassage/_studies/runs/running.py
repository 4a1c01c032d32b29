"""`run`: work out which shards a folder lacks, and fill them in."""

import math
import operator
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Self, cast

from firstpassage import _memory
from firstpassage._native import VERSION
from firstpassage._studies.runs import manifest, shards, workers
from firstpassage._studies.runs.files import write_atomically
from firstpassage._studies.runs.manifest import Ensemble, Manifest
from firstpassage._studies.runs.shards import Shard
from firstpassage._studies.sampling import _reporting, check_request
from firstpassage.models import Model

_SHARD_SECONDS = 4.0
# Memory holds one shard at a time, however cheap its samples are.
_MOST_SHARD_SAMPLES = 2**20
# The samples that one thread solves side by side.
_LANES = 8


def run(
    models: Model | Iterable[Model],
    samples: float | Iterable[float],
    out: str | os.PathLike[str],
    *,
    seed: int = 0,
    observables: str | Iterable[str] = ("time",),
    executor: Executor | None = None,
    shard: tuple[int, int] | None = None,
    threads: int | None = None,
    method: str = "auto",
    progress: bool | Callable[[int], object] | None = None,
) -> Path:
    """Sample `models` into the folder `out`, computing only what it lacks, and return its path.

    Args:
        models: A model, or several that differ only in size.
        samples: One count for all models, or one for each.
        out: A new or empty folder, or an earlier run with the same parameters, seed,
            observables and method, which is resumed or extended.
        executor: A `concurrent.futures.Executor` or a Dask client that computes the shards.
            Its workers need no access to `out`.
        shard: `(k, n)` does the k-th of n shares of the work, for jobs that write to one
            folder. k runs from 1 to n, and 0 means n.
        progress: Whether to draw a bar, or a function that is given the samples done so far.

    `seed`, `observables`, `threads` and `method` are those of `sample`.
    """
    listed, asked = _pair(models, samples)
    counts = []
    for model, wanted in zip(listed, asked, strict=True):
        count, names = check_request(
            model, wanted, seed=seed, observables=observables, threads=threads, method=method
        )
        if count < 1:
            raise ValueError(f"samples must be at least 1 for a run, not {wanted!r}")
        counts.append(count)
        observables = names  # An iterator can be read only once.
    _check_one_family(listed)
    job, jobs = _check_share(shard)
    executor = _check_executor(executor)
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise ValueError(f"progress must be None, a Boolean or a function, not {progress!r}")

    # Planning comes before the folder, so that a size that cannot fit leaves no trace in it.
    costs = [model._seconds_per_sample(names, method) for model in listed]
    ensembles = tuple(
        Ensemble(model.parameters, count, _shard_samples(cost))
        for model, count, cost in zip(listed, counts, costs, strict=True)
    )
    folder = Path(out)
    held = manifest.claim(folder, Manifest(VERSION, int(seed), names, method, ensembles))
    # An earlier run may have cut its shards otherwise, and may be larger.
    ensembles = tuple(replace(held.ensemble(each.size), samples=each.samples) for each in ensembles)
    shares = [
        _Share.survey(folder, held, ensemble, job + turn, jobs)
        for turn, ensemble in enumerate(ensembles)
    ]
    # A call to `sample` should fill every lane, even where a shard is only a few samples.
    threads = threads and int(threads)
    least = _LANES * _memory.resources(threads or (1 if executor else None))[0]
    tasks = (
        workers.Task(model, batch, threads)
        for model, share in zip(listed, shares, strict=True)
        for batch in share.missing(least)
    )

    # A bar follows the predicted time, and a caller's function the samples.
    weights = {
        ensemble.size: 1 if callable(progress) else round(cost / min(costs))
        for ensemble, cost in zip(ensembles, costs, strict=True)
    }
    done = sum(weights[share.ensemble.size] * share.done for share in shares)
    total = sum(weights[share.ensemble.size] * share.total for share in shares)
    with _reporting(progress, f"{listed[0].model}: {', '.join(names)}", total) as report:

        def show(task: workers.Task, count: int) -> None:
            report(done + weights[task.size] * count)

        report(done)
        results = workers.compute_on(executor, tasks) if executor else workers.compute(tasks, show)
        with closing(results):
            for task, files in results:
                for each, data in zip(task.shards, files, strict=True):
                    # A job with a larger count may have got there in the meantime.
                    if each.samples_held(folder) < each.samples:
                        write_atomically(folder, each.path(folder), data)
                done += weights[task.size] * task.samples
                report(done)
    # If this job stalled and lost the lock, a rival may have written a manifest without it.
    manifest.claim(folder, replace(held, models=ensembles))
    return folder


@dataclass(frozen=True)
class _Share:
    """One job's block of an ensemble's shards, and those of them that are already on disk."""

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
        return cls(run, ensemble, range(start, stop), finished)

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


def _pair(
    models: Model | Iterable[Model], samples: float | Iterable[float]
) -> tuple[list[Model], list[float]]:
    """Give each model its count, smallest model first."""
    listed = list(models) if isinstance(models, Iterable) else [models]
    if not listed or not all(isinstance(model, Model) for model in listed):
        raise ValueError(f"models must be a model or a list of models, not {models!r}")
    if isinstance(samples, str | Mapping):
        raise ValueError(f"samples must be a count or a list of counts, not {samples!r}")
    counts = list(samples) if isinstance(samples, Iterable) else [samples] * len(listed)
    if len(counts) != len(listed):
        raise ValueError(
            f"there are {len(counts)} sample counts for {len(listed)} sizes. "
            "Give one count for all, or one for each"
        )
    order = sorted(range(len(listed)), key=lambda at: listed[at].size)
    return [listed[at] for at in order], [counts[at] for at in order]


def _check_one_family(models: Sequence[Model]) -> None:
    for before, after in pairwise(models):
        if clash := manifest.difference(before.parameters, after.parameters):
            raise ValueError(
                f"the models of a run may differ only in size, but one has {clash[0]} and another "
                f"{clash[1]}. Give each a folder of its own"
            )
        if before.size == after.size:
            raise ValueError(f"size {after.size} is given twice. List each size once")


def _check_share(shard: tuple[int, int] | None) -> tuple[int, int]:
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


def _check_executor(executor: object) -> Executor | None:
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if executor is None or hasattr(executor, "submit"):
        return cast(Executor | None, executor)
    raise ValueError(
        f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}"
    )


def _shard_samples(seconds_per_sample: float) -> int:
    fitting = min(max(_SHARD_SECONDS / seconds_per_sample, _LANES), _MOST_SHARD_SAMPLES)
    return 1 << round(math.log2(fitting))
