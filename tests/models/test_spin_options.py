"""Starts, targets and couplings of spin models, against dense linear algebra."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import hadamard

import firstpassage as fp
from firstpassage.models import SherringtonKirkpatrick, SpinModel

MIXED = [(0,), (3,), (0, 1), (1, 2), (2, 3), (3, 4), (0, 2, 4), (0, 1)]


def dense_barrier(energies, start, distance):
    states = np.arange(len(energies))
    flips = np.bitwise_count(states[:, None] ^ states) == 1
    rates = flips * np.minimum(1, np.exp(energies[:, None] - energies))
    inner = np.bitwise_count(states ^ start) < distance
    generator = (np.diag(rates.sum(axis=1)) - rates)[np.ix_(inner, inner)]
    return math.log(np.linalg.solve(generator, np.ones(inner.sum()))[inner[:start].sum()])


def couplings_of(model, samples):
    """The coupling of each pair, read back from the energies."""
    energies = np.array([model._values(3, index) for index in range(samples)])
    pairs = [1 << i | 1 << j for i, j in itertools.combinations(range(model.size), 2)]
    return -(energies @ hadamard(2**model.size))[:, pairs] / 2**model.size


@pytest.mark.parametrize("start", ["up", "ground"])
@pytest.mark.parametrize("target", ["half", "reverse"])
@pytest.mark.parametrize("law", [{}, {"couplings": "sign"}, {"dilution": 0.4}], ids=str)
def test_samples_match_a_dense_solve(start, target, law):
    options = {"start": start, "target": target, **law}
    for model in (
        SherringtonKirkpatrick(6, j0=0, **options),
        SherringtonKirkpatrick(3, j0=0.5, **options),
        SpinModel(5, MIXED, mean=0.1, std=0.5, **options),
    ):
        distance = model.size if target == "reverse" else math.ceil(model.size / 2)
        for index, found in enumerate(fp.sample(model, 18, seed=5)["log_time"]):
            one = model.instance(5, index)
            assert one.start == (one.energies.argmin() if start == "ground" else 0)
            assert len(one.target) == math.comb(model.size, distance)
            assert (np.bitwise_count(one.target ^ one.start) == distance).all()
            assert_allclose(found, dense_barrier(one.energies, one.start, distance), atol=1e-10)


@pytest.mark.parametrize("method", ["eliminate", "iterate"])
def test_every_solver_starts_in_the_ground_state(method):
    model = SherringtonKirkpatrick(9, j0=0, start="ground", target="reverse")
    one = model.instance(0, 2)
    found = fp.sample(model, 3, method=method)["log_time"][2]
    assert_allclose(found, dense_barrier(one.energies, one.energies.argmin(), 9), atol=1e-9)


def test_sign_couplings_are_the_signs_of_the_normal_ones():
    normal, sign = (
        couplings_of(SherringtonKirkpatrick(5, couplings=law), 50) for law in ("gaussian", "sign")
    )
    assert_allclose(sign, 0.5 + 0.5 * np.sign(normal - 0.5), atol=1e-14)


def test_dilution_removes_terms_independently_and_keeps_the_rest():
    whole, diluted = (couplings_of(SherringtonKirkpatrick(5, dilution=p), 600) for p in (0, 0.3))
    absent = np.abs(diluted) < 1e-13
    assert_allclose(diluted[~absent], whole[~absent], atol=1e-13)
    assert abs(absent.mean() - 0.3) < 4 * math.sqrt(0.21 / absent.size)
    correlations = np.corrcoef(np.c_[absent, whole].T) - np.eye(20)
    assert np.abs(correlations).max() < 4.5 / math.sqrt(600)
    assert not SherringtonKirkpatrick(5, dilution=1).instance(0, 0).energies.any()


def test_defaults_add_no_column_and_others_do():
    defaults = {"start": "up", "target": "half", "couplings": "gaussian", "dilution": 0}
    plain = fp.sample(SherringtonKirkpatrick(4, **defaults), 2)
    assert plain.columns == ["sample", "model", "size", "temperature", "rule", "j0", "log_time"]
    assert SherringtonKirkpatrick(4).start == "up"
    changed = fp.sample(SherringtonKirkpatrick(4, start="ground", dilution=0.5), 2)
    assert_array_equal(changed.drop(plain.columns).row(0), ("ground", 0.5))


@pytest.mark.parametrize(
    "bad", [{"start": 0}, {"target": "all"}, {"couplings": "pm"}, {"dilution": 1.5}], ids=str
)
def test_a_bad_option_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        SherringtonKirkpatrick(4, **bad)
