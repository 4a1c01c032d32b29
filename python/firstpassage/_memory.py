"""What this process may use: memory and threads."""

import contextlib
import os
import sys
import time
from functools import lru_cache
from pathlib import Path

from firstpassage import _native

# Less than this is assumed to fit, without asking the system.
_SMALL = 16e6
_CGROUP_FILES = (
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
)


def available() -> float:
    """The bytes that can still be allocated, at most a tenth of a second ago."""
    return _available(int(10 * time.monotonic()))


@lru_cache(maxsize=1)
def _available(_tick: int) -> float:
    import psutil

    limits = [float(psutil.virtual_memory().available)]
    if sys.platform == "linux":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            limits.append(limit - psutil.Process().memory_info().vms)
        limits.extend(_container_room())
    return max(0.0, min(limits))


def _container_room() -> list[float]:
    """What each enclosing control group has left; containers and batch jobs set these."""
    root = Path("/sys/fs/cgroup")
    folders = {root}
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            if line.startswith("0::/"):
                own = Path(line.removeprefix("0::/"))
                folders.update(root / part for part in (own, *own.parents))
    room = []
    for folder in folders:
        for limit, statistics, used in _CGROUP_FILES:
            with contextlib.suppress(OSError, ValueError):
                most = float((folder / limit).read_text())
                words = (folder / statistics).read_text().split()
                room.append(most - float(words[words.index(used) + 1]))
    return room


def require(nbytes: float, what: str) -> None:
    """Refuse work whose predicted memory does not fit."""
    if nbytes > _SMALL and nbytes > (room := available()):
        raise MemoryError(
            f"{what} is predicted to need {nbytes / 1e9:.3f} GB of memory, "
            f"and {room / 1e9:.3f} GB is available"
        )


def resources(threads: int | None = None) -> tuple[int, float]:
    """Threads and bytes for one call to the engine. RAYON_NUM_THREADS sets the default."""
    if threads is None:
        setting = os.environ.get("RAYON_NUM_THREADS", "")
        threads = int(setting) if setting.isdecimal() and int(setting) else _native.cores()
    return threads, available()
