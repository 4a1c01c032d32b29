"""Rows for chains whose elimination fills in, each with an answer known by another way."""

import importlib.util
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from scipy.spatial import KDTree
from scipy.special import logsumexp

import firstpassage as fp
import peers
from measuring import peak, speed_up, versus
from peers import Floats, Timing, fastest

TOLERANCE = 1e-9


def report(rates: sp.csr_array, ours: Timing, memory: str, peer: Timing, off: float) -> str:
    assert off < TOLERANCE, off
    return f"{rates.shape[0]} states, {versus(ours.seconds, peer)}, error {off:.0e}, {memory}"


def products(rates: sp.csr_array) -> Timing:
    """The yardstick where no peer gets the answer."""
    one = fastest("", partial(rates.dot, np.ones(rates.shape[0])))
    return Timing(1000 * one.seconds, "1000 products", one.answer)


def storm(rates: sp.csr_array, reward: Floats) -> Timing:
    """The long-run average by Storm's defaults, which aim at 1e-6. Building its model is free."""
    import stormpy
    from stormpy import datastructures, models

    count, entries = rates.shape[0], rates.tocoo()
    builder = datastructures.SparseMatrixBuilder(rows=count, columns=count, entries=rates.nnz)
    for row, column, rate in zip(
        *(a.tolist() for a in (*entries.coords, entries.data)), strict=True
    ):
        builder.add_next_value(row, column, rate)
    labels = models.StateLabeling(count)
    labels.add_label("init")
    labels.set_states("init", datastructures.BitVector(count, [0]))
    rewards = {"r": models.SparseRewardModel(optional_state_reward_vector=reward.tolist())}
    parts = models.SparseModelComponents(builder.build(), labels, rewards, rate_transitions=True)
    check = partial(
        stormpy.model_checking,
        models.SparseCtmc(parts),
        stormpy.parse_properties("R=? [LRA]")[0],
        only_initial_states=True,
        environment=stormpy.Environment(),
    )
    return fastest("Storm", lambda: check().get_value(0))


def ring_of_queues(jobs: int, decades: float) -> tuple[sp.csr_array, Floats, Floats]:
    """Six stations that pass jobs one or two places on: rates, ln π, and the first queue's length.

    Every station is visited equally often, so π is the product of the service times of the jobs.
    """
    lengths = np.zeros((1, 0), int)
    for _ in range(5):
        choices = jobs + 1 - lengths.sum(axis=1)
        first = np.repeat(np.cumsum(choices) - choices, choices)
        lengths = np.c_[np.repeat(lengths, choices, axis=0), np.arange(choices.sum()) - first]
    lengths = np.c_[lengths, jobs - lengths.sum(axis=1)]
    digits = (jobs + 1) ** np.arange(5, -1, -1)
    keys, service = lengths @ digits, 10 ** (-decades * np.random.default_rng(1).random(6))
    rates = sp.csr_array((len(keys), len(keys)))
    for station in range(6):
        (busy,) = np.nonzero(lengths[:, station])
        for onward, share in ((1, 0.75), (2, 0.25)):
            moved = keys[busy] + digits[(station + onward) % 6] - digits[station]
            ends = busy, np.searchsorted(keys, moved)
            rates += sp.csr_array((np.full(len(busy), share * service[station]), ends), rates.shape)
    weights = lengths @ -np.log(service)
    return rates, weights - logsumexp(weights), lengths[:, 0].astype(float)


def stationary(rates: sp.csr_array) -> Timing:
    return fastest("", lambda: fp.Chain.from_rates(rates).stationary(log=True), 2)


def queues(jobs: int, decades: float, *, against_storm: bool = False) -> str:
    rates, wanted, length = ring_of_queues(jobs, decades)
    ours, memory = stationary(rates), peak()
    has_storm = against_storm and importlib.util.find_spec("stormpy") is not None
    peer = storm(rates, length) if has_storm else products(rates)
    line = report(rates, ours, memory, peer, np.abs(ours.answer - wanted).max())
    if has_storm:
        line += f"; Storm's error {abs(peer.answer / (np.exp(wanted) @ length) - 1):.0e}"
    return line


def tandem(capacity: int) -> str:
    """Two queues in a row, the first overloaded, so that π spans thousands of decades."""
    first, second = np.divmod(np.arange(capacity**2), capacity)
    moves = [
        (first < capacity - 1, capacity, 4.0 * capacity),
        ((first > 0) & (second < capacity - 1), 1 - capacity, 2.0),
        (second > 0, -1, 4.0),
    ]
    source = np.concatenate([np.flatnonzero(allowed) for allowed, _, _ in moves])
    counts = [allowed.sum() for allowed, _, _ in moves]
    step, rate = (np.repeat([move[k] for move in moves], counts) for k in (1, 2))
    rates = sp.csr_array((rate, (source, source + step)))
    ours, memory = stationary(rates), peak()
    inflow = np.full(len(first), -np.inf)
    np.logaddexp.at(inflow, source + step, ours.answer[source] + np.log(rate))
    imbalance = np.abs(inflow - ours.answer - np.log(rates.sum(axis=1))).max()
    has_storm = importlib.util.find_spec("stormpy") is not None
    peer = storm(rates, second.astype(float)) if has_storm else products(rates)
    return report(rates, ours, memory, peer, imbalance)


