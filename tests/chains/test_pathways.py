"""The net flux against exact arithmetic, and its split into pathways."""

import pickle
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import certified
import exact
import firstpassage as fp


def exact_net_shares(n, rates, source, target):
    law, forward = exact.stationary(n, rates), exact.probability(n, rates, target, source)
    reversed_rates = {(j, i): rate * law[i] / law[j] for (i, j), rate in rates.items()}
    backward = exact.probability(n, reversed_rates, source, target)
    flux = {(i, j): law[i] * backward[i] * rate * forward[j] for (i, j), rate in rates.items()}
    total = sum(value for (i, _), value in flux.items() if i in source)
    return {
        (i, j): max(value - flux.get((j, i), 0), fmpq(0)) / total for (i, j), value in flux.items()
    }


def net_shares(flux):
    return {(i, j): x for i, j, x in flux.to_polars().select("source", "dest", "net_share").rows()}


def check_pathways(flux, source, target, capacity):
    paths, used = flux.pathways(1.0), Counter()
    assert paths["share"].sum() == pytest.approx(1, abs=1e-9)
    assert paths["share"].is_sorted(descending=True)
    assert np.logaddexp.reduce(paths["log_flux"].to_numpy()) == pytest.approx(
        flux.log_total_flux, abs=1e-9
    )
    for path, share in paths.select("path", "share").rows():
        assert path[0] in source and path[-1] in target and len(set(path)) == len(path)
        used.update(dict.fromkeys(pairwise(path), share))
    assert all(share <= capacity[edge] + 1e-9 for edge, share in used.items())


@st.composite
def reversible_chains(draw):
    """A random tree, which has dead ends, with a few more links."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, spread = draw(st.integers(2, 14)), draw(st.sampled_from([3, 100, 400, 3000]))
    links = [(i, int(rng.integers(i))) for i in range(1, n)]
    links += [tuple(rng.permutation(n)[:2].tolist()) for _ in range(draw(st.integers(0, 6)))]
    depth, rates = rng.integers(spread, size=n).tolist(), {}
    for i, j in links:
        link = int(rng.integers(1, 16)) * fmpq(1, 2) ** int(rng.integers(spread))
        rates[i, j], rates[j, i] = link * 2 ** depth[i], link * 2 ** depth[j]
    return n, rates


@given(reversible_chains(), st.data())
def test_reversible_net_flux(chain, data):
    n, rates = chain
    states = data.draw(st.permutations(range(n)))
    source, target = states[:1], states[1 : data.draw(st.integers(2, 3))]
    flux = exact.chain_of(n, rates).reactive_flux(source, target)
    wanted, found = exact_net_shares(n, rates, source, target), net_shares(flux)
    assert all(found[edge] == 0 for edge, share in wanted.items() if share == 0)
    wanted = {edge: np.exp(exact.log(share)) for edge, share in wanted.items()}
    assert_allclose(
        [found[edge] or 0 for edge in wanted], list(wanted.values()), atol=2e-12, rtol=0
    )
    check_pathways(flux, source, target, wanted)


@given(exact.chains(irreducible=True))
def test_irreversible_pathways_total_the_flux(chain):
    n, rates = chain
    flux = exact.chain_of(n, rates).reactive_flux(0, 1)
    shares = exact_net_shares(n, rates, [0], [1])
    check_pathways(flux, [0], [1], {e: np.exp(min(exact.log(x), 1)) for e, x in shares.items()})


@pytest.mark.parametrize("name", certified.NAMES)
def test_certified_chains(name):
    chain, case = certified.load(name)
    flux = chain.reactive_flux(case["start"], case["target"])
    capacity = {edge: np.inf if x is None else x for edge, x in net_shares(flux).items()}
    check_pathways(flux, [case["start"]], case["target"], capacity)


def driven(basin):
    """A one-way ring 0 → 1 → 2 → 3 → 0, with fast two-way links."""
    links = [(0, 1), (1, 2), (2, 3), (3, 0), *basin, *((j, i) for i, j in basin)]
    rates = [1] * 4 + [1e30] * 2 * len(basin)
    return fp.Chain.from_edges(*zip(*links, strict=True), rate=rates).reactive_flux(0, 3)


def test_busy_edges_of_an_irreversible_chain():
    flux = driven([(1, 2), (2, 4), (4, 5)])
    assert flux.pathways()["path"].to_list() == [[0, 1, 2, 3]]
    assert_allclose(flux.net_flux.data, [flux.total_flux] * 3)
    with pytest.raises(fp.AccuracyError, match="lost in rounding"):
        driven([(1, 2), (2, 4), (4, 1)]).pathways()


def test_fraction_limit_and_pickle():
    chain = fp.Chain.from_edges(list("aaabcde"), list("bcdeeea"), rate=[6, 3, 1, 1, 1, 1, 1])
    flux = pickle.loads(pickle.dumps(chain.reactive_flux("a", "e")))
    assert [len(flux.pathways(fraction)) for fraction in (0.5, 0.9, 0.91)] == [1, 2, 3]
    assert flux.pathways(limit=1)["path"].to_list() == [["a", "b", "e"]]
    assert_allclose(flux.pathways(1)["flux"], flux.total_flux * np.array([0.6, 0.3, 0.1]))
    for fraction in (0, 1.1, np.nan, "all"):
        with pytest.raises(ValueError, match="fraction"):
            flux.pathways(fraction)


def test_a_flux_of_the_first_release_has_its_net_flux():
    path = Path(__file__).parents[1] / "released" / "format-1" / "used.pickle"
    flux = pickle.loads(path.read_bytes())["flux"]
    assert_allclose(flux.net_flux.toarray(), [[0, 0.4, 0], [0, 0, 0.4], [0, 0, 0]])
    with pytest.raises(ValueError, match="labels"):
        flux.pathways()


@pytest.mark.parametrize("spread", [0.3, 5])
def test_an_iterated_net_flux_is_as_accurate(spread):
    rng = np.random.default_rng(0)
    source, dest = np.repeat(np.arange(1500), 4), rng.integers(1500, size=6000)
    source, dest = np.r_[source, dest, 700, 1500], np.r_[dest, source, 1500, 700]
    energy = spread * rng.normal(size=1501)
    chain = fp.Chain.from_edges(source, dest, log_rate=np.minimum(0, energy[source] - energy[dest]))
    found, wanted = (
        net_shares(chain.reactive_flux(range(50), range(50, 100), method=method))
        for method in ("iterate", "eliminate")
    )
    assert_allclose(list(found.values()), list(wanted.values()), rtol=0, atol=1e-9)
    assert found[700, 1500] == found[1500, 700] == 0
