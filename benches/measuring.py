"""How the benchmarks take and word their figures."""

import os
import resource
import sys
from collections.abc import Callable

import numpy as np

from peers import Floats, Timing


def peak() -> str:
    unit = 1 if sys.platform == "darwin" else 1024
    return f"peak {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9:.2f} GB"


def error(found: Floats, wanted: Floats) -> float:
    return float(np.max(np.abs(found / wanted - 1)))


def versus(seconds: float, peer: Timing) -> str:
    ratio = peer.seconds / seconds
    return f"{seconds * 1e3:.5g} ms, {peer.name} {peer.seconds * 1e3:.5g} ms, {ratio:.2f}x"


def speed_up(seconds: Callable[[], float]) -> str:
    """Totals over five runs of each, taken in turn: the best alone would be the faster core's."""
    totals = [0.0, 0.0]
    for threads in (1, 2) * 5:
        os.environ["RAYON_NUM_THREADS"] = str(threads)
        totals[threads - 1] += seconds()
    return f"two threads give {totals[0] / totals[1]:.2f}x"
