"""Times firstpassage beside its peers, checks the answers, and reports peak memory.

    python benches/compare.py [ROW ...]

Each row runs in a process of its own, on one thread unless it says otherwise. Ensembles are
charged for everything, set-up included. The peak is that of the process when firstpassage has
finished and before any peer has begun; it includes Python and the input.
"""

import os

os.environ.update(
    OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1", RAYON_NUM_THREADS="1"
)

import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla

import filling
import firstpassage as fp
import peers
from firstpassage._solvers.system import System
from firstpassage.models import Model, SelfAffineWalk, SherringtonKirkpatrick
from measuring import error, peak, speed_up, versus
from peers import Timing, fastest


def gemm_share(multiply_adds: float, seconds: float) -> str:
    square = np.ones((1500, 1500))
    rate = 1500**3 / fastest("GEMM", lambda: square @ square).seconds
    return f"{multiply_adds / seconds / rate:.0%} of GEMM"


def per_sample(build: Callable[[], Model], least: float = 1.5, **options: object) -> float:
    """Seconds a sample, in the first run that lasts long enough."""
    count = 16
    while True:
        start = time.perf_counter()
        fp.sample(build(), count, progress=False, **options)
        seconds = time.perf_counter() - start
        if seconds > least:
            return seconds / count
        count = int(count * min(16, 1.3 * least / seconds)) // 16 * 16 + 16


