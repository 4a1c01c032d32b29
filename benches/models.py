"""The time of a sample of each kind of model, beside that of the nearest reference model.

Run `python benches/models.py`, or give words that the wanted rows contain. Everything runs on one
thread. The last column is the ratio of the times for each state that a path can visit.
"""

import sys
import time
from collections.abc import Iterator

import numpy as np

import firstpassage as fp
from firstpassage import _native
from firstpassage.models import (
    Exponential,
    Landscape,
    Model,
    Normal,
    RandomRates,
    SelfAffineWalk,
    SherringtonKirkpatrick,
    Uniform,
)

SECONDS = 0.15


def microseconds(model: Model) -> float:
    """The best of three timings, after the model has been planned."""

    def seconds(samples: int) -> float:
        began = time.perf_counter()
        fp.sample(model, samples, threads=1)
        return time.perf_counter() - began

    seconds(1)
    samples = 16
    while (first := seconds(samples)) < SECONDS:
        samples *= 2
    return 1e6 * min(first, seconds(samples), seconds(samples)) / samples


def inner_states(model: Model) -> int:
    graph, start, target, _ = model._layout()
    starts = np.arange(len(target)) == start
    return int(np.sum(_native.reached(graph, starts, ~target) & ~target))


def graph_of(model: Model) -> dict:
    """The arguments that give a model of one's own the same graph, start and target."""
    one = model.instance(0, 0)
    source, dest = one.chain.rates.nonzero()
    return {"source": source, "dest": dest, "start": one.start, "target": one.target}


def spin_rows(size: int) -> Iterator[tuple[str, Model]]:
    options = {"start": "ground", "couplings": "sign", "dilution": 0.5, "target": "reverse"}
    for name, value in options.items():
        yield f"{name}={value}", SherringtonKirkpatrick(size, **{name: value})
    yield "one spin fewer", SherringtonKirkpatrick(size - 1)
    graph = graph_of(SherringtonKirkpatrick(size))
    for law in (Normal(), Exponential(-1), Uniform()):
        yield f"energies {type(law).__name__}", Landscape(**graph, energies=law)
    yield "traps", Landscape(**graph, energies=Exponential(-1), rule="trap")
    yield "energies function", Landscape(**graph, energies=lambda rng: rng.normal(0, 1, 2**size))
    yield "log rates Normal", RandomRates(**graph, log_rates=Normal())


def walk_rows(size: int) -> Iterator[tuple[str, Model]]:
    yield "force", SelfAffineWalk(size, force=0.5)
    yield "cube", SelfAffineWalk(round((size - 2) ** (2 / 3)) + 2, dimension=3)
    graph = graph_of(SelfAffineWalk(size))
    edges = len(graph["source"])

    def percolating(rng: np.random.Generator) -> np.ndarray:
        return np.where(rng.random(edges) < 0.1, -np.inf, rng.normal(0, 1, edges))

    yield "log rates Normal", RandomRates(**graph, log_rates=Normal())
    yield "percolation Normal", RandomRates(**graph, log_rates=Normal(), dilution=0.1)
    yield "percolation function", RandomRates(**graph, log_rates=percolating)


def main(words: list[str]) -> None:
    print(f"{'':34}{'µs a sample':>12}{'ratio':>8}{'by state':>10}")
    for title, reference, rows in [
        ("sk8", SherringtonKirkpatrick(8), spin_rows(8)),
        ("sk12", SherringtonKirkpatrick(12), spin_rows(12)),
        ("walk20", SelfAffineWalk(20), walk_rows(20)),
        ("walk80", SelfAffineWalk(80), walk_rows(80)),
    ]:
        named = [(f"{title} {name}", model) for name, model in rows]
        if chosen := [row for row in named if all(word in row[0] for word in words)]:
            base = microseconds(reference)
            print(f"{title:34}{base:12.2f}")
            for name, model in chosen:
                ratio = microseconds(model) / base
                by_state = ratio * inner_states(reference) / inner_states(model)
                print(f"{name:34}{ratio * base:12.2f}{ratio:8.2f}{by_state:10.2f}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
