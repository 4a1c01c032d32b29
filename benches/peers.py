"""The problems of the comparison in plain NumPy, and the fastest known ways to solve them.

Each solver is charged only for its numerical work: whatever can be reused between samples is.
"""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Timing(NamedTuple):
    seconds: float
    name: str
    answer: Floats


def fastest(name: str, job: Callable[[], Floats], budget: float = 0.5, batch: int = 1) -> Timing:
    """The best of as many runs as fit in the budget, and at least one."""
    best, end = np.inf, time.perf_counter() + budget
    while True:
        start = time.perf_counter()
        answer = job()
        best = min(best, time.perf_counter() - start)
        if time.perf_counter() >= end:
            return Timing(best / batch, name, answer)


def backward_matrix(rates: sp.csr_array, inner: NDArray[np.intp]) -> sp.csc_array:
    return sp.csc_array((sp.diags_array(rates.sum(axis=1)) - rates).tocsr()[inner][:, inner])


def lattice(side: int, dimension: int) -> tuple[sp.csr_array, NDArray[np.bool_]]:
    """Irreversible hops with rates between 0.5 and 1.5, and the faces of the box."""
    hop = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    rates = hop
    for _ in range(dimension - 1):
        rates = sp.kronsum(rates, hop)
    rates = sp.csr_array(rates)
    rates.eliminate_zeros()
    rates.data = np.random.default_rng(0).uniform(0.5, 1.5, rates.nnz)
    return rates, np.diff(rates.indptr) < 2 * dimension


def sparse_direct(matrix: sp.csc_array) -> Timing:
    """MKL's PARDISO, or SuperLU where that does not install. Both are charged for the ordering."""
    ones, rows = np.ones(matrix.shape[0]), matrix.tocsr()
    try:
        import pypardiso
    except ImportError:
        options = {"diag_pivot_thresh": 0, "options": {"SymmetricMode": True}}
        return fastest("SuperLU", lambda: sla.splu(matrix, "MMD_AT_PLUS_A", **options).solve(ones))

    def solve() -> Floats:
        solver = pypardiso.PyPardisoSolver(mtype=1)
        solution = solver.solve(rows, ones)
        solver.free_memory(everything=True)
        return solution

    return fastest("PARDISO", solve)


def reversible_solvers(
    matrix: sp.csc_array, energies: Floats, *, direct: bool, iterative: bool
) -> Iterator[Timing]:
    count, root = matrix.shape[0], np.exp((energies.min() - energies) / 2)
    symmetric = sp.csr_array(sp.diags_array(root) @ matrix @ sp.diags_array(1 / root))
    if count < 100:
        copies = 200_000 // count**2
        stack, ones = np.tile(matrix.toarray(), (copies, 1, 1)), np.ones((copies, count, 1))
        yield fastest("LAPACK", lambda: np.linalg.solve(stack, ones)[0, :, 0], batch=copies)
    if direct:
        for timing in _cholmod(symmetric, root):
            yield timing._replace(answer=np.ravel(timing.answer) / root)
    if iterative:
        jacobi = sp.diags_array(1 / symmetric.diagonal())
        timing = fastest("SciPy CG", lambda: sla.cg(symmetric, root, rtol=1e-13, M=jacobi)[0])
        yield timing._replace(answer=timing.answer / root)


def _cholmod(symmetric: sp.csr_array, b: Floats) -> Iterator[Timing]:
    """With its own ordering and with METIS's, the analysis done beforehand."""
    import cvxopt
    import pymetis
    from cvxopt import cholmod

    entries = symmetric.tocoo()
    matrix = cvxopt.spmatrix(entries.data, *(index.astype(int) for index in entries.coords))
    links = sp.csr_array(sp.triu(symmetric, 1) + sp.tril(symmetric, -1))
    order, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(links.indptr, links.indices))
    for ordering in ({}, {"p": cvxopt.matrix([int(vertex) for vertex in order])}):
        cholmod.options["nmethods"] = len(ordering)
        factor = cholmod.symbolic(matrix, **ordering)

        def solve(factor: object = factor) -> Floats:
            x = cvxopt.matrix(b)
            cholmod.numeric(matrix, factor)
            cholmod.solve(factor, x)
            return x

        yield fastest("CHOLMOD", solve)


def surface_seconds(side: int) -> float:
    """Half of one complex transform of noise on the usual embedding, which yields two surfaces."""
    period = scipy.fft.next_fast_len(int(np.ceil(2 * np.sqrt(2) * (side - 1))))
    rng, amplitude = np.random.default_rng(0), np.ones((period, period))

    def draw() -> Floats:
        return scipy.fft.fft2(amplitude * rng.standard_normal((period, 2 * period)).view(complex))

    return fastest("FFT", draw, batch=2).seconds


def funnelled_network(temperature: float, states: int = 1000) -> sp.csr_array:
    """Minima joined through saddles to their nearest neighbours in space, with Arrhenius rates."""
    from scipy.spatial import KDTree

    rng = np.random.default_rng(0)
    places, energy = rng.random((states, 3)), rng.uniform(0, 10, states)
    nearest = KDTree(places).query(places, 8)[1][:, 1:].ravel()
    pairs = np.sort([np.repeat(np.arange(states), 7), nearest], axis=0)
    low, high = np.unique(pairs, axis=1)
    saddle = np.tile(np.maximum(energy[low], energy[high]) + rng.uniform(0, 5, len(low)), 2)
    source, dest = np.r_[low, high], np.r_[high, low]
    return sp.csr_array((np.exp((energy[source] - saddle) / temperature), (source, dest)))


def stationary_times(rates: sp.csr_array, start: int, target: int) -> Iterator[Timing]:
    """The mean time by the packages that chemists and modellers use."""
    import PyGT
    from deeptime.markov.tools.analysis import mfpt

    states, out = np.arange(rates.shape[0]), rates.sum(axis=1)
    branching = sp.csr_matrix((sp.diags_array(1 / out) @ rates).T)
    gone = (states != start) & (states != target)

    def graph_transformation() -> Floats:
        kept, waiting = PyGT.GT.blockGT(gone, branching, 1 / out, rates=False, screen=False)[:2]
        own = int(start > target)
        return np.ravel(waiting)[own] / kept[1 - own, own]

    yield fastest("PyGT", graph_transformation)
    step = 1 / out.max()
    transitions = sp.csr_matrix(step * rates + sp.diags_array(1 - step * out))
    yield fastest("deeptime", lambda: step * mfpt(transitions, target)[start])


def careful_time(rates: sp.csr_array, start: int, target: int) -> float:
    """The reference: dense subtraction-free elimination, one state at a time."""
    rows = np.c_[rates.toarray(), np.ones(rates.shape[0])]
    for k in np.setdiff1d(np.arange(len(rows)), [start, target]):
        rows[k, k] = 0
        users = np.flatnonzero(rows[:, k])
        rows[users] += np.outer(rows[users, k] / rows[k, :-1].sum(), rows[k])
        rows[:, k] = rows[k] = 0
    return float(rows[start, -1] / rows[start, target])
