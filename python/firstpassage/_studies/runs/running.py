"""`run`: work out which shards a folder lacks, and fill them in."""

import copy
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, cast

from firstpassage import _forks, _memory
from firstpassage._native import VERSION
from firstpassage._studies.runs import adoption, manifest, recovery, sweeps, workers
from firstpassage._studies.runs.files import write_atomically
from firstpassage._studies.runs.manifest import Ensemble, Manifest
from firstpassage._studies.runs.shares import Share, check_share
from firstpassage._studies.sampling import _reporting, check_progress, check_request
from firstpassage.models import Model

_SHARD_SECONDS = 4.0
# Memory holds one shard at a time, however cheap its samples are.
_MOST_SHARD_SAMPLES = 2**20
# The samples that one thread solves side by side.
_LANES = 8


class _Part(NamedTuple):
    model: Model
    seconds_per_sample: float
    share: Share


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
        models: A model or several. Models that differ only in size make one run. If other
            parameters differ too, `out` becomes a sweep, with a run for each of their settings.
        samples: One count for all models, one for each model, or one for each size.
        out: A new or empty folder, or an earlier run or sweep with the same seed, observables and
            method, which is resumed or extended.
        executor: A `concurrent.futures.Executor` or a Dask client that computes the shards.
            Its workers need no access to `out`.
        shard: `(k, n)` does the k-th of n shares of the work, for jobs that write to one
            folder. k runs from 1 to n, and 0 means n.
        progress: Whether to draw a bar, or a function that is given the samples done so far.

    `seed`, `observables`, `threads` and `method` are those of `sample`.

    Raises:
        ValueError: An argument is invalid, or `out` holds something else. It is left untouched.
        OSError: A shard could not be written. Those already written are safe.

    The errors of `sample` stop a run too, since no sample is ever skipped.

    >>> import tempfile
    >>> SK = fp.models.SherringtonKirkpatrick
    >>> models = [SK(size, temperature=t) for t in (0.5, 1.0) for size in (4, 6)]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fp.load(fp.run(models, 100, folder)).collect().height
    400
    """
    _forks.require_polars("run()")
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
    parameters = [model.parameters for model in listed]
    families = sweeps.families(parameters)
    job, jobs = check_share(shard)
    executor = _check_executor(executor)
    check_progress(progress)

    # A model keeps its plan, and a long sweep has no room for all of them at once.
    keep_plans = len(families) == 1
    # Planning comes before the folder, so that a size that cannot fit leaves no trace in it.
    costs = [
        (model if keep_plans else copy.copy(model))._seconds_per_sample(names, method)
        for model in listed
    ]
    ensembles = [
        Ensemble(recorded, count, _shard_samples(cost), model._description())
        for model, recorded, count, cost in zip(listed, parameters, counts, costs, strict=True)
    ]
    requests = [
        Manifest(VERSION, int(seed), names, method, tuple(ensembles[at] for at in family))
        for family in families
    ]
    claimed = _claim(Path(out), requests, [[listed[at] for at in each] for each in families])
    work: list[_Part] = []
    for family, (folder, held) in zip(families, claimed, strict=True):
        for at in family:
            # An earlier run may have cut its shards otherwise, and may be larger.
            ensemble = replace(held.ensemble(listed[at].size), samples=counts[at])
            share = Share.survey(folder, held, ensemble, job + len(work), jobs)
            work.append(_Part(listed[at], costs[at], share))
    _fill(work, executor, threads and int(threads), progress, keep_plans=keep_plans)
    # If this job stalled and lost the lock, a rival may have written a manifest without it.
    for *_, share in work:
        manifest.claim(share.folder, replace(share.run, models=(share.ensemble,)))
    return Path(out)


def _claim(
    out: Path, requests: Sequence[Manifest], models: Sequence[Sequence[Model]]
) -> list[tuple[Path, Manifest]]:
    """Return each run's folder and manifest. A refusal of any run comes before all are claimed."""
    folders = sweeps.place(out, requests)
    agreed = list(zip(folders, map(adoption.reconcile, folders, requests, models), strict=True))
    for folder, request in agreed:
        recovery.restore(folder, request)
        manifest.check(folder, request)
    return [(folder, manifest.claim(folder, request)) for folder, request in agreed]


def _fill(
    work: Sequence[_Part],
    executor: Executor | None,
    threads: int | None,
    progress: bool | Callable[[int], object] | None,
    *,
    keep_plans: bool,
) -> None:
    # A call to `sample` should fill every lane, even where a shard is only a few samples.
    least = _LANES * _memory.resources(threads or (1 if executor else None))[0]

    def tasks() -> Iterator[workers.Task]:
        for part, (given, _, share) in enumerate(work):
            model = given if keep_plans else copy.copy(given)
            yield from (workers.Task(part, model, batch, threads) for batch in share.missing(least))

    # A bar follows the predicted time, and a caller's function the samples.
    costs = [part.seconds_per_sample for part in work]
    weights = [1 if callable(progress) else round(cost / min(costs)) for cost in costs]
    shares = [part.share for part in work]
    done = sum(weight * share.done for weight, share in zip(weights, shares, strict=True))
    total = sum(weight * share.total for weight, share in zip(weights, shares, strict=True))
    title = f"{work[0].model.model}: {', '.join(shares[0].run.observables)}"
    with _reporting(progress, title, total) as report:

        def show(task: workers.Task, count: int) -> None:
            report(done + weights[task.part] * count)

        report(done)
        results = (
            workers.compute_on(executor, tasks()) if executor else workers.compute(tasks(), show)
        )
        with closing(results):
            for task, files in results:
                folder = shares[task.part].folder
                for each, data in zip(task.shards, files, strict=True):
                    # A job with a larger count may have got there in the meantime.
                    if each.samples_held(folder) < each.samples:
                        write_atomically(folder, each.path(folder), data)
                done += weights[task.part] * task.samples
                report(done)


def _pair(
    models: Model | Iterable[Model], samples: float | Iterable[float]
) -> tuple[list[Model], list[float]]:
    """Give each model its count."""
    listed = list(models) if isinstance(models, Iterable) else [models]
    if not listed or not all(isinstance(model, Model) for model in listed):
        raise ValueError(f"models must be a model or a list of models, not {models!r}")
    if isinstance(samples, str | Mapping):
        raise ValueError(f"samples must be a count or a list of counts, not {samples!r}")
    counts = list(samples) if isinstance(samples, Iterable) else [samples] * len(listed)
    if len(counts) == len(listed):
        return listed, counts
    sizes = list(dict.fromkeys(model.size for model in listed))
    if len(counts) != len(sizes):
        raise ValueError(
            f"there are {len(counts)} sample counts for {len(sizes)} sizes. "
            "Give one count for all, or one for each"
        )
    return listed, [counts[sizes.index(model.size)] for model in listed]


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
