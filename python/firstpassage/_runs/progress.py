"""One progress bar for a whole run, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def tracking(
    progress: bool | Callable[[int], object] | None, title: str, done: int, total: int
) -> Iterator[Callable[[int], object]]:
    """Yield a function to call with the number of samples done, those found on disk included."""
    if callable(progress):
        progress(done)
        yield progress
    elif done == total or not (sys.stderr.isatty() if progress is None else progress):
        yield lambda _: None
    else:
        from rich import progress as bars
        from rich.console import Console

        columns = (
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.MofNCompleteColumn(),
            bars.TimeElapsedColumn(),
        )
        with bars.Progress(*columns, console=Console(stderr=True)) as bar:
            task = bar.add_task(title, total=total, completed=done)
            yield lambda count: bar.update(task, completed=count)
