"""Reading a run folder back."""

import os
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from firstpassage._studies.runs import manifest, shards
from firstpassage._studies.runs.manifest import Manifest


@dataclass(frozen=True)
class Contents:
    """What a run folder holds, once every shard has been checked."""

    folder: Path
    manifest: Manifest
    files: dict[int, list[Path]]
    """The sound shards of each size that has any."""
    shortfall: str | None
    """What is missing, as a sentence, if anything is."""

    def require_complete(self) -> None:
        if self.shortfall:
            raise ValueError(
                f"{self.shortfall} Run the same command again to finish it, or read what is "
                "there with load(folder, partial=True)"
            )

    def scan(self, size: int | None = None) -> pl.LazyFrame:
        groups = self.files.values() if size is None else [self.files[size]]
        paths = [path.absolute() for group in groups for path in group]
        # The folder's name is the user's: "[1]" in it is no pattern and "T=1" no partition.
        return pl.scan_parquet(paths, glob=False, hive_partitioning=False)


def load(out: str | os.PathLike[str], *, partial: bool = False) -> pl.LazyFrame:
    """Return the samples of the run in the folder `out`, ordered by size and then by sample.

    Every shard's checksum is verified first. A run with missing or damaged shards raises
    `ValueError`, unless `partial=True` asks for the sound ones.
    """
    contents = inspect(Path(out))
    if not partial:
        contents.require_complete()
    return contents.scan()


def inspect(folder: Path) -> Contents:
    run = manifest.read(folder)
    files: dict[int, list[Path]] = {}
    damaged: list[Path] = []
    gaps = []
    for ensemble in run.models:
        total = 0
        for shard in shards.present(folder, run, ensemble):
            held = shard.samples_held(folder)
            total += min(held, shard.samples)
            (files.setdefault(ensemble.size, []) if held else damaged).append(shard.path(folder))
        if total < ensemble.samples:
            gaps.append(f"size {ensemble.size} has {total:,} of {ensemble.samples:,} samples")
    if damaged:
        others = f" and {len(damaged) - 1} more" if len(damaged) > 1 else ""
        gaps.append(f"damaged: {damaged[0].name}{others}")
    shortfall = f"The run in {folder} is incomplete: {'; '.join(gaps)}." if gaps else None
    if not files:
        raise ValueError(f"{shortfall} Run the same command again to finish it")
    return Contents(folder, run, files, shortfall)
