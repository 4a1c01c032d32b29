"""Making a manifest agree with the shards, each of which says what run it belongs to."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from firstpassage import _forks
from firstpassage._studies.runs import manifest, shards
from firstpassage._studies.runs.files import locked
from firstpassage._studies.runs.manifest import MANIFEST, SHARDS, Ensemble, Manifest


def recover(out: str | os.PathLike[str]) -> pl.DataFrame:
    """Make the run or sweep in `out` complete with the samples that it already holds.

    A missing or damaged manifest is rebuilt from the shards. Each size's count is then lowered to
    the samples that come before the first gap, and a size with none is dropped. No shard is
    deleted, so a later `run` with a larger count uses those beyond the gap. Stop the run's jobs
    first.

    Returns:
        A row for each `run` folder and `size`, with the `samples` that it now has, the count that
        was `asked` for, and the samples `set_aside` beyond a gap.

    Raises:
        ValueError: `out` holds no run, a run has no first shard, or its shards come from
            different runs. Nothing is changed.
    """
    _forks.require_polars("recover()")
    rows, kept = [], {}
    for folder in manifest.runs_in(Path(out)) or [Path(out)]:
        run, models = read_or_rebuild(folder), []
        for ensemble in run.models:
            unbroken, total = _count(folder, run, ensemble)
            models += [replace(ensemble, samples=unbroken)] if unbroken else []
            rows.append((str(folder), ensemble.size, unbroken, ensemble.samples, total - unbroken))
        kept[folder] = replace(run, models=tuple(models))
    for folder, run in kept.items():
        # A sweep can do without a run that was never begun.
        if not run.models and (shards.listing(folder) or not any(r.models for r in kept.values())):
            raise ValueError(
                f"the run in {folder} lacks the first shard of every size, so no part of it is "
                "complete. Run the same command again, or remove that folder"
            )
    for folder, run in kept.items():
        with locked(folder):
            if run.models:
                manifest.write(folder, run)
            else:
                (folder / MANIFEST).unlink()
                with suppress(OSError):
                    (folder / SHARDS).rmdir()
    return pl.DataFrame(rows, ["run", "size", "samples", "asked", "set_aside"], orient="row")


def restore(folder: Path, request: Manifest) -> None:
    """Give a run that has lost its manifest a new one, unless the request is another run's."""
    if (folder / SHARDS).is_dir() and not (folder / MANIFEST).exists():
        merged = manifest.merge(folder, read_or_rebuild(folder, request), request)
        with locked(folder):
            if not (folder / MANIFEST).exists():
                manifest.write(folder, merged)


def read_or_rebuild(folder: Path, request: Manifest | None = None) -> Manifest:
    """`request` suggests how to cut the samples where the shards do not show it."""
    cuts = {each.size: each.shard_samples for each in request.models} if request else {}
    try:
        return manifest.read(folder)
    except manifest.Unreadable:
        if not (folder / SHARDS).is_dir():
            raise
    run = None
    # The last shard of a size comes first, since it shows best how the samples were cut.
    for size, index, path in reversed(shards.listing(folder)):
        if label := shards.read_label(path):
            own = _run_of(label, index, cuts.get(size, 1))
            try:
                run = manifest.merge(folder, run or own, own)
            except ValueError:
                raise ValueError(
                    f"{path} and the shards after it come from different runs. Remove the strays"
                ) from None
    if run is None:
        raise ValueError(
            f"{folder} has neither a sound {MANIFEST} nor a sound shard. Use another folder"
        )
    return run


def _run_of(label: dict[str, Any], index: int, usual_cut: int) -> Manifest:
    """The least run that holds the shard with this label."""
    first, samples = label["first"], label["samples"]
    shard_samples = label.get("shard_samples") or (
        first // index if index else max(samples, usual_cut)
    )
    ensemble = Ensemble(label["parameters"], first + samples, shard_samples)
    observables = tuple(label["observables"])
    return Manifest(
        label["package_version"], label["seed"], observables, label["method"], (ensemble,)
    )


def _count(folder: Path, run: Manifest, ensemble: Ensemble) -> tuple[int, int]:
    """Count the samples before the first gap, and all of them."""
    unbroken = total = 0
    for shard in shards.present(folder, run, ensemble):
        held = min(shard.samples_held(folder), shard.samples)
        total += held
        unbroken += held if shard.first == unbroken else 0
    return unbroken, total
