"""Many samples of one model, as a polars frame."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager

import numpy as np
import polars as pl
from numpy.typing import NDArray

from firstpassage import _checks, _forks, _memory
from firstpassage._solvers.solver import METHODS
from firstpassage.models import SpinModel
from firstpassage.models._base import LAST_INDEX, LAST_SEED, Model, Parameter

OBSERVABLES = ("time", "moment_2", "escape", "relaxation_time")

_MOST_THREADS = 4096
_SECONDS_BEFORE_BAR = 1.0
_CHUNK_ROWS = 2**16

Logs = dict[str, NDArray[np.float64]]


def check_request(
    model: Model,
    samples: int | float,
    *,
    seed: int = 0,
    first: int = 0,
    observables: str | Iterable[str] = ("time",),
    threads: int | None = None,
    method: str = "auto",
) -> tuple[int, tuple[str, ...]]:
    """Refuses bad arguments, and returns the count and the observables in their plain forms."""
    if not isinstance(model, Model):
        raise ValueError(f"model must be an instance of one of firstpassage.models, not {model!r}")
    _checks.whole(seed, "seed", 0, LAST_SEED)
    count = _checks.whole(samples, "samples", 0, LAST_INDEX)
    _checks.whole(first, "first", 0, LAST_INDEX - count)
    if threads is not None:
        _checks.whole(threads, "threads", 1, _MOST_THREADS)
    _checks.choice(method, "method", METHODS)
    several = isinstance(observables, Iterable) and not isinstance(observables, str)
    names = [
        _checks.choice(name, "an observable", OBSERVABLES)
        for name in (observables if several else [observables])
    ]
    if not names:
        raise ValueError(f"observables is empty; choose from {', '.join(OBSERVABLES)}")
    if method == "iterate" and "relaxation_time" in names and not isinstance(model, SpinModel):
        raise ValueError(
            'method="iterate" gives a relaxation time only for spin models; use method="auto"'
        )
    for name in names:
        model._check_observable(name)
    return count, tuple(dict.fromkeys(names))


def sample(
    model: Model,
    samples: int | float,
    *,
    seed: int = 0,
    first: int = 0,
    observables: str | Iterable[str] = ("time",),
    threads: int | None = None,
    method: str = "auto",
    progress: bool | Callable[[int], object] | None = None,
) -> pl.DataFrame:
    """Solve many samples of a model, and return a frame with one row for each.

    A sample depends only on the model, the seed and its index, and none is ever dropped.

    Args:
        model: One of `firstpassage.models`.
        samples: How many to solve. A float such as 1e4 is accepted.
        seed: Fixes the disorder of every sample.
        first: The index of the first sample, for continuing an earlier call.
        observables: Any of "time", "moment_2", "escape" and "relaxation_time".
        threads: How many threads to use. The default is all cores.
        method: "eliminate", "iterate" (certified to 1e-9, or an error) or "auto".
        progress: None draws a bar during long work on a terminal. Also True, False, or a function
            that is given the number of samples done.

    Returns:
        The columns `sample`, the model's parameters, and `log_<observable>` for each observable.

    Raises:
        ValueError: An argument is invalid, or the model cannot draw a sample, which is named.
        AccuracyError: Iteration could not certify a sample.
        MemoryError: The work is predicted not to fit. `run` keeps samples on disk instead.

    >>> frame = fp.sample(fp.models.SherringtonKirkpatrick(4), 1000, seed=1)
    >>> frame.columns
    ['sample', 'model', 'size', 'temperature', 'rule', 'j0', 'log_time']
    >>> round(frame["log_time"].mean(), 1)
    3.4
    """
    count, names = check_request(
        model,
        samples,
        seed=seed,
        first=first,
        observables=observables,
        threads=threads,
        method=method,
    )
    check_progress(progress)
    _memory.require(
        8.0 * count * (1 + len(names)), f"a frame of {count} samples (run() writes to disk)"
    )
    logs = {name: np.empty(count) for name in names}
    with _reporting(progress, f"{model.model}({model.size})", count) as report:
        model._fill(logs, int(seed), int(first), method, threads and int(threads), report)
        report(count)
    return as_frame(model.parameters, int(first), logs)


def as_frame(parameters: Mapping[str, Parameter], first: int, logs: Logs) -> pl.DataFrame:
    """Use no query, which would start polars' threads, and would hang in a forked process."""
    count = len(next(iter(logs.values())))
    # A forked worker's frame is about to be pickled, which for several chunks needs those threads.
    rows = _CHUNK_ROWS if _forks.polars_works() else max(count, 1)
    # Every chunk shares these, so the parameters take no memory for each row.
    constants = [
        pl.Series(name, [value]).new_from_index(0, min(count, rows))
        for name, value in parameters.items()
    ]
    columns = [
        pl.Series("sample", np.arange(first, first + count, dtype=np.int64)),
        *(pl.Series(f"log_{name}", values) for name, values in logs.items()),
    ]

    def chunk(start: int) -> pl.DataFrame:
        index, *measured = (column.slice(start, rows) for column in columns)
        return pl.DataFrame([index, *(each.slice(0, len(index)) for each in constants), *measured])

    frame = chunk(0)
    for start in range(rows, count, rows):
        frame.vstack(chunk(start), in_place=True)
    return frame


def check_progress(progress: object) -> None:
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise ValueError(f"progress must be None, a Boolean or a function, not {progress!r}")


@contextmanager
def _reporting(
    progress: bool | Callable[[int], object] | None, title: str, total: int | None
) -> Iterator[Callable[[int], object]]:
    if callable(progress):
        yield progress
        return
    wanted = (sys.stderr is not None and sys.stderr.isatty()) if progress is None else progress
    due = time.monotonic() + (0 if progress else _SECONDS_BEFORE_BAR)
    update: Callable[[int], object] | None = None

    def report(done: int) -> None:
        nonlocal update
        if update is None and wanted and time.monotonic() >= due:
            update = _open_bar(stack, title, total)
        if update is not None:
            update(done)

    with ExitStack() as stack:
        yield report


def _open_bar(stack: ExitStack, title: str, total: int | None) -> Callable[[int], object]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = stack.enter_context(Progress(console=Console(stderr=True), redirect_stdout=False))
    task = bar.add_task(escape(title), total=total)
    return lambda done: bar.update(task, completed=done)
