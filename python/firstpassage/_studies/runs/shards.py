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
from firstpassage._studies.runs.manifest import Ensemble, Manifest

SHARDS = "shards"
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
            "package_version": VERSION,
            "crc32": _BLANK.decode(),
        }
        buffer = io.BytesIO()
        frame.write_parquet(buffer, metadata={_KEY: json.dumps(label)})
        data = buffer.getvalue()
        digits, checksum = _checksum(data)
        return data[: digits.start] + checksum + data[digits.stop :]

    def samples_held(self, folder: Path) -> int:
        """Count the samples on disk: none if the file is absent, damaged or another run's."""
        try:
            data = self.path(folder).read_bytes()
        except FileNotFoundError:
            return 0
        digits, checksum = _checksum(data)
        if data[digits] != checksum:
            return 0
        label = json.loads(pl.read_parquet_metadata(io.BytesIO(data))[_KEY])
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


def present(folder: Path, run: Manifest, ensemble: Ensemble) -> list[Shard]:
    """List the ensemble's shards that have a file, sound or not, in order."""
    names = (_NAME.fullmatch(path.name) for path in (folder / SHARDS).glob("*.parquet"))
    indices = {int(name[2]) for name in names if name and int(name[1]) == ensemble.size}
    return [Shard(run, ensemble, index) for index in sorted(indices) if index < ensemble.shards]


def _checksum(data: bytes) -> tuple[slice, bytes]:
    """Return where the checksum's digits lie, and what they should be."""
    start = data.rfind(_CHECKSUM) + len(_CHECKSUM)
    stop, crc = start + len(_BLANK), 0
    for part in (memoryview(data)[:start], _BLANK, memoryview(data)[stop:]):
        crc = zlib.crc32(part, crc)
    return slice(start, stop), b"%08x" % crc
