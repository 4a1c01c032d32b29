"""Turning shards into bytes, here or on an executor's workers.

Workers send their results back and never touch the folder, so they need no shared file system.
"""

import pickle
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from firstpassage import _forks
from firstpassage._studies.runs.shards import Shard
from firstpassage._studies.sampling import Logs, as_frame
from firstpassage.models import Model

# Results wait in the caller's memory until they are written, so the work in flight is bounded.
_BYTES_IN_FLIGHT = 2**28
_TASKS_IN_FLIGHT = 2048

# A worker unpickles a new model for each task. Keeping the last one keeps its symbolic plan.
_warm: dict[tuple[str, int], Model] = {}


@dataclass(frozen=True)
class Task:
    """Consecutive shards of one model, solved in one call to the engine."""

    part: int
    """The model's place among those of the call to `run`."""
    model: Model
    shards: tuple[Shard, ...]
    threads: int | None

    def __reduce__(self) -> tuple[Callable[..., "Task"], tuple[object, ...]]:
        return _unpack, (self.part, _pack(self.model), self.shards, self.threads)

    @property
    def samples(self) -> int:
        return sum(shard.samples for shard in self.shards)

    @property
    def nbytes(self) -> int:
        return self.samples * (1 + 8 * len(self.shards[0].run.observables))

    def solve(self, model: Model, progress: Callable[[int], object]) -> Logs:
        run, first = self.shards[0].run, self.shards[0].first
        logs = {name: np.empty(self.samples) for name in run.observables}
        model._fill(logs, run.seed, first, run.method, self.threads, progress)
        return logs

    def encode(self, logs: Logs) -> list[bytes]:
        first = self.shards[0].first
        frame = as_frame(self.shards[0].ensemble.parameters, first, logs)
        return [each.encode(frame.slice(each.first - first, each.samples)) for each in self.shards]


Results = Generator[tuple[Task, list[bytes]], None, None]


def compute(tasks: Iterable[Task], progress: Callable[[Task, int], object]) -> Results:
    for task in tasks:
        yield task, task.encode(task.solve(task.model, partial(progress, task)))


def compute_on(executor: Executor, tasks: Iterable[Task]) -> Results:
    """Yield each task's result as it arrives. Closing the generator cancels the rest."""
    token = uuid.uuid4().hex
    pending: dict[Future[list[bytes] | Logs], Task] = {}

    def harvest() -> Iterator[tuple[Task, list[bytes]]]:
        done = wait(pending, return_when=FIRST_COMPLETED).done
        # Good results first, so that one failure does not cost them.
        for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
            task, result = pending.pop(future), future.result()
            yield task, task.encode(result) if isinstance(result, dict) else result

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


def _pack(model: Model) -> bytes:
    """cloudpickle carries functions that a worker could not import, such as a lambda."""
    return bytes(
        import_module("cloudpickle" if find_spec("cloudpickle") else "pickle").dumps(model)
    )


def _unpack(part: int, model: bytes, shards: tuple[Shard, ...], threads: int | None) -> Task:
    return Task(part, pickle.loads(model), shards, threads)


def _pickled_bytes(model: Model) -> int:
    """Weigh the copy of the model that travels with each task."""
    # Threads need no pickle, and an executor that does will report the failure itself.
    with suppress(Exception):
        return len(_pack(model))
    return 0


def _compute_shards(task: Task, token: str) -> list[bytes] | Logs:
    model = _warm.get((token, task.part), task.model)
    _warm.clear()
    _warm[token, task.part] = model
    logs = task.solve(model, lambda _: None)
    # Where a fork has stopped polars, the encoding is left to the parent.
    return task.encode(logs) if _forks.polars_works() else logs
