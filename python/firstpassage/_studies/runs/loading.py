"""Reading a run or a sweep back."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from firstpassage import _forks
from firstpassage._studies.runs import manifest, shards, sweeps
from firstpassage._studies.runs.manifest import Manifest


@dataclass(frozen=True)
class Contents:
    """What a run folder holds, once every shard has been checked."""

    folder: Path
    manifest: Manifest
    files: dict[int, list[Path]]
    """The sound shards of each size that has any."""
    overfull: set[int]
    """The sizes whose last shard goes on past the count, as it may after `recover`."""
    shortfall: str | None
    """What is missing, as a sentence, if anything is."""

    def scan(self, size: int) -> pl.LazyFrame:
        paths = [path.absolute() for path in self.files[size]]
        # The folder's name is the user's: "[1]" in it is no pattern and "T=1" no partition.
        frame = pl.scan_parquet(paths, glob=False, hive_partitioning=False)
        wanted = pl.col("sample") < self.manifest.ensemble(size).samples
        return frame.filter(wanted) if size in self.overfull else frame


@dataclass(frozen=True)
class Study:
    """One run, or the runs of a sweep in the order of their parameters."""

    runs: list[Contents]
    settings: list[dict[str, Any]]
    """For each run, the parameters that its sizes share."""

    @property
    def shortfall(self) -> str | None:
        gaps = [run.shortfall for run in self.runs if run.shortfall]
        more = f" So are {len(gaps) - 3} more runs." if len(gaps) > 3 else ""
        return " ".join(gaps[:3]) + more or None

    def require_complete(self) -> None:
        if self.shortfall:
            raise ValueError(
                f"{self.shortfall} Run the same command again to finish it, read what is there "
                "with load(folder, partial=True), or settle for it with `firstpassage recover`"
            )

    def scans(self) -> list[pl.LazyFrame]:
        """One frame for each model, all with the same columns."""
        observed = [f"log_{name}" for name in self.runs[0].manifest.observables]
        recorded = [run.manifest.models[0].parameters for run in self.runs]
        names = list(dict.fromkeys(name for each in recorded for name in each))
        # A whole number in one run may be a fraction in another.
        types = pl.DataFrame(self.settings, infer_schema_length=None).schema
        scans = []
        for run, own, setting in zip(self.runs, recorded, self.settings, strict=True):
            columns = [
                (pl.col(name) if name in own else pl.lit(setting.get(name)).alias(name)).cast(
                    types.get(name, pl.Int64 if name == "size" else pl.String)
                )
                for name in names
            ]
            scans += [run.scan(size).select("sample", *columns, *observed) for size in run.files]
        return scans


def load(out: str | os.PathLike[str], *, partial: bool = False) -> pl.LazyFrame:
    """Return the samples of a run or a sweep, with the columns of `sample`.

    Rows are ordered by the swept parameters, then by size and then by sample. Every shard's
    checksum is verified first.

    Args:
        out: The folder that `run` wrote, or any folder that holds runs of one model.
        partial: Whether to return the sound shards of an incomplete run.

    Raises:
        ValueError: `out` is neither a run nor a sweep, or shards are missing or damaged.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = fp.run(fp.models.SelfAffineWalk(5), 3, folder)
    ...     fp.load(folder).collect()["sample"].to_list()
    [0, 1, 2]
    """
    study = inspect_study(Path(out))
    if not partial:
        study.require_complete()
    return pl.concat(study.scans())


def inspect(folder: Path) -> Contents:
    """Check one run, which must have some samples."""
    return _study([folder]).runs[0]


def inspect_study(folder: Path) -> Study:
    """Check a run or a sweep, which must have some samples."""
    return _study(manifest.runs_in(folder) or [folder])


def _study(folders: list[Path]) -> Study:
    _forks.require_polars("reading a run")
    manifests = [manifest.read(folder) for folder in folders]
    found = sweeps.settings(run.models[0].parameters for run in manifests)
    keys = [tuple(each.values()) for each in found]
    reason = sweeps.obstacle(found)
    if len({frozenset(run.observables) for run in manifests}) > 1:
        reason = reason or "their observables differ"
    if len(set(keys)) < len(keys):
        reason = reason or "two of them have the same parameters"
    if reason:
        raise ValueError(
            f"the runs in {folders[0].parent} make no sweep: {reason}. "
            f"Choose one of: {', '.join(map(str, folders[:10]))}"
        )
    order = sorted(range(len(keys)), key=keys.__getitem__)
    study = Study(
        [check_shards(folders[at], manifests[at]) for at in order], [found[at] for at in order]
    )
    if not any(run.files for run in study.runs):
        raise ValueError(f"{study.shortfall} Run the same command again to finish it")
    return study


def check_shards(folder: Path, run: Manifest) -> Contents:
    files: dict[int, list[Path]] = {}
    damaged: list[Path] = []
    overfull, gaps = set(), []
    for ensemble in run.models:
        total = 0
        for shard in shards.present(folder, run, ensemble):
            held = shard.samples_held(folder)
            total += min(held, shard.samples)
            (files.setdefault(ensemble.size, []) if held else damaged).append(shard.path(folder))
            if held > shard.samples:
                overfull.add(ensemble.size)
        if total < ensemble.samples:
            gaps.append(f"size {ensemble.size} has {total:,} of {ensemble.samples:,} samples")
    if damaged:
        others = f" and {len(damaged) - 1} more" if len(damaged) > 1 else ""
        gaps.append(f"damaged: {damaged[0].name}{others}")
    shortfall = f"The run in {folder} is incomplete: {'; '.join(gaps)}." if gaps else None
    return Contents(folder, run, files, overfull, shortfall)
