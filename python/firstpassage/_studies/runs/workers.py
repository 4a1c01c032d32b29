"""Turning shards into bytes, here or on an executor's workers.

Workers send their results back and never touch the folder, so they need no shared file system.
"""

import os
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import polars as pl
from numpy.typing import NDArray

from firstpassage._studies.runs.shards import Shard
from firstpassage.models import Model

Logs = dict[str, NDArray[np.float64]]

# Results wait in the caller's memory until they are written, so the work in flight is bounded.
_BYTES_IN_FLIGHT = 2**28
_TASKS_IN_FLIGHT = 2048

_IMPORTED_BY = os.getpid()
# A worker unpickles a new model for each task. Keeping the last one keeps its symbolic plan.
_warm: dict[tuple[str, int], Model] = {}


@dataclass(frozen=True)
class Task:
    """Consecutive shards of one model, solved in one call to the engine."""

    model: Model
    shards: tuple[Shard, ...]
    threads: int | None

    @property
    def size(self) -> int:
        return self.shards[0].ensemble.size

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
        frame = pl.DataFrame(
            {
                "sample": np.arange(first, first + self.samples, dtype=np.int64),
                **self.shards[0].ensemble.parameters,
                **{f"log_{name}": values for name, values in logs.items()},
            }
        ).cast({pl.Int32: pl.Int64})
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


def _pickled_bytes(model: Model) -> int:
    """Weigh the copy of the model that travels with each task."""
    pickle = import_module("cloudpickle" if find_spec("cloudpickle") else "pickle")
    # Threads need no pickle, and an executor that does will report the failure itself.
    with suppress(Exception):
        return len(pickle.dumps(model))
    return 0


def _compute_shards(task: Task, token: str) -> list[bytes] | Logs:
    model = _warm.get((token, task.size), task.model)
    _warm.clear()
    _warm[token, task.size] = model
    logs = task.solve(model, lambda _: None)
    # polars deadlocks in a forked process, which therefore leaves the encoding to its parent.
    return task.encode(logs) if os.getpid() == _IMPORTED_BY else logs
