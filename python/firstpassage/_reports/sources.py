"""`report`: the page for whatever a folder or a frame holds."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import polars as pl

from firstpassage._reports import reproduce, statement, study
from firstpassage._reports.page import Block, Facts, write_page
from firstpassage._studies.runs.loading import inspect_study
from firstpassage.analysis._digest import Digest
from firstpassage.analysis._stream import OBSERVABLES, open_stream

Source = pl.DataFrame | pl.LazyFrame | str | os.PathLike[str]


def report(source: Source, out: str | os.PathLike[str] | None = None) -> Path:
    """Write a study's model, tables, fits and figures as one HTML page, and return its path.

    A sweep is plotted against each swept parameter. Where some samples never arrive, the page gives
    the share that does and statistics over those, and says so. An incomplete run is reported from
    its finished shards, under a warning.

    Args:
        source: The folder of a run, a sweep or `firstpassage reproduce`, or a frame of samples.
        out: The folder for `report.html` and `figures/`, which are overwritten. The default is
            `source` itself, so a frame needs one.

    Raises:
        ValueError: `source` holds no samples.
        OSError: The page could not be written.
    """
    return write(source, out)[0]


def write(source: Source, out: str | os.PathLike[str] | None) -> tuple[Path, list[Block]]:
    """Return the page and its parts."""
    if not isinstance(source, str | os.PathLike):
        return _write_frame(source, out)
    folder, target = Path(source), Path(source if out is None else out)
    if reproduce.is_study(folder):
        return reproduce.present(folder, target)
    found = inspect_study(folder)
    manifests = [run.manifest for run in found.runs]
    models = [
        statement.Described({**setting, "size": each.size}, each.description)
        for run, setting in zip(manifests, found.settings, strict=True)
        for each in run.models
    ]
    origins = dict.fromkeys(
        f"Seed {run.seed} and method {run.method}, started by firstpassage {run.package_version}."
        for run in manifests
    )
    facts = Facts([*statement.facts(models), ("Samples", " ".join(origins))])
    return _write(
        target, models[0].parameters, [*study.shortfall(found), facts], study.digests(found)
    )


def _write_frame(
    frame: pl.DataFrame | pl.LazyFrame, out: str | os.PathLike[str] | None
) -> tuple[Path, list[Block]]:
    names = frame.collect_schema().names() if isinstance(frame, pl.DataFrame | pl.LazyFrame) else []
    columns = [name for name in names if name in OBSERVABLES] or ["log_time"]
    data = [Digest(open_stream(frame, column), finite_only=True) for column in columns]
    if out is None:
        raise ValueError("a frame has no folder of its own. Give out=, the folder for the report")
    models = [statement.Described(group.parameters, {}) for group in data[0].all_groups]
    return _write(Path(out), models[0].parameters, [Facts(statement.facts(models))], data)


def _write(
    out: Path, parameters: dict[str, Any], head: Sequence[Block], data: Sequence[Digest]
) -> tuple[Path, list[Block]]:
    blocks = [*head, *(block for each in data for block in study.section(each))]
    title = f"{parameters.get('model', 'Samples')}: first-passage statistics"
    return write_page(out, title, blocks), blocks
