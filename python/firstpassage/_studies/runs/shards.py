"""One Parquet file of consecutive samples, which says what it is and checks itself."""

import io
import json
import re
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from firstpassage._native import VERSION
from firstpassage._studies.runs.manifest import SHARDS, Ensemble, Manifest

_KEY = "firstpassage"
_NAME = re.compile(r"size(\d+)-(\d+)\.parquet")
# As in tar, the checksum lies inside the file and is taken with its own digits blank.
_CHECKSUM = b'"crc32": "'
_BLANK = b"00000000"


@dataclass(frozen=True)
class Shard:
    run: Manifest
    ensemble: Ensemble
    index: int

    @property
    def first(self) -> int:
        return self.index * self.ensemble.shard_samples

    @property
    def samples(self) -> int:
        return min(self.ensemble.shard_samples, self.ensemble.samples - self.first)

    def path(self, folder: Path) -> Path:
        return folder / SHARDS / f"size{self.ensemble.size:04d}-{self.index:06d}.parquet"

    def encode(self, frame: pl.DataFrame) -> bytes:
        label = {
            **self._identity(),
            "samples": frame.height,
            "shard_samples": self.ensemble.shard_samples,
            "package_version": VERSION,
            "crc32": _BLANK.decode(),
        }
        buffer = io.BytesIO()
        frame.rechunk().write_parquet(buffer, metadata={_KEY: json.dumps(label)})
        data = buffer.getvalue()
        digits, checksum = _checksum(data)
        return data[: digits.start] + checksum + data[digits.stop :]

    def samples_held(self, folder: Path) -> int:
        """Count the samples on disk: none if the file is absent, damaged or another run's."""
        if (label := read_label(self.path(folder))) is None:
            return 0
        ours = all(label.get(name) == value for name, value in self._identity().items())
        return label["samples"] if ours and label["samples"] <= self.ensemble.shard_samples else 0

    def _identity(self) -> dict[str, Any]:
        return {
            "parameters": self.ensemble.parameters,
            "seed": self.run.seed,
            "observables": list(self.run.observables),
            "method": self.run.method,
            "first": self.first,
        }


def read_label(path: Path) -> dict[str, Any] | None:
    """What a shard says of itself, or None if it is absent or damaged."""
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        return None
    digits, checksum = _checksum(data)
    if data[digits] != checksum:
        return None
    return dict(json.loads(pl.read_parquet_metadata(io.BytesIO(data))[_KEY]))


def listing(folder: Path) -> list[tuple[int, int, Path]]:
    """The size, index and path of every file that is named as a shard, in order."""
    names = ((_NAME.fullmatch(path.name), path) for path in (folder / SHARDS).glob("*.parquet"))
    return sorted((int(name[1]), int(name[2]), path) for name, path in names if name)


def present(folder: Path, run: Manifest, ensemble: Ensemble) -> list[Shard]:
    """List the ensemble's shards that have a file, sound or not, in order."""
    indices = {index for size, index, _ in listing(folder) if size == ensemble.size}
    return [Shard(run, ensemble, index) for index in sorted(indices) if index < ensemble.shards]


def _checksum(data: bytes) -> tuple[slice, bytes]:
    """Return where the checksum's digits lie, and what they should be."""
    start = data.rfind(_CHECKSUM) + len(_CHECKSUM)
    stop, crc = start + len(_BLANK), 0
    for part in (memoryview(data)[:start], _BLANK, memoryview(data)[stop:]):
        crc = zlib.crc32(part, crc)
    return slice(start, stop), b"%08x" % crc
