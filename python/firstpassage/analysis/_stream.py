"""Frames and run folders as one stream of (model parameters, values)."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from firstpassage import _forks
from firstpassage._studies.runs.loading import Contents, Study, inspect_study

Key = tuple[Any, ...]

OBSERVABLES = ("log_time", "log_moment_2", "log_escape", "log_relaxation_time")
_PARAMETERS = {"model", "size", "temperature", "rule", "hurst", "dimension", "j0", "definition"}
_PEEK = 4096
_BATCH = 2**17


@dataclass(frozen=True)
class Stream:
    column: str
    schema: pl.Schema
    """The columns that tell one model from another."""
    parts: Sequence[tuple[Key | None, pl.LazyFrame]]
    """Pieces of the data, each with its parameters if these are known to be constant."""

    def __iter__(self) -> Iterator[tuple[Key, NDArray[np.float64]]]:
        values = pl.col(self.column).cast(pl.Float64)
        for key, part in self.parts:
            names = self.schema.names() if key is None else []
            for batch in part.select(*names, values).collect_batches(chunk_size=_BATCH):
                if batch.is_empty():
                    continue
                mixed = any(not _is_constant(batch[name]) for name in names)
                for piece in batch.partition_by(names) if mixed else [batch]:
                    found = _hashable(piece.row(0)[:-1]) if key is None else key
                    yield found, piece[self.column].to_numpy()

    def only(self, size: int) -> "Stream":
        if "size" not in self.schema:
            raise ValueError("size= was given, but the frame has no column 'size'")
        at = self.schema.names().index("size")
        parts = [
            (key, part.filter(pl.col("size") == size) if key is None else part)
            for key, part in self.parts
            if key is None or key[at] == size
        ]
        if all(part.head(1).collect().is_empty() for _, part in parts):
            raise ValueError(f"there are no samples of size {size!r}. See summary() for the sizes")
        return Stream(self.column, self.schema, parts)


def open_stream(source: object, column: str) -> Stream:
    _forks.require_polars("the analysis")
    if isinstance(source, str | os.PathLike):
        study = inspect_study(Path(source))
        study.require_complete()
        return stream_study(study, column)
    if not isinstance(source, pl.DataFrame | pl.LazyFrame):
        raise ValueError(
            "expected a polars DataFrame, a LazyFrame or the folder of a run, not "
            f"{type(source).__module__}.{type(source).__name__}. Convert it with polars.DataFrame"
        )
    frame = source.lazy()
    return Stream(column, _parameter_schema(frame, column), [(None, frame)])


def stream_run(contents: Contents, column: str, first: dict[int, int] | None = None) -> Stream:
    """Stream a checked run, or the `first` so many samples of some of its sizes."""
    if first is None:
        return _stream_models([contents.scan(size) for size in contents.files], column)
    return _stream_models(
        [contents.scan(size).head(count) for size, count in first.items()], column
    )


def stream_study(study: Study, column: str) -> Stream:
    return _stream_models(study.scans(), column)


def _stream_models(scans: Sequence[pl.LazyFrame], column: str) -> Stream:
    schema = _parameter_schema(scans[0], column)
    parts = [(scan.head(1).select(schema.names()).collect().row(0), scan) for scan in scans]
    return Stream(column, schema, parts)


def _parameter_schema(frame: pl.LazyFrame, column: str) -> pl.Schema:
    schema = frame.collect_schema()
    if column not in schema.names():
        raise ValueError(
            f"there is no column {column!r}. Pass column= one of: {', '.join(schema.names())}"
        )
    if not schema[column].is_numeric():
        raise ValueError(f"column {column!r} holds {schema[column]}, not numbers")
    names = [
        name
        for name, kind in schema.items()
        if name not in (column, "sample", *OBSERVABLES) and not kind.is_nested()
    ]
    # A column of the user's own separates models too, unless it changes nearly every row.
    if others := [name for name in names if name not in _PARAMETERS]:
        head = frame.select(others).head(_PEEK).collect()
        measured = {name for name in others if head[name].n_unique() > max(head.height / 2, 4)}
        names = [name for name in names if name not in measured]
    return pl.Schema({name: schema[name] for name in names})


def _is_constant(series: pl.Series) -> bool:
    return bool(series.eq_missing(series.head(1)).all())


def _hashable(row: Key) -> Key:
    # No two NaNs are equal, so each would start a group of its own.
    return tuple(None if value != value else value for value in row)
