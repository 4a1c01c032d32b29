"""Edge lists in Parquet.

One wrong byte can make polars abort the process, so a child process does the decoding.
"""

import contextlib
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import polars as pl

from firstpassage._formats.limits import check_expansion, check_size
from firstpassage._formats.network import Network
from firstpassage._formats.request import Request, shown
from firstpassage._formats.tables.edges import edge_network
from firstpassage._formats.tables.header import Layout, choose_columns
from firstpassage._formats.text.cells import Table


def read_parquet(path: Path, data: bytes, request: Request) -> Network:
    decoded = _decode(path, data, request) if data.endswith(b"PAR1") else None
    if decoded is None:
        raise ValueError(f"{path} is a truncated or damaged Parquet file; copy or write it again")
    frame, layout = decoded
    for column in frame:
        named = column.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Null)
        if not (named or column.dtype.is_numeric()):
            raise ValueError(
                f"{path}: the column {shown(column.name)} is of type {column.dtype}; "
                "store it as numbers or text"
            )
    source, dest, value = frame
    whole = all(end.dtype.is_integer() and _fits_int64(end) for end in (source, dest))
    ends = [end.cast(pl.Int64) if whole else _as_text(end) for end in (source, dest)]
    cells = pl.DataFrame([*ends, value if value.dtype.is_float() else _as_text(value)])
    rows = pl.int_range(1, frame.height + 1, dtype=pl.UInt32, eager=True)
    table = Table(str(path), cells, rows, "row", decimal=request.decimal)
    layout = replace(layout, source=0, dest=1, value=2)
    return edge_network(table, layout, "Parquet edge list", request)


def _decode(path: Path, data: bytes, request: Request) -> tuple[pl.DataFrame, Layout] | None:
    """The source, destination and value columns, or None if the child failed."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("parquet_child.py"))]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "RUST_BACKTRACE": "0"}
    pipe, quiet = subprocess.PIPE, subprocess.DEVNULL
    with (
        contextlib.suppress(BrokenPipeError),
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=quiet, env=environment) as child,
    ):
        assert child.stdin and child.stdout
        try:
            child.stdin.writelines([b"%d\n" % len(data), data])
            child.stdin.flush()
            if not (summary := child.stdout.readline()):
                return None
            names, rows = json.loads(summary)
            layout = choose_columns(names, str(path), request)
            check_size(str(path), 0, rows)
            check_expansion(str(path), len(data), 8 * rows, "write it as CSV")
            child.stdin.write(b"[%d, %d, %d]\n" % (layout.source, layout.dest, layout.value))
            child.stdin.flush()
            stream = child.stdout.read()
            if child.wait() == 0:
                frame = pl.read_ipc_stream(stream)
                return (frame, layout) if frame.height == rows else None
        finally:
            child.kill()
    return None


def _fits_int64(column: pl.Series) -> bool:
    return column.cast(pl.Int64, strict=False).null_count() == column.null_count()


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        column = column.fill_nan(None)
    return column.cast(pl.String).str.strip_chars().replace("", None)
