"""Edge lists in Parquet.

One wrong byte can make polars abort the process, so a child process does the decoding.
"""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path

import polars as pl

from firstpassage._formats.limits import check_expansion, check_size
from firstpassage._formats.network import Network
from firstpassage._formats.request import Request
from firstpassage._formats.tables.columns import Layout, choose_columns
from firstpassage._formats.tables.frames import typed_edges, used


def read_parquet(path: Path, data: bytes, request: Request) -> Network:
    decoded = _decode(path, data, request) if data.endswith(b"PAR1") else None
    if decoded is None:
        raise ValueError(f"{path} is a truncated or damaged Parquet file; copy or write it again")
    frame, layout = decoded
    return typed_edges(str(path), frame.get_columns(), layout, request, "Parquet ")


def _decode(path: Path, data: bytes, request: Request) -> tuple[pl.DataFrame, Layout] | None:
    """The columns that are used, or None if the child failed."""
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
            names, numeric, rows = json.loads(summary)
            layout = choose_columns(names, str(path), request, numeric)
            check_size(str(path), 0, rows)
            check_expansion(str(path), len(data), 8 * rows, "write it as CSV")
            child.stdin.write(json.dumps(used(layout)).encode() + b"\n")
            child.stdin.flush()
            stream = child.stdout.read()
            if child.wait() == 0:
                frame = pl.read_ipc_stream(stream)
                return (frame, layout) if frame.height == rows else None
        finally:
            child.kill()
    return None
