"""The figures in docs/results.md that no command prints.

python benches/open_question.py PART [SIZE ...], where PART is width, tail or glass.
"""

import math
import sys

import numpy as np
import polars as pl
from scipy.special import ndtri_exp

import firstpassage as fp
from firstpassage._reports.open_question import BOUND_SAMPLES
from firstpassage._studies.tails_width import width_bounds
from firstpassage.analysis._names import with_error

SK = fp.models.SherringtonKirkpatrick
DEPTHS = (3, 7, 15, 30, 50, 100)

WIDTH_SAMPLES = BOUND_SAMPLES | {14: 1_600, 16: 640, 18: 256, 20: 128}
TAIL_OPTIONS = {
    **{size: {} for size in (4, 6, 8)},
    10: {"replicas": 16},
    12: {"replicas": 8},
}
GLASS_TEMPERATURE = 0.5
GLASS_SAMPLES = {4: 400_000, 6: 400_000, 8: 100_000, 10: 20_000, 12: 6_000, 14: 1_500, 16: 300}


def width(size: int) -> None:
    found = width_bounds(SK(size), WIDTH_SAMPLES[size])
    lower, upper = np.reshape(found, (2, 2))
    cells = [with_error(*bound / scale) for scale in (1, size**0.5) for bound in (lower, upper)]
    print(f"N = {size}: lower, upper, and both over √N:", *cells, sep="   ")


def tail(size: int) -> None:
    frame = fp.sample_tail(SK(size), **{"down_to": 1e-100} | TAIL_OPTIONS[size])
    print_depths(frame)
    # How fast the level grows with the normal deviate that is as rare, from 1e-50 to 1e-100.
    near, far = (first_below(frame, decades) for decades in (50, 100))
    if not far:
        return
    z = [-ndtri_exp(row["log_probability"]) for row in (near, far)]
    slope = (far["log_time"] - near["log_time"]) / (z[1] - z[0])
    print(f"  slope {slope:.3f}, predicted {math.sqrt(size**3 / 2) / (size - 1):.3f}")


def glass(size: int) -> None:
    model = SK(size, j0=0, temperature=GLASS_TEMPERATURE)
    frame = fp.sample(model, GLASS_SAMPLES[size], observables="relaxation_time")
    column = "log_relaxation_time"
    print(fp.analysis.summary(frame, column=column).to_dicts()[0])
    try:
        print(fp.analysis.tail_windows(frame, column=column).select("above", "eta", "eta_error"))
    except ValueError as reason:
        print(reason)


def first_below(frame: pl.DataFrame, decades: int) -> dict[str, float]:
    rows = frame.filter(pl.col("log_probability") <= math.log(10.0**-decades))
    return rows.row(0, named=True) if rows.height else {}


def print_depths(frame: pl.DataFrame) -> None:
    print(f"N = {frame['size'][0]}, converged: {frame['converged'][0]}")
    for row in filter(None, (first_below(frame, decades) for decades in DEPTHS)):
        log10 = (row[name] / math.log(10) for name in ("log_probability", "log_probability_error"))
        eta = with_error(row["eta"], row["eta_error"])
        print(f"  level {row['log_time']:g}   log10 P {with_error(*log10)}   η {eta}")


PARTS = {
    "width": (width, WIDTH_SAMPLES),
    "tail": (tail, TAIL_OPTIONS),
    "glass": (glass, GLASS_SAMPLES),
}

if __name__ == "__main__":
    measure, sizes = PARTS[sys.argv[1]]
    for each in map(int, sys.argv[2:] or sizes):
        measure(each)