def cold_magnet(spins: int) -> tuple[sp.csr_array, Callable[[], float], float]:
    """Equal couplings at T = 0.05, with shuffled states: rates, the question, and its answer."""
    half = spins // 2
    energy = -((spins - 2.0 * np.arange(half + 1)) ** 2) / (0.05 * (spins - 1))
    codes = np.flatnonzero(np.bitwise_count(np.arange(2**spins)) <= half)
    flipped, place = np.bitwise_count(codes).astype(int), np.zeros(2**spins, int)
    place[codes] = np.random.default_rng(1).permutation(len(codes))
    source = np.repeat(codes[flipped < half], spins)
    dest = source ^ np.resize(1 << np.arange(spins), len(source))
    climb = energy[np.bitwise_count(dest)] - energy[np.bitwise_count(source)]
    ends = place[source], place[dest]
    rates = sp.csr_array((np.exp(-np.maximum(climb, 0)), ends), (len(codes),) * 2)
    # The count of flipped spins is a birth and death chain, whose mean time is a double sum.
    log_up = np.log(spins - np.arange(half)) - np.diff(energy)
    weights = np.r_[0, np.cumsum(log_up[:-1] - np.log(np.arange(1, half)))]
    wanted = logsumexp(np.logaddexp.accumulate(weights) - weights - log_up)

    def question() -> float:
        passage = fp.Chain.from_rates(rates).first_passage(place[codes[flipped == half]])
        return passage.mean(int(place[0]), log=True)

    return rates, question, wanted


def magnet(spins: int) -> str:
    rates, question, wanted = cold_magnet(spins)
    ours, memory = fastest("", question, 2), peak()
    return report(rates, ours, memory, products(rates), abs(ours.answer - wanted))


def cells(count: int) -> str:
    """Five fates on the graph of nearest neighbours of a branching cloud of cells."""
    rng = np.random.default_rng(1)
    fate, maturity = rng.integers(5, size=count), rng.random(count)
    cloud = 0.06 * rng.standard_normal((count, 6)) + maturity[:, None] * np.eye(6)[fate]
    neighbours = KDTree(cloud).query(cloud, range(2, 32))[1]
    lean = 1 / (1 + np.exp(10 * (maturity[:, None] - maturity[neighbours])))
    ends = np.repeat(np.arange(count), 30), neighbours.ravel()
    steps = sp.csr_array(((lean / lean.sum(axis=1, keepdims=True)).ravel(), ends), (count, count))
    tips = [np.argsort(maturity * (fate == k))[-30:] for k in range(5)]
    ours = fastest("", lambda: fp.Chain.from_probabilities(steps).exit_probabilities(tips), 2)
    memory, inner = peak(), np.setdiff1d(np.arange(count), tips)
    matrix = peers.backward_matrix(steps, inner).tocsr()
    gmres = partial(sla.gmres, matrix, rtol=1e-12, restart=40)
    sides = [steps[inner][:, tip].sum(axis=1) for tip in tips]
    peer = fastest("GMRES", lambda: np.stack([gmres(side)[0] for side in sides], axis=1), 0)
    # GMRES is accurate only absolutely.
    return report(steps, ours, memory, peer, np.abs(ours.answer[inner] - peer.answer).max())


def cube(side: int) -> str:
    rates, faces = peers.lattice(side, 3)
    ours = fastest("", lambda: fp.Chain.from_rates(rates).first_passage(faces).mean(), 2)
    memory, matrix = peak(), peers.backward_matrix(rates, np.flatnonzero(~faces)).tocsr()
    ones = np.ones(matrix.shape[0])
    peer = fastest("BiCGSTAB", lambda: sla.bicgstab(matrix, ones, rtol=1e-12)[0])
    return report(rates, ours, memory, peer, np.abs(ours.answer[~faces] / peer.answer - 1).max())


def rough_cube(side: int) -> tuple[sp.csr_array, Floats]:
    """Metropolis hops between independent energies of width 10 T, and ln π."""
    rates, energy = peers.lattice(side, 3)[0], np.random.default_rng(1).normal(0, 10, side**3)
    climb = energy[rates.indices] - np.repeat(energy, np.diff(rates.indptr))
    rates.data = np.exp(-np.maximum(climb, 0))
    return rates, -energy - logsumexp(-energy)


def rough(side: int) -> str:
    rates, wanted = rough_cube(side)
    ours, memory = stationary(rates), peak()
    return report(rates, ours, memory, products(rates), np.abs(ours.answer - wanted).max())


def threads(build: Callable[[], tuple[sp.csr_array, ...]]) -> str:
    chain = partial(fp.Chain.from_rates, build()[0])
    return speed_up(lambda: fastest("", lambda: chain().stationary(), 0).seconds)


ROWS: dict[str, Callable[[], str]] = {
    "queues-small": partial(queues, 18, 1),
    "queues": partial(queues, 30, 1),
    "queues-stiff": partial(queues, 30, 8),
    "queues-storm": partial(queues, 24, 1, against_storm=True),
    "tandem": partial(tandem, 512),
    "magnet-small": partial(magnet, 16),
    "magnet": partial(magnet, 20),
    "cells-small": partial(cells, 10_000),
    "cells": partial(cells, 100_000),
    "cube80": partial(cube, 80),
    "rough80": partial(rough, 80),
    "threads-queues": partial(threads, partial(ring_of_queues, 30, 1)),
    "threads-rough60": partial(threads, partial(rough_cube, 60)),
}
