"""Notices a fork that has left polars without its threads, where any query would wait for ever.

The engine itself is safe in a forked process, and so is making a frame from arrays.
"""

import os
import sys

_THREAD_NAMES = ("polars-0", "rayon-0", "async-executor", "tokio-r")

_running_at_fork = False
_lost = False


def polars_works() -> bool:
    return not _lost


def require_polars(purpose: str) -> None:
    if _lost:
        raise RuntimeError(
            f"{purpose} needs polars, which hangs in a process that was forked after polars had "
            'started its threads. Use spawn: multiprocessing.get_context("spawn").Pool()'
        )


def _has_started_threads() -> bool:
    if "polars" not in sys.modules:
        return False
    try:
        threads = os.listdir("/proc/self/task")
    except OSError:
        return True
    return any(_name(thread).startswith(_THREAD_NAMES) for thread in threads)


def _name(thread: str) -> str:
    try:
        with open(f"/proc/self/task/{thread}/comm", errors="replace") as file:
            return file.read()
    except OSError:
        return ""


def _before_fork() -> None:
    global _running_at_fork
    _running_at_fork = _has_started_threads()


def _in_child() -> None:
    global _lost
    _lost = _lost or _running_at_fork


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_in_child)
