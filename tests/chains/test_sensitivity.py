"""Sensitivities against the textbook formula in exact arithmetic, where nothing cancels."""

import pickle
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import scipy.sparse as sp
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import certified
import exact
import firstpassage as fp

# A change so small that a difference quotient in exact arithmetic is the derivative.
STEP = fmpq(1, 2**80)


def by_edge(frame):
    return {(i, j): value for i, j, value in frame.rows()}


def check(frame, rates, answer, total):
    base, found = answer(rates), by_edge(frame)
    assert found.keys() == rates.keys()
    for edge, rate in rates.items():
        slope = (answer(rates | {edge: rate * (1 + STEP)}) / base - 1) / STEP
        assert found[edge] == pytest.approx(int((slope * 2**70).floor()) / 2**70, abs=1e-13)
    assert sum(found.values()) == pytest.approx(total, abs=1e-13)


@pytest.mark.parametrize("name", certified.NAMES)
def test_certified(name):
    chain, case = certified.load(name)
    found = by_edge(chain.first_passage(case["target"]).sensitivity(case["start"]))
    listed = [found[edge] for edge in zip(case["source"], case["dest"], strict=True)]
    assert_allclose(listed, case["expected"]["sensitivity"], rtol=0, atol=1e-14)


@given(exact.chains(most=6), st.data())
def test_against_exact_arithmetic(chain, data):
    n, rates = chain
    target, avoid = data.draw(exact.absorbing_sets(n))
    start = data.draw(st.dictionaries(st.integers(0, n - 1), st.integers(1, 5), min_size=1))
    passage = exact.chain_of(n, rates).first_passage(target, avoid=avoid)

    def moments(rates):
        partial = exact.partial_moments(n, rates, target, avoid, 1)
        return [sum((m[i] * w for i, w in start.items()), fmpq(0)) for m in partial]

    def mean(rates):
        chance, time = moments(rates)
        return time / chance

    chance, time = moments(rates)
    questions = [
        (passage, "probability", chance != 0, lambda rates: moments(rates)[0], 0),
        (passage, "mean", time != 0 and chance == sum(start.values()), mean, -1),
        (passage.given_arrival(), "mean", time != 0, mean, -1),
    ]
    for asked, of, defined, answer, total in questions:
        if defined:
            check(asked.sensitivity(start, of=of), rates, answer, total)
        else:
            with pytest.raises(ValueError, match=r"no sensitivity|infinite"):
                asked.sensitivity(start, of=of)


def network(kind, rng):
    if kind == "dense":
        return sp.coo_array(np.triu(np.ones((150, 150)), 1))
    if kind == "random":
        pattern = sp.random_array((600, 600), density=0.004, rng=rng) + sp.eye_array(600, k=1)
        return sp.triu(pattern + pattern.T, 1, format="coo")
    line = sp.eye_array(80 if kind == "large" else 30, k=1)
    return sp.kronsum(line, line).tocoo()


@pytest.mark.parametrize("spread", [1, 30, 600])
@pytest.mark.parametrize("kind", ["lattice", "large", "random", "dense"])
def test_large_fronts_match_a_difference_quotient(kind, spread):
    """Moves all rates along one random direction, which every edge's error would disturb."""
    rng = np.random.default_rng(spread)
    pairs = network(kind, rng)
    source, dest = np.r_[pairs.row, pairs.col], np.r_[pairs.col, pairs.row]
    energy, last = spread * rng.normal(size=pairs.shape[0]), pairs.shape[0] - 1
    logs = np.minimum(0, energy[source] - energy[dest]) + rng.normal(size=len(source))
    edges = fp.Chain.from_edges(source, dest, log_rate=logs).edges()
    direction = rng.normal(size=len(edges))

    def passages(step):
        moved = edges["log_rate"].to_numpy() + step * direction
        chain = fp.Chain.from_edges(edges["source"], edges["dest"], log_rate=moved)
        racing = chain.first_passage(last, avoid=0)
        return (
            (chain.first_passage(last), "mean"),
            (racing, "probability"),
            (racing.given_arrival(), "mean"),
        )

    for (passage, of), (up, _), (down, _) in zip(*map(passages, (0, 1e-4, -1e-4)), strict=True):
        found = passage.sensitivity(40, of=of)["sensitivity"].to_numpy()
        rise = getattr(up, of)(40, log=True) - getattr(down, of)(40, log=True)
        assert found @ direction == pytest.approx(rise / 2e-4, abs=1e-6)
        assert found.sum() == pytest.approx(-(of == "mean"), abs=1e-11)


