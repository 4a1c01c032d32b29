"""A progress bar on a terminal, for any call to the engine that lasts."""

from __future__ import annotations

import sys
import threading
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

_SECONDS_BEFORE_BAR = 1.0


class Watcher:
    """Is called with each stage's name, its work done and its total, and with None at the end."""

    def __init__(self) -> None:
        self._due: float | None = None
        self._bar: Progress | None = None

    def __call__(self, stage: str | None, done: float, total: float) -> None:
        if threading.current_thread() is not threading.main_thread():
            return
        if stage is None:
            bar, self._bar, self._due = self._bar, None, None
            if bar is not None:
                bar.stop()
        elif self._due is None:
            self._due = time.monotonic() + _SECONDS_BEFORE_BAR
        elif stage and time.monotonic() >= self._due and sys.stderr and sys.stderr.isatty():
            self._show(stage, min(max(done / total, 0.0), 0.99) if total else 0.0)

    def _show(self, stage: str, share: float) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

            columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
            console = Console(stderr=True)
            self._bar = Progress(
                "{task.description}",
                *columns,
                console=console,
                transient=True,
                redirect_stdout=False,
            )
            self._bar.add_task(stage, total=1.0)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], description=stage, completed=share)
