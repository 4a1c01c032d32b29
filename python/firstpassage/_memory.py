"""What this process may use: memory and threads."""

import contextlib
import os
import sys
import time
from functools import lru_cache
from pathlib import Path, PurePosixPath

from firstpassage import _native

# Less than this is assumed to fit, without asking the system.
_SMALL = 16e6
_PROCESS = Path("/proc/self")
# For control groups of version 2 and 1: the limit's file, and the prefix of the statistics.
_LIMIT_FILES = (("memory.max", ""), ("memory.limit_in_bytes", "total_"))
_HELD = ("anon", "rss", "shmem")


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
    try:
        folders = _control_groups((_PROCESS / "cgroup").read_text(errors="replace"), _PROCESS)
    except OSError:
        return []
    room = []
    for folder in folders:
        for limit, prefix in _LIMIT_FILES:
            with contextlib.suppress(OSError, ValueError):
                most = float((folder / limit).read_text())
                words = (folder / "memory.stat").read_text().split()
                fields = dict(zip(words[::2], map(float, words[1::2]), strict=True))
                # Version 1 also states the limits of groups above the mount, which we cannot see.
                most = min(most, fields.get("hierarchical_memory_limit", most))
                # The page cache is left out, since the kernel gives it up on demand.
                room.append(most - sum(fields.get(prefix + kind, 0) for kind in _HELD))
    return room


@lru_cache(maxsize=1)
def _control_groups(memberships: str, process: Path) -> list[Path]:
    """The folders of the process's memory groups and of all their parents, in either version."""
    own = {}
    for line in memberships.splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    folders = []
    for line in (process / "mountinfo").read_text(errors="replace").splitlines():
        place, _, system = (part.split() for part in line.partition(" - "))
        if system and system[0] in own and (system[0] == "cgroup2" or "memory" in system[-1]):
            # A container mounts only its own branch of the tree.
            group, (branch, mount) = own[system[0]], place[3:5]
            inner = group.relative_to(branch) if group.is_relative_to(branch) else PurePosixPath()
            folders += [Path(mount) / part for part in (inner, *inner.parents)]
    return folders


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