def test_the_stay_takes_up_the_change_in_discrete_time():
    def passage(p):
        steps = [[1 - p - 0.2, p, 0, 0.2], [0.3, 0.4, 0.3, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
        return fp.Chain.from_probabilities(steps, lag=7).first_passage(2).given_arrival()

    rise = np.log(passage(0.1 * np.exp(1e-5)).mean(0) / passage(0.1 * np.exp(-1e-5)).mean(0))
    assert by_edge(passage(0.1).sensitivity(0))[0, 1] == pytest.approx(rise / 2e-5, rel=1e-8)


def test_a_conditioned_passage_keeps_its_sensitivity_when_pickled():
    chain = fp.Chain.from_edges(list("aabb"), list("bxac"), rate=[1, 2, 3, 4])
    passage = chain.first_passage("c").given_arrival()
    assert pickle.loads(pickle.dumps(passage)).sensitivity("a").equals(passage.sensitivity("a"))
    assert not passage.sensitivity("a", of="probability")["sensitivity"].to_numpy().any()


@pytest.mark.parametrize(
    ("start", "of", "message"),
    [(None, "mean", "one start"), ([0, 1], "mean", "one start"), (0, "std", "of must be one of")],
)
def test_bad_questions_are_refused(start, of, message):
    with pytest.raises(ValueError, match=message):
        fp.Chain.from_rates(np.ones((3, 3))).first_passage(2).sensitivity(start, of=of)


def test_the_manuals_error_bar_matches_the_scatter_of_estimates():
    page = (Path(__file__).parents[2] / "docs" / "explaining.md").read_text("utf-8")
    names = {"fp": fp, "pl": pl}
    exec(re.search(r"def mean_with_error.*?\n\n\n", page, re.DOTALL)[0], names)

    def estimate(counts):
        source, dest = np.nonzero(counts)
        table = pl.DataFrame({"source": source, "dest": dest, "count": counts[source, dest]})
        return names["mean_with_error"](table, 0, len(counts))

    assert estimate(np.array([[90, 10]])) == pytest.approx((10, 3), rel=1e-12)
    counts = np.array([[5000, 4000, 1000, 0], [9000, 500, 1500, 0], [300, 2000, 400, 900]])
    totals = counts.sum(axis=1, keepdims=True)
    drawn = np.random.default_rng(0).multinomial(totals[:, 0], counts / totals, (20_000, 3))
    means = np.linalg.solve(np.eye(3) - (drawn / totals)[..., :3], np.ones(3))[:, 0]
    assert estimate(counts) == pytest.approx((means.mean(), means.std()), rel=0.02)


def expander(spread, method):
    rng = np.random.default_rng(0)
    source, dest = np.repeat(np.arange(1500), 4), rng.integers(1500, size=6000)
    source, dest, energy = np.r_[source, dest], np.r_[dest, source], spread * rng.normal(size=1500)
    chain = fp.Chain.from_edges(source, dest, log_rate=np.minimum(0, energy[source] - energy[dest]))
    racing = chain.first_passage(range(100), avoid=range(100, 200), method=method)
    passage = chain.first_passage(range(100), method=method)
    return (passage, "mean"), (racing, "probability"), (racing.given_arrival(), "mean")


def test_iteration_needs_no_factor_unless_its_differences_cancel(monkeypatch):
    wanted = [passage.sensitivity(700, of=of) for passage, of in expander(0.3, "eliminate")]
    monkeypatch.setattr("firstpassage._native.explain.slopes", None)
    for (passage, of), frame in zip(expander(0.3, "iterate"), wanted, strict=True):
        found = passage.sensitivity(700, of=of)["sensitivity"]
        assert_allclose(found, frame["sensitivity"], rtol=0, atol=1e-9)
    with pytest.raises(fp.AccuracyError, match="small differences"):
        expander(30, "iterate")[0][0].sensitivity(700)


def test_differences_serve_where_one_factor_does_not_fit(monkeypatch):
    def refuse(*_, **__):
        raise MemoryError("too large")

    monkeypatch.setattr("firstpassage._native.explain.slopes", refuse)
    ends = list("abb"), list("bac")
    found = fp.Chain.from_edges(*ends, rate=[1, 2, 1]).first_passage("c").sensitivity("a")
    assert_allclose(found["sensitivity"], [-0.75, 0.5, -0.75])
    with pytest.raises(MemoryError, match="too large"):
        fp.Chain.from_edges(*ends, rate=[1, 2, 1e-20]).first_passage("c").sensitivity("a")
