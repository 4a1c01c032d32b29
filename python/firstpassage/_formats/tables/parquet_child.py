"""A script that decodes Parquet for `parquet.py`, talking over its standard streams.

In: the size, then the file. Out: the column names, which hold numbers, and the row count, as JSON.
In: the columns wanted, likewise. Out: those columns, as an Arrow stream.
"""

import json
import sys

import polars as pl


def main() -> None:
    source, sink = sys.stdin.buffer, sys.stdout.buffer
    scan = pl.scan_parquet(source.read(int(source.readline())))
    schema = scan.collect_schema()
    numeric = [k for k, dtype in enumerate(schema.dtypes()) if dtype.is_numeric()]
    summary = [schema.names(), numeric, scan.select(pl.len()).collect().item()]
    sink.write(json.dumps(summary).encode() + b"\n")
    sink.flush()
    scan.select(pl.nth(json.loads(source.readline()))).collect().write_ipc_stream(sink)


if __name__ == "__main__":
    main()