def ensemble(family: Callable[..., Model], size: int, method: str = "auto", **cold: float) -> str:
    """No peer solves a `cold` sample, so that faces the peer's time at T = 1."""
    seconds = min(per_sample(partial(family, size, **cold), method=method) for _ in range(2))
    memory, model, walk = peak(), family(size), family is SelfAffineWalk
    instance = model.instance(0, 0)
    states = instance.chain.states
    inner = (
        np.setdiff1d(states, instance.target)
        if walk
        else states[np.bitwise_count(states) < size // 2]
    )
    matrix = peers.backward_matrix(instance.chain.rates, inner)
    iterative = not walk and method == "auto"
    solvers = peers.reversible_solvers(
        matrix, instance.energies[inner], direct=walk or size <= 14, iterative=iterative
    )
    peer = min(solvers, key=lambda timing: timing.seconds)
    if walk:
        peer = Timing(peer.seconds + peers.surface_seconds(size), f"{peer.name} + FFT", peer.answer)
    ours = np.exp(fp.sample(model, 1, method=method)["log_time"][0])
    assert error(ours, peer.answer[inner == instance.start]) < 1e-7
    large = size >= 256 or method == "eliminate"
    work = model._ensemble("time", method).multiply_adds() or 0
    return f"{versus(seconds, peer)}, {memory}" + (
        f", {gemm_share(work, seconds)}" if large else ""
    )


def relaxation(size: int) -> str:
    options = {"observables": ["relaxation_time"]}
    seconds = per_sample(partial(SherringtonKirkpatrick, size), **options)
    memory, model = peak(), SherringtonKirkpatrick(size)
    rates = model.instance(0, 0).chain.rates
    symmetric = sp.diags_array(rates.sum(axis=1)) - rates.multiply(rates.T).sqrt()
    peer = fastest("eigsh", lambda: sla.eigsh(symmetric, 2, which="SA", tol=1e-9)[0].max())
    assert (
        error(np.exp(-fp.sample(model, 1, **options)["log_relaxation_time"][0]), peer.answer) < 1e-6
    )
    return f"{versus(seconds, peer)}, {memory}"


def small_chain() -> str:
    """What a loop over parameters pays for each chain. Both sides start from the rates."""
    bands, inner = (-2, -1, 1, 3), np.arange(1, 30)
    rates = sp.dia_array((np.random.default_rng(0).random((4, 30)), bands), (30, 30)).tocsr()
    ours = solve_chain(rates, np.arange(30) == 0, 0.5)
    peer = fastest("SuperLU", lambda: sla.spsolve(peers.backward_matrix(rates, inner), np.ones(29)))
    assert error(ours.answer, peer.answer) < 1e-9
    return versus(ours.seconds, peer)


def chain_problem(side: int, dimension: int) -> tuple[sp.csr_array | peers.Floats, np.ndarray]:
    """A lattice, or with no dimension a complete graph."""
    if dimension:
        return peers.lattice(side, dimension)
    rates = np.random.default_rng(0).random((side, side))
    np.fill_diagonal(rates, 0)
    return rates, np.arange(side) == 0


def solve_chain(rates: sp.csr_array | peers.Floats, target: np.ndarray, budget: float) -> Timing:
    def solve() -> peers.Floats:
        return fp.Chain.from_rates(rates).first_passage(target, method="eliminate").mean()[~target]

    return fastest("firstpassage", solve, budget)


def one_chain(side: int, dimension: int) -> str:
    rates, target = chain_problem(side, dimension)
    ours, memory = solve_chain(rates, target, 3), peak()
    _, multiply_adds = System(fp.Chain.from_rates(rates)._edges, ~target).size()
    if dimension:
        peer = peers.sparse_direct(peers.backward_matrix(rates, np.flatnonzero(~target)))
    else:
        matrix = (np.diag(rates.sum(axis=1)) - rates)[1:, 1:].copy()
        peer = fastest("LAPACK", partial(np.linalg.solve, matrix, np.ones(side - 1)), 3)
    assert error(ours.answer, peer.answer) < 1e-7
    return f"{versus(ours.seconds, peer)}, {memory}, {gemm_share(multiply_adds, ours.seconds)}"


def network(temperature: float) -> str:
    rates = peers.funnelled_network(temperature)
    ours = fastest("firstpassage", lambda: fp.Chain.from_rates(rates).first_passage(1).mean(0))
    memory, wanted = peak(), peers.careful_time(rates, 0, 1)
    assert error(ours.answer, wanted) < 1e-12
    others = [
        f"{versus(ours.seconds, peer)}, its error {error(peer.answer, wanted):.0e}"
        for peer in peers.stationary_times(rates, 0, 1)
    ]
    return f"{'; '.join(others)}; our error {error(ours.answer, wanted):.0e}, {memory}"


def flux() -> str:
    from deeptime.markov.msm import MarkovStateModel

    steps = np.random.default_rng(0).random((1000, 1000)) ** 20
    steps /= steps.sum(axis=1, keepdims=True)
    sets = [0, 1], [7, 8, 9]
    ours = fastest("", lambda: fp.Chain.from_probabilities(steps, lag=3).reactive_flux(*sets))
    peer = fastest("deeptime", lambda: MarkovStateModel(steps, lagtime=3).reactive_flux(*sets))
    found, wanted = ours.answer, peer.answer
    differences = [
        error(found.forward[10:], wanted.forward_committor[10:]),
        error(found.backward[10:], wanted.backward_committor[10:]),
        error(3 * found.flux.sum(axis=0)[10:], wanted.gross_flux.sum(axis=0)[10:]),
        error(3 * found.rate, wanted.rate),
    ]
    assert max(differences) < 1e-9
    return f"{versus(ours.seconds, peer)}, agreeing to {max(differences):.0e}"


def all_pairs() -> str:
    rates = peers.funnelled_network(1.0)
    ours = fastest("firstpassage", lambda: fp.Chain.from_rates(rates).mean_times(), 2)
    assert error(ours.answer[0, 1], peers.careful_time(rates, 0, 1)) < 1e-12
    matrix = peers.backward_matrix(rates, np.arange(1, 1000)).toarray()
    inverse = fastest("LAPACK", partial(np.linalg.inv, matrix), 2)
    return (
        f"{ours.seconds * 1e3:.3g} ms, {ours.seconds / inverse.seconds:.1f} times one dense inverse"
    )


def cold(family: Callable[..., Model], size: int) -> str:
    warm, frozen = (per_sample(partial(family, size, temperature=t)) for t in (1, 0.002))
    return f"a sample at T=0.002 costs {frozen / warm:.1f} times one at T=1"


def strip() -> str:
    """Fill underflows along a strip whose sides absorb, and does not if only its ends do."""
    hops = [sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(n, n)) for n in (20, 50_000)]
    rates, states = sp.csr_array(sp.kronsum(*hops)), np.arange(20 * 50_000)
    inside = sp.csr_array(rates[(kept := ~np.isin(states % 20, [0, 19]))][:, kept])
    sides = solve_chain(rates, ~kept, 5)
    ends = solve_chain(inside, np.arange(kept.sum()) < 18, 5)
    return f"{sides.seconds:.2f} s, {sides.seconds / ends.seconds:.2f} times one with no underflow"


