"""Time `fp.read` on a large edge list, beside polars' CSV reader plus SciPy's conversion to CSR.

    python benches/reading.py [--edges 1e7] [--repeats 3] [--style clean]

Each timing is a process of its own, so that peak memory is that of one reading. The two readers
alternate, and the best of the repeats counts.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from scipy import sparse

import firstpassage as fp

STYLES = ("clean", "sorted", "names", "european", "blanks")
OPTIONS = {"european": {"separator": ";", "decimal_comma": True}, "blanks": {"separator": " "}}


def write_network(path, edges, style):
    """Random edges, ten to a state."""
    rng, states = np.random.default_rng(0), edges // 10
    source = rng.integers(0, states, edges)
    dest = (source + rng.integers(1, states, edges)) % states
    frame = pl.DataFrame({"source": source, "dest": dest, "rate": rng.lognormal(0, 3, edges)})
    if style == "sorted":  # the peers' best case: nothing to reorder, and short numbers
        frame = frame.sort("source", "dest").with_columns(pl.col("rate").round_sig_figs(3))
    if style == "names":
        frame = frame.with_columns(pl.format("s{}", end).alias(end) for end in ("source", "dest"))
    frame.write_csv(path, **OPTIONS.get(style, {}))


def read_with_peers(path, style):
    frame = pl.read_csv(path, **OPTIONS.get(style, {}))
    ends = pl.concat([frame["source"], frame["dest"]])
    if style == "names":  # SciPy needs numbers
        ends = ends.cast(pl.Categorical).to_physical()
    return sparse.csr_array((frame["rate"].to_numpy(), tuple(ends.to_numpy().reshape(2, -1))))


def peak_bytes():
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts at the parent's
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(reader, path, style):
    before, start = peak_bytes(), time.perf_counter()
    result = fp.read(path) if reader == "ours" else read_with_peers(path, style)
    seconds, memory = time.perf_counter() - start, peak_bytes() - before
    matrix = result.rates if reader == "ours" else result
    print(json.dumps([seconds, memory, matrix.nnz, matrix.sum()]))


def in_a_process(reader, path, style):
    command = [sys.executable, __file__, "--style", style, "--measure", reader, path]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--edges", type=float, default=1e7)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--style", choices=STYLES, default="clean")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure:
        measure(*options.measure, options.style)
        return
    print("     edges  peers s   ours s  ratio  ns/edge  peak MB  bytes/edge  peers' MB")
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "edges.csv")
        for edges in (int(options.edges) // part for part in (4, 2, 1)):
            write_network(path, edges, options.style)
            runs = [
                [in_a_process(reader, path, options.style) for reader in ("peers", "ours")]
                for _ in range(options.repeats)
            ]
            peers, ours = np.min(runs, axis=0)
            np.testing.assert_allclose(ours[2:], peers[2:], rtol=1e-10, err_msg="edges differ")
            print(
                f"{edges:>10,} {peers[0]:8.2f} {ours[0]:8.2f} {ours[0] / peers[0]:6.2f} "
                f"{1e9 * ours[0] / edges:8.0f} {ours[1] / 1e6:8.0f} {ours[1] / edges:11.0f} "
                f"{peers[1] / 1e6:10.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
