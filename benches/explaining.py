"""The cost of all edges' sensitivities, as a multiple of one solve. The goal is at most 4.

Both start from a chain that has been asked nothing, so each includes its ordering.

    python benches/explaining.py [ROW ...]
"""

import sys
import time
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay

import firstpassage as fp

GOAL = 4.0


def landscape(links: sp.sparray, spread: float) -> fp.Chain:
    """Metropolis rates among independent normal energies."""
    source, dest = sp.csr_array(links + links.T).nonzero()
    energy = spread * np.random.default_rng(0).normal(size=links.shape[0])
    return fp.Chain.from_edges(source, dest, log_rate=np.minimum(0, energy[source] - energy[dest]))


def lattice(side: int, dimension: int) -> fp.Chain:
    links = line = sp.eye_array(side, k=1)
    for _ in range(dimension - 1):
        links = sp.kronsum(links, line)
    return landscape(links, 1.0)


def network(states: int, spread: float) -> fp.Chain:
    """Random points in a plane, each linked to its neighbours."""
    corners = Delaunay(np.random.default_rng(1).random((states, 2))).simplices
    ends = corners.ravel(), np.roll(corners, 1, axis=1).ravel()
    return landscape(sp.coo_array((np.ones(corners.size), ends)), spread)


ROWS: dict[str, Callable[[], fp.Chain]] = {
    "lattice-2d": lambda: lattice(400, 2),
    "lattice-3d": lambda: lattice(28, 3),
    "stiff": lambda: network(50_000, 30.0),
    "beyond-doubles": lambda: network(50_000, 300.0),
    "small": lambda: network(1000, 30.0),
    "dense": lambda: fp.Chain.from_rates(np.random.default_rng(2).random((2000, 2000))),
}


def best_seconds(job: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def compare(name: str) -> bool:
    chain = ROWS[name]()

    def passage() -> fp.Passage:
        return chain.first_passage(len(chain.states) - 1, method="eliminate")

    solve = best_seconds(lambda: passage().mean(0, log=True))
    edges = best_seconds(lambda: passage().sensitivity(0))
    error = abs(passage().sensitivity(0)["sensitivity"].to_numpy().sum() + 1)
    times = f"{solve:9.4f} {edges:9.4f} {edges / solve:6.2f}"
    print(f"{name:15} {chain.edge_count:9} {times} {error:10.0e}")
    return bool(edges <= GOAL * solve and error < 1e-9)


if __name__ == "__main__":
    print(f"{'chain':15} {'edges':>9} {'solve/s':>9} {'all/s':>9} {'ratio':>6} {'|total+1|':>10}")
    met = [compare(name) for name in sys.argv[1:] or ROWS]
    sys.exit(not all(met))