def ensemble_threads(model: Model, count: int) -> str:
    return speed_up(lambda: fastest("", lambda: fp.sample(model, count, progress=False), 0).seconds)


def chain_threads(side: int, dimension: int) -> str:
    rates, target = chain_problem(side, dimension)
    return speed_up(lambda: solve_chain(rates, target, 0).seconds)


def capacity(model: Model, count: int) -> str:
    del os.environ["RAYON_NUM_THREADS"]
    seconds = fastest("", lambda: fp.sample(model, count, progress=False), 0).seconds
    return f"{count} samples on all cores in {seconds:.1f} s, {peak()}"


def growth() -> str:
    costs = []
    for size, count in ((256, 64), (1024, 8)):
        model = SelfAffineWalk(size)
        work = model._ensemble("time", "auto").multiply_adds() or 0
        costs.append((fastest("", partial(fp.sample, model, count), 3, count).seconds, work))
    (small, few), (large, many) = costs
    rises = f"time grows {large / small:.0f}x and flops {many / few:.0f}x"
    return f"from L=256 to 1024 {rises}, {gemm_share(many, large)}"


def import_time() -> str:
    script = (
        "import numpy, polars, scipy.sparse, time; start = time.perf_counter(); "
        "import firstpassage; print(time.perf_counter() - start)"
    )
    seconds = min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(5))
    return f"{seconds:.3f} s beyond NumPy, polars and scipy.sparse"


def help_time() -> str:
    command = [sys.executable, "-m", "firstpassage", "--help"]
    return f"{fastest('', partial(subprocess.check_output, command), 2).seconds:.2f} s"


ROWS: dict[str, Callable[[], str]] = {
    **{f"sk{n}": partial(ensemble, SherringtonKirkpatrick, n) for n in (4, 6, 8, 10, 12, 16, 20)},
    "sk16-cold": partial(ensemble, SherringtonKirkpatrick, 16, temperature=0.1),
    "sk20-cold": partial(ensemble, SherringtonKirkpatrick, 20, temperature=0.1),
    "sk16-frozen": partial(ensemble, SherringtonKirkpatrick, 16, temperature=0.005),
    **{f"relax{n}": partial(relaxation, n) for n in (12, 16)},
    "chain30": small_chain,
    "sk12-eliminate": partial(ensemble, SherringtonKirkpatrick, 12, "eliminate"),
    **{f"walk{size}": partial(ensemble, SelfAffineWalk, size) for size in (20, 80, 256)},
    "square1024": partial(one_chain, 1024, 2),
    "cube40": partial(one_chain, 40, 3),
    "dense4000": partial(one_chain, 4000, 0),
    "network-warm": partial(network, 1.0),
    "network-cold": partial(network, 0.1),
    "flux": flux,
    "all-pairs": all_pairs,
    "cold-sk8": partial(cold, SherringtonKirkpatrick, 8),
    "cold-walk40": partial(cold, SelfAffineWalk, 40),
    "strip": strip,
    "threads-sk8": partial(ensemble_threads, SherringtonKirkpatrick(8), 400_000),
    "threads-walk80": partial(ensemble_threads, SelfAffineWalk(80), 1600),
    "threads-square1024": partial(chain_threads, 1024, 2),
    "threads-cube40": partial(chain_threads, 40, 3),
    "capacity-sk20": partial(capacity, SherringtonKirkpatrick(20), 16),
    "capacity-sk22": partial(capacity, SherringtonKirkpatrick(22), 16),
    "capacity-sk22-cold": partial(capacity, SherringtonKirkpatrick(22, temperature=0.1), 2),
    "capacity-walk2048": partial(capacity, SelfAffineWalk(2048), 2),
    **filling.ROWS,
    "growth": growth,
    "import": import_time,
    "help": help_time,
}


def main(rows: list[str]) -> int:
    if unknown := [row for row in rows if row not in ROWS]:
        sys.exit(f"unknown row {unknown[0]}; the rows are {' '.join(ROWS)}")
    if len(rows) == 1:
        print(f"{rows[0]:19}{ROWS[rows[0]]()}", flush=True)
        return 0
    return max(subprocess.call([sys.executable, __file__, row]) for row in rows or ROWS)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
