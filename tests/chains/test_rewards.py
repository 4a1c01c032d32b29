import numpy as np
import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import certified
import exact
import firstpassage as fp
from certified import assert_logs_close, logs


@pytest.mark.parametrize("name", certified.NAMES)
def test_certified(name):
    chain, case = certified.load(name)
    passage, rewards = chain.first_passage(case["target"]), 1 + chain.states % 3
    wanted = logs(case["expected"]["log_reward"])
    assert_logs_close(passage.reward(rewards, log=True), wanted)
    assert_logs_close(passage.reward(rewards, case["start"], log=True), wanted[case["start"]])


@given(exact.chains(), st.data())
def test_given_arrival_against_exact_arithmetic(chain, data):
    n, rates = chain
    target, avoid = data.draw(exact.absorbing_sets(n))
    rewards = data.draw(st.lists(st.integers(0, 3), min_size=n, max_size=n))
    chance = exact.probability(n, rates, target, avoid)
    inner = {i for i in range(n) if chance[i] != 0} - set(target)
    earned = exact.solve(n, rates, inner, [r * h for r, h in zip(rewards, chance, strict=True)])
    wanted = exact.logs(x / h if h != 0 else np.nan for x, h in zip(earned, chance, strict=True))
    passage = exact.chain_of(n, rates).first_passage(target, avoid=avoid).given_arrival()
    assert_logs_close(passage.reward(rewards, log=True), wanted)
    assert_logs_close([passage.reward(rewards, i, log=True) for i in range(n)], wanted)
    total = sum(chance, fmpq(0))
    mixed = passage.reward(rewards, dict.fromkeys(range(n), 1), log=True)
    assert_logs_close(mixed, exact.log(sum(earned, fmpq(0)) / total))


def test_either_sign_in_discrete_time_and_by_name():
    rng = np.random.default_rng(0)
    steps, rewards = rng.dirichlet(np.ones(6), 6), rng.normal(size=6)
    chain = fp.Chain.from_probabilities(steps, lag=3, rewards={"cost": rewards})
    wanted = 3 * np.linalg.solve(np.eye(4) - steps[:4, :4], rewards[:4])
    passage = chain.first_passage(5, avoid=4)
    assert_allclose(passage.reward("cost"), [*wanted, 0, 0], rtol=1e-12)
    assert_allclose(passage.reward(-rewards, {0: 1, 2: 3}), -(wanted[0] + 3 * wanted[2]) / 4)
    with pytest.raises(ValueError, match=r"unknown reward 'price'.*'cost'"):
        passage.reward("price")
    with pytest.raises(ValueError, match="negative reward has no logarithm"):
        passage.reward(-1, log=True)


@pytest.mark.parametrize(
    ("rewards", "wanted"),
    [
        ({"s": 3}, [1, 0, 0]),
        ({"s": 3, "x": 1e-300}, [np.inf, np.inf, 0]),
        ({"z": -1}, [-np.inf, 0, -np.inf]),
        ({"x": 1, "z": -1}, [np.nan, np.inf, -np.inf]),
        ({"x": 1, "y": -3}, [-np.inf, -np.inf, 0]),
        ({"x": 1, "y": -2}, [np.nan, np.nan, 0]),
        ({"t": 5}, [0, 0, 0]),
    ],
)
def test_traps(rewards, wanted):
    chain = fp.Chain.from_edges(list("sssxyt"), list("txzyxz"), rate=[1, 1, 1, 1, 2, 1])
    passage = chain.first_passage("t")
    assert_allclose(passage.reward(rewards, ["s", "x", "z"]), wanted)
    assert_allclose([passage.reward(rewards, start) for start in "sxz"], wanted)
    assert_array_equal(passage.reward(rewards, "t"), 0)


def test_cancellation_is_zero_or_refused():
    def total(escape):
        chain = fp.Chain.from_edges([0, 1, 0, 1], [1, 0, 2, 2], rate=[1, 1, escape, escape])
        return chain.first_passage(2).reward([1, -1, 0], {0: 1, 1: 1})

    assert total(0.01) == pytest.approx(0, abs=1e-12)
    with pytest.raises(fp.AccuracyError, match="cancel"):
        total(1e-30)
