"""Turning shards into bytes, here or on an executor's workers.

Workers send their bytes back and never touch the folder, so they need no shared file system.
"""

import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec

from firstpassage._runs.shards import Shard
from firstpassage._sampling import sample
from firstpassage.models import Model

# Results wait in the caller's memory until they are written, so the work in flight is bounded.
_BYTES_IN_FLIGHT = 2**28
_TASKS_IN_FLIGHT = 2048

# A worker unpickles a new model for each task. Keeping the last one keeps its symbolic plan.
_warm: dict[tuple[str, int], Model] = {}


@dataclass(frozen=True)
class Task:
    """Consecutive shards of one model, sampled in one call."""

    model: Model
    shards: tuple[Shard, ...]
    threads: int | None

    @property
    def samples(self) -> int:
        return sum(shard.samples for shard in self.shards)

    @property
    def nbytes(self) -> int:
        return self.samples * (1 + 8 * len(self.shards[0].run.observables))

    def compute(self, model: Model, progress: bool | Callable[[int], object]) -> list[bytes]:
        run, first = self.shards[0].run, self.shards[0].first
        frame = sample(
            model,
            self.samples,
            seed=run.seed,
            first=first,
            observables=run.observables,
            threads=self.threads,
            method=run.method,
            progress=progress,
        )
        return [
            shard.encode(frame.slice(shard.first - first, shard.samples), version("firstpassage"))
            for shard in self.shards
        ]


Results = Generator[tuple[Task, list[bytes]], None, None]


def compute_here(tasks: Iterable[Task], progress: bool | Callable[[int], object]) -> Results:
    for task in tasks:
        yield task, task.compute(task.model, progress)


def compute_on(executor: Executor, tasks: Iterable[Task]) -> Results:
    """Yield each task's result as it arrives. Closing the generator cancels the rest."""
    token = uuid.uuid4().hex
    pending: dict[Future[list[bytes]], Task] = {}

    def harvest() -> Iterator[tuple[Task, list[bytes]]]:
        done = wait(pending, return_when=FIRST_COMPLETED).done
        # Good results first, so that one failure does not cost them.
        for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
            yield pending.pop(future), future.result()

    model, model_bytes = None, 0
    try:
        for task in tasks:
            if task.model is not model:
                model, model_bytes = task.model, _pickled_bytes(task.model)
            most = min(_TASKS_IN_FLIGHT, _BYTES_IN_FLIGHT / (task.nbytes + model_bytes))
            while len(pending) >= most:
                yield from harvest()
            pending[executor.submit(_compute_shards, task, token)] = task
        while pending:
            yield from harvest()
    finally:
        for future in pending:
            future.cancel()


def _pickled_bytes(model: Model) -> int:
    """Weigh the copy of the model that travels with each task."""
    pickle = import_module("cloudpickle" if find_spec("cloudpickle") else "pickle")
    # Threads need no pickle, and an executor that does will report the failure itself.
    with suppress(Exception):
        return len(pickle.dumps(model))
    return 0


def _compute_shards(task: Task, token: str) -> list[bytes]:
    key = token, task.shards[0].ensemble.size
    model = _warm.get(key, task.model)
    _warm.clear()
    _warm[key] = model
    return task.compute(model, progress=False)
