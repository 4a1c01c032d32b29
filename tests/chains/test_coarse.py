from pathlib import Path

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import exact
import firstpassage as fp
from certified import assert_logs_close

NETWORK = Path(__file__).parents[3] / "shared" / "data" / "ktn_9community"


@given(exact.chains(irreducible=True, most=6), st.data())
def test_rates_against_the_chain_that_remembers_its_last_set(chain, data):
    n, rates = chain
    owner = [0, 1, *data.draw(st.lists(st.integers(-1, 2), min_size=n - 2, max_size=n - 2))]
    sets = {k: [i for i in range(n) if owner[i] == k] for k in set(owner) - {-1}}
    moves = {
        ((i, last), (j, last if owner[j] < 0 else owner[j])): rate
        for (i, j), rate in rates.items()
        for last in (sets if owner[i] < 0 else [owner[i]])
    }
    place = {pair: k for k, pair in enumerate(sorted(exact.reach(moves, [(0, 0)])))}
    moves = {edge: rate for edge, rate in moves.items() if edge[0] in place}
    law = exact.stationary(len(place), {(place[a], place[b]): r for (a, b), r in moves.items()})
    time = {k: sum(law[p] for (_, last), p in place.items() if last == k) for k in sets}
    wanted = {}
    for (a, b), rate in moves.items():
        if a[1] != b[1]:
            wanted[a[1], b[1]] = (
                wanted.get((a[1], b[1]), fmpq(0)) + law[place[a]] * rate / time[a[1]]
            )

    coarse = exact.chain_of(n, rates).coarse_grain(sets)
    found = {(i, j): log for i, j, log in coarse.edges().rows()}
    assert found.keys() == wanted.keys()
    assert_logs_close([found[edge] for edge in wanted], exact.logs(wanted.values()))
    assert_logs_close(coarse.stationary(log=True), exact.logs(time.values()))


@pytest.mark.parametrize("sets", [[[0, 1], [4], [5]], [[0, 1, 2], [3, 4, 5]], [range(6)]])
def test_discrete_time_and_rewards_carry_over(sets):
    rng = np.random.default_rng(1)
    steps, cost = rng.dirichlet(np.ones(6), 6), rng.normal(size=6)
    chain = fp.Chain.from_probabilities(steps, lag=2, rewards={"cost": cost})
    coarse = chain.coarse_grain(sets)
    rates = fp.Chain.from_rates(chain.rates).coarse_grain(sets).rates.toarray()
    assert coarse.lag == 2
    assert_allclose(coarse.rates.toarray(), rates, rtol=1e-13)
    assert_allclose(coarse._steps.hold.narrow(), 1 - 2 * rates.sum(axis=1), rtol=1e-13)
    assert coarse.stationary() @ coarse.rewards["cost"] == pytest.approx(chain.stationary() @ cost)


@pytest.mark.parametrize("barrier", [12, 2000])
@pytest.mark.parametrize("seed", range(3))
def test_planted_sets_are_found(barrier, seed):
    """Rings of unequal size and depth, joined one way by rare steps."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 30, 5)
    rings = np.split(rng.permutation(sizes.sum()), np.cumsum(sizes)[:-1])
    edges = [(i, j, rng.normal()) for r in rings for i, j in zip(r, np.roll(r, 1), strict=True)]
    edges += [(rings[k - 1][0], rings[k][-1], -barrier * rng.uniform(1, 2)) for k in range(5)]
    source, dest, logs = zip(*edges, strict=True)
    found = fp.Chain.from_edges(source, dest, log_rate=logs).metastable_sets(5)
    assert sorted(map(sorted, found)) == sorted(map(sorted, rings))


def test_each_closed_class_gets_a_set():
    chain = fp.Chain.from_edges(list("ssxy"), list("xzyx"), rate=[1, 3, 1, 1])
    assert [s.tolist() for s in chain.metastable_sets(2)] == [["x", "y"], ["s", "z"]]
    assert [s.tolist() for s in chain.metastable_sets(2, commitment=1)] == [["x", "y"], ["z"]]
    assert [s.tolist() for s in chain.metastable_sets(4)] == [["s"], ["x"], ["y"], ["z"]]
    with pytest.raises(ValueError, match="2 closed classes"):
        chain.metastable_sets(1)
    with pytest.raises(ValueError, match="largest_component"):
        chain.coarse_grain(["x", "z"])


@pytest.mark.parametrize(
    ("sets", "message"),
    [
        ([], "empty"),
        ([[0], []], "empty"),
        ([[0, 1], [1]], "overlap"),
        ("ab", "sequence"),
        ([7], "7"),
    ],
)
def test_bad_sets_are_refused(sets, message):
    with pytest.raises(ValueError, match=message):
        fp.Chain.from_rates(np.ones((3, 3))).coarse_grain(sets)


@pytest.mark.skipif(not NETWORK.is_dir(), reason="../shared/data is absent")
def test_nine_communities():
    chain = fp.read(NETWORK, temperature=1).largest_component()
    full = chain.timescales(8)
    for commitment, least in [(0, 0.32), (0.9, 0.92), (0.99, 0.99)]:
        coarse = chain.coarse_grain(chain.metastable_sets(9, commitment=commitment))
        ratio = coarse.timescales(8) / full
        assert least < ratio.min() and ratio.max() < 1
