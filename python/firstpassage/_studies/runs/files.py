"""Writing to a folder that other jobs share, when any of them may be killed at any moment."""

import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_SCRATCH = ".scratch"
_LOCK = ".lock"
# The lock is held for one small write, so a holder that keeps it this long has been killed.
_STALE_SECONDS = 10.0


def write_atomically(folder: Path, path: Path, data: bytes) -> None:
    """Give `path`, in the run `folder`, all of `data` or leave it as it was."""
    scratch = folder / _SCRATCH
    try:
        scratch.mkdir(exist_ok=True)
        path.parent.mkdir(exist_ok=True)
        # Killed jobs leave drafts behind. A live job whose draft is swept with them writes again.
        while not _publish(scratch / f"{path.name}.{uuid.uuid4().hex}.draft", path, data):
            pass
    except OSError as error:
        raise OSError(
            error.errno,
            f"cannot write {path} ({error.strerror}). Finished shards are safe: "
            "mend this and run the same command again to resume",
        ) from error
    for draft in scratch.glob(f"{path.name}.*.draft"):
        with suppress(OSError):
            draft.unlink()


def _publish(draft: Path, path: Path, data: bytes) -> bool:
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        try:
            draft.replace(path)
        except FileNotFoundError:
            if draft.exists():
                raise
            return False
        return True
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Exclude other jobs. `mkdir` is atomic on cluster file systems where `flock` is not."""
    lock = folder / _LOCK
    holder, since = None, time.monotonic()
    while True:
        with suppress(FileExistsError):
            lock.mkdir()
            break
        with suppress(FileNotFoundError):
            # Age is measured on this machine's clock alone, since the file server's may differ.
            stamp = lock.stat().st_mtime_ns
            if stamp != holder:
                holder, since = stamp, time.monotonic()
            elif time.monotonic() - since > _STALE_SECONDS:
                lock.rmdir()
        time.sleep(0.02)
    try:
        yield
    finally:
        with suppress(FileNotFoundError):
            lock.rmdir()
