"""Every question by iteration, against elimination, and the planner's choice between them."""

import io
import logging
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import firstpassage as fp
from firstpassage import _memory
from firstpassage._solvers import watching


def hypercube(bits, width, *, reversible, discrete=False, seed=0):
    rng = np.random.default_rng(seed)
    source = np.repeat(np.arange(2**bits), bits)
    dest = source ^ np.tile(1 << np.arange(bits), 2**bits)
    energy = width * rng.random(2**bits)
    climb = energy[dest] - energy[source] if reversible else width * rng.random(len(dest))
    log_rate = -np.maximum(climb, 0)
    if discrete:
        return fp.Chain.from_edges(source, dest, probability=np.exp(log_rate) / bits, lag=0.5)
    return fp.Chain.from_edges(source, dest, log_rate=log_rate)


def answers(chain, method):
    last = len(chain.states) - 1
    passage = chain.first_passage([last, 3], method=method)
    race = chain.first_passage(last, avoid=[5, 6], method=method)
    arrived, mixture = race.given_arrival(), {0: 1.0, 9: 2.0, last: 1.0}
    flux = chain.reactive_flux([0, 1], last, method=method)
    return {
        "means": passage.mean(log=True),
        "mean": [passage.mean(start, log=True) for start in (0, last, mixture)],
        "moment": passage.moment(3, log=True),
        "std": passage.std(log=True),
        "occupation": passage.occupation(mixture, log=True),
        "exits": race.exit_distribution(0, log=True),
        "committor": chain.escape_probability(last, [5, 6], log=True, method=method),
        "probability": [race.probability(start, log=True) for start in (0, 5, mixture)],
        "unsure mean": race.mean(0),
        "given arrival": [arrived.mean(start, log=True) for start in (0, 5, mixture)],
        "moment given arrival": arrived.moment(2, log=True),
        "std given arrival": arrived.std(log=True),
        "occupation given arrival": arrived.occupation(0, log=True),
        "stationary": chain.stationary(log=True, method=method),
        "flux": [flux.log_rate, flux.log_total_flux, *flux.log_backward],
        "fates": chain.exit_probabilities([[0], [last], [7, 70]], log=True, method=method),
        "fates from one": chain.exit_probabilities([[0], [last]], 9, log=True, method=method),
    }


@pytest.mark.parametrize(
    ("width", "reversible", "discrete"),
    [(1, False, False), (2, True, True), (60, True, False), (60, False, True), (3000, True, False)],
)
def test_iteration_agrees_with_elimination(width, reversible, discrete):
    chain = hypercube(8, width, reversible=reversible, discrete=discrete)
    iterated, eliminated = answers(chain, "iterate"), answers(chain, "eliminate")
    for name, wanted in eliminated.items():
        assert_allclose(iterated[name], wanted, rtol=0, atol=1e-9, err_msg=name)


def routes(caplog, question):
    caplog.clear()
    with caplog.at_level(logging.INFO, "firstpassage"):
        question()
    return caplog.text


def test_the_planner_eliminates_what_is_cheap_and_iterates_the_rest(caplog):
    assert "elimination on 255 states" in routes(
        caplog, hypercube(8, 1, reversible=True).stationary
    )
    mild, stiff = (hypercube(14, width, reversible=True) for width in (1, 100))
    said = routes(caplog, lambda: mild.first_passage(0).mean(7))
    assert "from one start: Krylov steps on 16383 states in 1 class; relative error below" in said
    assert "every start" not in said
    assert "aggregation on 16383 states" in routes(caplog, stiff.stationary)


def test_nothing_is_solved_until_it_is_asked(caplog):
    assert routes(caplog, lambda: hypercube(8, 1, reversible=True).first_passage(0)) == ""


@pytest.mark.parametrize("width", [1, 100])
def test_two_threads_give_the_law_of_a_large_chain(monkeypatch, width):
    monkeypatch.setenv("RAYON_NUM_THREADS", "2")
    energy = width * np.random.default_rng(0).random(2**14)
    wanted = -energy - np.logaddexp.reduce(-energy)
    assert_allclose(hypercube(14, width, reversible=True).stationary(log=True), wanted, atol=1e-9)


def test_two_threads_solve_a_stiff_one_way_expander(monkeypatch):
    """Its tight loops would swap their weights for ever if threads cut through them."""
    monkeypatch.setenv("RAYON_NUM_THREADS", "2")
    rng, count = np.random.default_rng(0), 70_000
    source, dest = np.repeat(np.arange(count), 3), rng.integers(count, size=3 * count)
    dest[::3] = np.roll(np.arange(count), 1)
    chain = fp.Chain.from_edges(source, dest, log_rate=20 * rng.standard_normal(3 * count))
    law, rates = chain.stationary(method="iterate"), chain.rates
    assert_allclose(law @ rates, law * rates.sum(axis=1), rtol=1e-9)


