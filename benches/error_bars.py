"""How often the analysis lies within two errors of the truth, on data whose laws are known.

    python benches/error_bars.py [width] [scaling] [tail]

A calibrated error bar gives about 95%. The tests run a few of these rows with fewer data sets.
"""

import sys

import numpy as np
import polars as pl
from scipy import stats

from firstpassage import analysis

LAWS = {
    "normal": stats.norm(),
    "uniform": stats.uniform(),
    "Laplace": stats.laplace(),
    "Student 5": stats.t(5),
    "Gumbel": stats.gumbel_r(),
    "exponential": stats.expon(),
    "gamma 0.5": stats.gamma(0.5),
    "lognormal 0.5": stats.lognorm(0.5),
    "lognormal 1": stats.lognorm(1),
}


def stacked(rows):
    """A frame in which each row of an array is a size of its own."""
    sets, samples = rows.shape
    return pl.DataFrame({"size": np.repeat(np.arange(sets), samples), "log_time": rows.ravel()})


def covered(values, errors, truth):
    return float(np.mean(np.abs(np.asarray(values) - truth) <= 2 * np.asarray(errors)))


def width(law, samples, sets, rng):
    table = analysis.summary(stacked(law.rvs((sets, samples), random_state=rng)))
    return covered(table["width"], table["width_error"], law.std())


def scaling(sizes, scatter, sets, rng):
    """The means miss the law `size**0.5` by `scatter` times their typical error."""
    counts = np.geomspace(400, 100, len(sizes)).astype(int)
    labels = np.repeat(sizes, counts)
    fits = []
    for _ in range(sets):
        misses = np.repeat(rng.normal(0, scatter * 0.1 / np.sqrt(200), len(sizes)), counts)
        values = labels**0.5 * np.exp(misses) * rng.normal(1, 0.1, len(labels))
        fits.append(analysis.scaling_exponent(pl.DataFrame({"size": labels, "log_time": values})))
    return covered([fit.value for fit in fits], [fit.error for fit in fits], 0.5)


def tail(eta, above, inside, sets, rng):
    """Windows of about `inside` samples. Returns the fits' coverage, and the share refused."""
    law = stats.gennorm(eta)
    samples = int(inside / law.sf(above * law.std()))
    frame = stacked(law.rvs((sets, samples), random_state=rng))
    fits = analysis.tail_windows(frame, above=[above]).drop_nulls()
    return covered(fits["eta"], fits["eta_error"], eta), 1 - fits.height / sets


def main(parts):
    rng = np.random.default_rng(0)
    if "width" in parts:
        counts = (10, 30, 100, 1000)
        print("width_error, with samples:", *counts)
        for name, law in LAWS.items():
            print(f"  {name:14}", *(f"{width(law, n, 1000, rng):6.1%}" for n in counts))
    if "scaling" in parts:
        scatters = (0, 1, 3, 30)
        print("scaling_exponent, with scatter over error:", *scatters)
        for count in (3, 4, 7):
            sizes = 4 * 2 ** np.arange(count)
            print(f"  {count} sizes", *(f"{scaling(sizes, s, 500, rng):6.1%}" for s in scatters))
    if "tail" in parts:
        counts = (130, 1000)
        print("tail_exponent (refused), with samples in the window:", *counts)
        for eta, above in [(0.7, 2), (1, 0.5), (1, 2.5), (1.7, 1.5), (2, 0), (2, 2.5), (3, 1.5)]:
            cells = ("{:6.1%} ({:.0%})".format(*tail(eta, above, n, 200, rng)) for n in counts)
            print(f"  η = {eta:<3} above {above:<3}", *cells)


if __name__ == "__main__":
    main(sys.argv[1:] or ["width", "scaling", "tail"])
