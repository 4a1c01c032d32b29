"""No answer of a passage depends, in any bit, on what it was asked before."""

import inspect

import numpy as np
import polars as pl
import pytest
from distribution_support import line, random_chain

import firstpassage as fp

PUBLIC = sorted(name for name in dir(fp.Passage) if not name.startswith("_"))


def drawn(name, rng, states, scale):
    """A value for each argument. A method with a new one fails here until it is added."""
    start = [0, int(rng.integers(states)), {0: 1, 1: 2}][rng.integers(3)]
    return {
        "start": start,
        "times": scale * np.exp(rng.normal(-1, 3, rng.integers(1, 4))),
        "q": rng.choice([1e-12, 1e-3, 0.5, 0.999], 1),
        "order": int(rng.integers(1, 4)),
        "rewards": rng.normal(size=states),
        "of": rng.choice(["mean", "probability"]),
        "log": bool(rng.integers(2)),
        "log_times": False,
    }[name]


def answer(passage, name, arguments):
    """As bytes, or as the error's message."""
    try:
        found = getattr(passage, name)
        found = found(**arguments) if callable(found) else found
        found = found.to_polars() if isinstance(found, fp.Passage) else found
    except (ValueError, OverflowError) as error:
        return str(error)
    return np.asarray(found.to_numpy() if isinstance(found, pl.DataFrame) else found).tobytes()


def slow_walk():
    return line(np.full(150, 0.25), 0.25, "probability")


def stiff_with_an_avoided_state():
    return random_chain(np.random.default_rng(1), 8, 8, "driven").chain.first_passage(8, avoid=5)


def iterated():
    chain = random_chain(np.random.default_rng(2), 12, 1, "reversible").chain
    return chain.first_passage(12, method="iterate")


@pytest.mark.parametrize("make", [slow_walk, stiff_with_an_avoided_state, iterated])
def test_every_method_answers_as_if_asked_first(make, either_size):
    rng, used = np.random.default_rng(0), make()
    scale = make().given_arrival().mean(0)
    for name in rng.permutation(PUBLIC * 2):
        member = getattr(fp.Passage, name)
        needs = list(inspect.signature(member).parameters)[1:] if callable(member) else []
        arguments = {need: drawn(need, rng, len(used.states), scale) for need in needs}
        assert answer(used, name, arguments) == answer(make(), name, arguments), (name, arguments)


def test_a_small_discrete_quantile():
    passage = line(np.full(1000, 0.25), 0.25, "probability")
    assert passage.quantile(1e-12, 0) == 38353
