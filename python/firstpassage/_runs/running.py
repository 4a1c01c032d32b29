"""`run`: work out which shards a folder lacks, and fill them in."""

import math
import operator
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path
from typing import cast

from firstpassage._runs import manifest, shards, workers
from firstpassage._runs.files import write_atomically
from firstpassage._runs.manifest import Ensemble, Manifest
from firstpassage._runs.progress import tracking
from firstpassage._runs.shards import Shard
from firstpassage._sampling import check_request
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
    observables: Sequence[str] = ("time",),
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
    requests = _pair(models, samples)
    ensembles = []
    for model, asked in requests:
        count, names = check_request(
            model,
            asked,
            seed=seed,
            first=0,
            observables=observables,
            threads=threads,
            method=method,
        )
        if count < 1:
            raise ValueError(f"samples must be at least 1 for a run, not {asked!r}")
        shard_samples = _shard_samples(model._seconds_per_sample(names, method))
        ensembles.append(Ensemble(manifest.strict_json(model.parameters), count, shard_samples))
    _check_one_family(ensembles)
    job, jobs = _check_share(shard)
    executor = _check_executor(executor)
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise ValueError(f"progress must be None, True, False or a function, not {progress!r}")

    folder = Path(out)
    request = Manifest(version("firstpassage"), int(seed), names, method, tuple(ensembles))
    held = manifest.claim(folder, request)
    # An earlier run may have cut its shards otherwise, and may be larger.
    ensembles = [replace(held.ensemble(each.size), samples=each.samples) for each in ensembles]
    shares = [_share(each.shards, job + turn, jobs) for turn, each in enumerate(ensembles)]
    # A call to `sample` should fill every lane, even where a shard is only a few samples.
    least = _LANES * (threads or (1 if executor else os.cpu_count() or 1))
    done, total, queues = 0, 0, []
    for (model, _), ensemble, share in zip(requests, ensembles, shares, strict=True):
        finished = {
            each.index: each.samples
            for each in shards.present(folder, held, ensemble)
            if each.index in share and each.samples_held(folder) >= each.samples
        }
        done += sum(finished.values())
        step = ensemble.shard_samples
        total += min(share.stop * step, ensemble.samples) - min(
            share.start * step, ensemble.samples
        )
        queues.append((model, _batches(held, ensemble, share, finished, least)))

    tasks = (workers.Task(model, batch, threads) for model, queue in queues for batch in queue)
    with tracking(progress, ensembles[0].parameters["model"], done, total) as show:
        if executor is None:
            results = workers.compute_here(tasks, lambda extra: show(done + extra))
        else:
            results = workers.compute_on(executor, tasks)
        with closing(results):
            for task, files in results:
                for each, data in zip(task.shards, files, strict=True):
                    # A job with a larger count may have got there in the meantime.
                    if each.samples_held(folder) < each.samples:
                        write_atomically(folder, each.path(folder), data)
                done += task.samples
                show(done)
    # If this job stalled and lost the lock, a rival may have written a manifest without it.
    manifest.claim(folder, replace(held, models=tuple(ensembles)))
    return folder


def _pair(
    models: Model | Iterable[Model], samples: float | Iterable[float]
) -> list[tuple[Model, float]]:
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
    return sorted(zip(listed, counts, strict=True), key=lambda pair: pair[0].parameters["size"])


def _check_one_family(ensembles: Sequence[Ensemble]) -> None:
    for before, after in pairwise(ensembles):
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
    fitting = min(max(_SHARD_SECONDS / max(seconds_per_sample, 1e-12), _LANES), _MOST_SHARD_SAMPLES)
    return 1 << round(math.log2(fitting))


def _share(count: int, job: int, jobs: int) -> range:
    """Return one job's block of shards. Blocks differ in length by one at most."""
    job %= jobs
    return range(-(-job * count // jobs), -(-(job + 1) * count // jobs))


def _batches(
    held: Manifest, ensemble: Ensemble, share: range, finished: Mapping[int, int], least: int
) -> Iterator[tuple[Shard, ...]]:
    """Group the missing shards into consecutive runs of about `least` samples."""
    batch: list[Shard] = []
    for index in share:
        if index not in finished:
            batch.append(Shard(held, ensemble, index))
        ends = index in finished or index == share[-1]
        if batch and (ends or len(batch) * ensemble.shard_samples >= least):
            yield tuple(batch)
            batch = []
