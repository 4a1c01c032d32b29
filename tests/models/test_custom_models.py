"""Models whose disorder comes from a function of the user's."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import firstpassage as fp
from certified import assert_logs_close
from firstpassage.models import Landscape, RandomRates, SherringtonKirkpatrick, SpinModel

LOW = np.arange(11)
RING = np.r_[LOW, 11, LOW + 1, 3, 3, 5], np.r_[LOW + 1, 0, LOW, 4, 3, 9]


def rough(scale, count):
    return lambda rng: scale * rng.standard_normal(count)


def percolating(rng):
    return np.where(rng.random(26) < 0.1, -np.inf, rng.standard_normal(26))


@pytest.mark.parametrize("avoid", [None, [0]])
@pytest.mark.parametrize(
    "build",
    [
        *(
            lambda s=s, **ends: Landscape(*RING, energies=rough(s, 12), **ends)
            for s in (1, 150, 3000)
        ),
        lambda **ends: Landscape(
            *RING, energies=rough(2, 12), rule="glauber", temperature=0.5, **ends
        ),
        *(
            lambda s=s, **ends: RandomRates(*RING, log_rates=rough(s, 26), **ends)
            for s in (1, 150, 3000)
        ),
        lambda **ends: RandomRates(*RING, log_rates=percolating, **ends),
    ],
)
def test_samples_are_the_answers_of_their_instances(build, avoid):
    model = build(start=2, target=[7], avoid=avoid)
    observables = ["time", "moment_2", *(["escape"] if avoid else [])]
    frame = fp.sample(model, 20, seed=4, observables=observables)
    assert frame[13:].equals(fp.sample(model, 7, seed=4, first=13, observables=observables))
    for row in frame.iter_rows(named=True):
        instance = model.instance(4, row["sample"])
        passage = instance.chain.first_passage(instance.target, avoid=instance.avoid)
        assert_logs_close(row["log_time"], passage.mean(2, log=True), 1e-11)
        assert_logs_close(row["log_moment_2"], passage.moment(2, 2, log=True), 1e-11)
        if avoid:
            assert_logs_close(row["log_escape"], passage.probability(2, log=True), 1e-11)


def test_values_follow_the_labels_and_the_edges_as_given():
    ends = {"start": "b", "target": "c", "avoid": "a"}
    landscape = Landscape(["c", "b"], ["b", "a"], energies=lambda _: [1, 0, 2], **ends)
    rates = RandomRates(["b", "a", "b"], ["c", "b", "a"], log_rates=lambda _: [-2, 5, -1], **ends)
    for model in (landscape, rates):
        escape = fp.sample(model, 1, observables="escape")["log_escape"][0]
        assert_allclose(escape, -math.log(1 + math.e), rtol=1e-14)


def test_iteration_without_detailed_balance():
    source = np.repeat(np.arange(256), 8)
    dest = source ^ np.tile(1 << np.arange(8), 256)
    model = RandomRates(source, dest, log_rates=rough(1, 2048), start=0, target=255)
    iterated, eliminated = (
        fp.sample(model, 20, method=m)["log_time"] for m in ("iterate", "eliminate")
    )
    assert_logs_close(iterated, eliminated, 1e-9)


def test_sk_is_a_spin_model():
    pairs = itertools.combinations(range(8), 2)
    by_hand = SpinModel(8, pairs, mean=2 / 7, std=1 / math.sqrt(7))
    assert_array_equal(
        *(fp.sample(m, 50)["log_time"] for m in (by_hand, SherringtonKirkpatrick(8)))
    )


def test_spin_energies_follow_their_terms():
    terms, couplings = [(0,), (1, 3), (0, 2, 3), (1, 3)], [0.5, -2, 3, 0.25]
    spins = 1 - 2 * (np.arange(16)[:, None] >> np.arange(4) & 1)
    wanted = -sum(j * spins[:, term].prod(axis=1) for term, j in zip(terms, couplings, strict=True))
    assert_array_equal(SpinModel(4, terms, mean=couplings, std=0).instance(0, 0).energies, wanted)


def test_different_definitions_have_different_parameters():
    def build(scale):
        return Landscape(*RING, energies=rough(scale, 12), start=0, target=6)

    assert build(1).parameters == build(1).parameters != build(2).parameters


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (lambda: 1 / 0, "sample 13: energies raised ZeroDivisionError"),
        (lambda: np.full(12, np.nan), "sample 13: energies returned NaN at position 0"),
        (lambda: np.zeros(5), r"sample 13: energies returned shape \(5,\)"),
        (lambda: "text", "sample 13: energies must be"),
    ],
)
def test_a_failing_function_names_the_sample(result, message):
    calls = itertools.count(10)

    def energies(rng):
        return result() if next(calls) == 13 else rng.random(12)

    with pytest.raises(ValueError, match=message):
        fp.sample(Landscape(*RING, energies=energies, start=0, target=6), 8, first=10)


def test_relaxation_needs_a_connected_reversible_model():
    apart = Landscape([0, 2], [1, 3], energies=rough(1, 4), start=0, target=1)
    one_way = RandomRates(*RING, log_rates=rough(1, 26), start=0, target=6)
    for model, cause in ((apart, "connected"), (one_way, "reversible")):
        with pytest.raises(ValueError, match=cause):
            fp.sample(model, 1, observables="relaxation_time")
