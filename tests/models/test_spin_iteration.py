"""Iteration on the graph of spin flips, against elimination and dense eigenvalues."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import firstpassage as fp
from certified import assert_logs_close
from firstpassage import _memory, _native
from firstpassage.models import SherringtonKirkpatrick, SpinModel
from firstpassage.models._records import Origin


def logs(model, samples, observable, method, level=None, first=0):
    found = np.empty(samples)
    plan = model._plan(observable, method, level)
    plan.sample(Origin(0, model.size, first), np.empty(0), found, _memory.resources(1), None)
    return found


def mixed(size, **options):
    """Fields and terms of three spins leave no symmetry between a state and its reverse."""
    terms = [t for order in (1, 2, 3) for t in itertools.combinations(range(size), order)]
    return SpinModel(size, terms, mean=0.05, std=1.5 / size, **options)


@pytest.mark.parametrize("level", _native.ensemble.levels())
@pytest.mark.parametrize("size", [2, 3, 4, 5, 6, 7, 8])
@pytest.mark.parametrize("observable", ["time", "relaxation_time"])
def test_iteration_agrees_with_elimination(observable, size, level):
    for model in (
        mixed(size),
        mixed(size, rule="glauber", start="ground", temperature=0.5),
        mixed(size, target="reverse", couplings="sign", dilution=0.5),
    ):
        iterated = logs(model, 4, observable, "iterate", level)
        assert_logs_close(iterated, logs(model, 4, observable, "eliminate"), 1e-9)


@pytest.mark.parametrize("j0", [0, 2])
def test_the_gap_is_that_of_the_dense_generator(j0):
    model = SherringtonKirkpatrick(8, j0=j0, temperature=0.7)
    for index, found in enumerate(logs(model, 4, "relaxation_time", "iterate")):
        rates = model.instance(0, index).chain.rates.toarray()
        gap = np.linalg.eigvalsh(np.diag(rates.sum(axis=1)) - np.sqrt(rates * rates.T))[1]
        assert_allclose(found, -math.log(gap), atol=2e-9)


@pytest.mark.parametrize("split", [0, 1e-8, 1e-6, 1e-3])
@pytest.mark.parametrize("slowest", range(5))
def test_the_slowest_of_close_modes_is_found(slowest, split):
    """A lone pair relaxes at the rate `2 exp(−2J)`, and independent pairs keep their modes."""
    couplings = np.where(np.arange(5) == slowest, 2 + split, 2)
    model = SpinModel(10, [(i, i + 5) for i in range(5)], mean=couplings, std=0)
    found = logs(model, 1, "relaxation_time", "iterate")[0]
    assert_allclose(found, 2 * (2 + split) - math.log(2), rtol=0, atol=1e-9)


@pytest.mark.parametrize("temperature", [0.3, 0.15, 0.08])
def test_a_cold_relaxation_time_is_right_or_declined(temperature):
    model = SherringtonKirkpatrick(7, j0=0, temperature=temperature)
    for index, wanted in enumerate(logs(model, 12, "relaxation_time", "eliminate")):
        try:
            found = logs(model, 1, "relaxation_time", "iterate", first=index)
            assert_logs_close(found, wanted, 1e-9)
        except fp.AccuracyError:
            assert wanted > 25


def test_declined_samples_are_solved_by_other_means():
    model = SherringtonKirkpatrick(10, j0=0, temperature=0.1, target="reverse")
    for observable in ("time", "relaxation_time"):
        found = logs(model, 4, observable, "auto")
        assert found.max() > 40
        assert_logs_close(found, logs(model, 4, observable, "eliminate"), 1e-9)


def test_free_spins_have_their_closed_form():
    """Ehrenfest's urn, at a size whose graph would take long to list."""
    size = 18
    climbs = (
        sum(math.comb(size, j) for j in range(k + 1)) / (math.comb(size, k) * (size - k))
        for k in range(size // 2)
    )
    found = fp.sample(SherringtonKirkpatrick(size, dilution=1), 1)["log_time"][0]
    assert_allclose(found, math.log(sum(climbs)), atol=1e-9)