def test_classes_take_their_own_routes_in_turn(caplog):
    """Cubes in a row, joined one way through single states and a small loop."""
    cube = hypercube(7, 3, reversible=False).rates
    loop = sp.csr_array(np.roll(np.eye(3), 1, axis=1))
    rates = sp.block_diag([cube, [[0]], cube, loop, cube, [[0]]], format="lil")
    for end in np.cumsum([128, 1, 128, 3, 128]):
        rates[end - 1, end] = 0.25
    chain, last = fp.Chain.from_rates(rates), rates.shape[0] - 1
    dense = rates.toarray()
    inverse = np.linalg.inv((np.diag(dense.sum(1)) - dense)[:last, :last])
    for method in ("eliminate", "iterate"):
        passage = chain.first_passage(last, method=method)
        assert_allclose(passage.mean()[:last], inverse.sum(1), rtol=1e-9)
        assert_allclose(passage.occupation(128)[128:last], inverse[128, 128:], rtol=1e-9)
        assert not passage.occupation(128)[:128].any()
    said = routes(caplog, chain.first_passage(last, method="iterate").mean)
    assert "elimination on 4 states in 2 classes, Krylov steps on 384 states in 3 classes" in said


def test_what_does_not_fit_is_iterated_or_refused_with_the_reason(monkeypatch):
    stiff, beyond = (hypercube(12, width, reversible=True) for width in (900, 1e11))
    wanted = stiff.first_passage(0, method="eliminate").mean(5, log=True)
    monkeypatch.setattr(_memory, "available", lambda: 8e6)
    with pytest.raises(MemoryError, match=r"predicted to need 0\.\d+ GB.*0\.00\d GB is available"):
        stiff.first_passage(0, method="eliminate").mean(5)
    assert stiff.first_passage(0).mean(5, log=True) == pytest.approx(wanted, abs=1e-9)
    with pytest.raises(MemoryError, match=r"iteration could not certify.*by elimination"):
        beyond.first_passage(0).mean(5)
    with pytest.raises(fp.AccuracyError, match="eliminate"):
        beyond.first_passage(0, method="iterate").mean(5)


def test_a_long_drift_is_eliminated_in_extended_range():
    """Two independent queues whose law spans 2^1700, so that doubles are not even tried."""
    first, second = np.divmod(np.arange(170 * 4), 4)
    ahead, aside = np.flatnonzero(first < 169), np.flatnonzero(second < 3)
    source, dest = (
        np.r_[ahead, ahead + 4, aside, aside + 1],
        np.r_[ahead + 4, ahead, aside + 1, aside],
    )
    rate = np.repeat([1024, 1, 2, 1], [len(ahead)] * 2 + [len(aside)] * 2)
    weights = (10 * first + second) * np.log(2)
    law = fp.Chain.from_edges(source, dest, rate=rate).stationary(log=True)
    assert_allclose(law, weights - np.logaddexp.reduce(weights), rtol=1e-14, atol=1e-12)


def test_fates_among_several_sets():
    chain = fp.Chain.from_edges(
        list("ssstt"), ["a", "t", "trap", "b", "s"], rate=[2, 1, 1, 1, 1], groups={"B": ["b"]}
    )
    sets = {"first": "a", "second": "B"}
    by_state = {"a": [1, 0], "b": [0, 1], "s": [4 / 7, 1 / 7], "t": [2 / 7, 4 / 7], "trap": [0, 0]}
    assert_allclose(chain.exit_probabilities(sets), list(by_state.values()), rtol=1e-14)
    assert_allclose(chain.exit_probabilities(sets, "t"), by_state["t"], rtol=1e-14)
    assert_allclose(chain.exit_probabilities(sets, ["t"]), [by_state["t"]], rtol=1e-14)
    assert_allclose(chain.exit_probabilities(sets, {"a": 1, "t": 1}), [9 / 14, 2 / 7], rtol=1e-14)
    for bad, message in [([], "empty"), ("a", "sequence"), ([["a"], []], "set 1 is empty")]:
        with pytest.raises(ValueError, match=message):
            chain.exit_probabilities(bad)
    with pytest.raises(ValueError, match="share state 'b'"):
        chain.exit_probabilities([["a", "b"], "B"])


@pytest.mark.parametrize("is_terminal", [True, False])
def test_long_work_shows_its_stage_on_a_terminal(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(watching, "_SECONDS_BEFORE_BAR", 0)
    watcher = watching.Watcher()
    for stage in ("ordering", "aggregation", "aggregation", None):
        watcher(stage, 1.0, 2.0)
    assert ("aggregation" in screen.getvalue()) == is_terminal


@pytest.mark.parametrize(("temperature", "j0"), [(0.3, 0.0), (0.1, 2.0), (0.004, 2.0)])
def test_cold_samples_are_aggregated(temperature, j0):
    model = fp.models.SherringtonKirkpatrick(10, temperature=temperature, j0=j0)
    observables = ["time", "moment_2"]
    iterated, eliminated = (
        fp.sample(model, 12, method=method, observables=observables).select("^log_.*$")
        for method in ("iterate", "eliminate")
    )
    assert_allclose(iterated, eliminated, rtol=0, atol=1e-9)


def test_diluted_rates_are_iterated_on_what_the_start_reaches():
    edges = hypercube(7, 1, reversible=False).edges()

    def log_rates(rng):
        return np.where(rng.random(len(edges)) < 0.5, -np.inf, 30 * rng.normal(size=len(edges)))

    ends = edges["source"], edges["dest"]
    model = fp.models.RandomRates(*ends, log_rates=log_rates, start=0, target=127, avoid=60)
    iterated, eliminated = (
        fp.sample(model, 30, method=method, observables=["time", "escape"]).select("^log_.*$")
        for method in ("iterate", "eliminate")
    )
    assert_allclose(iterated, eliminated, rtol=0, atol=1e-9)
