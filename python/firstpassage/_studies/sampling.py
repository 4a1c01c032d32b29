"""Many samples of one model, as a polars frame."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np
import polars as pl

from firstpassage import _checks, _memory
from firstpassage._chain.chain import METHODS
from firstpassage.models._base import LAST_INDEX, LAST_SEED, Model

OBSERVABLES = ("time", "moment_2", "escape", "relaxation_time")

_MOST_THREADS = 4096
_SECONDS_BEFORE_BAR = 1.0
_COLUMN_TYPES: dict[type, pl.DataType] = {int: pl.Int64(), float: pl.Float64(), str: pl.String()}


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
    if method == "iterate" and set(names) != {"time"}:
        raise ValueError('method="iterate" gives only the observable "time"; use method="auto"')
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
    """Samples `first` to `first + samples − 1` of a model, one row each.

    The columns are `sample`, the model's parameters, and `log_<observable>` for each of "time",
    "moment_2", "escape" and "relaxation_time" that is asked for. A sample depends on the model,
    the seed and its index alone, and none is ever dropped.

    `method` is "eliminate", "iterate" (certified to 1e-9, or an error) or "auto". `progress` is
    None for a bar during long work on a terminal, a Boolean, or a function of the count done.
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
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise ValueError(f"progress must be None, a Boolean or a function, not {progress!r}")
    _memory.require(
        8.0 * count * (1 + len(names)), f"a frame of {count} samples (run() writes to disk)"
    )
    logs = {name: np.empty(count) for name in names}
    with _reporting(progress, f"{model.model}({model.size})", count) as report:
        model._fill(logs, int(seed), int(first), method, threads and int(threads), report)
        report(count)
    constants = (
        pl.lit(v, _COLUMN_TYPES[type(v)]).alias(key) for key, v in model.parameters.items()
    )
    frame = pl.DataFrame({"sample": np.arange(int(first), int(first) + count, dtype=np.int64)})
    return frame.with_columns(*constants, *(pl.Series(f"log_{n}", v) for n, v in logs.items()))


@contextmanager
def _reporting(
    progress: bool | Callable[[int], object] | None, title: str, total: int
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


def _open_bar(stack: ExitStack, title: str, total: int) -> Callable[[int], object]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = stack.enter_context(Progress(console=Console(stderr=True), redirect_stdout=False))
    task = bar.add_task(escape(title), total=total)
    return lambda done: bar.update(task, completed=done)
