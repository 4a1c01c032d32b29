"""Well-conditioned irreversible chains, large enough for every ordering and kernel."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import firstpassage as fp


@st.composite
def rate_matrices(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.integers(3, 150))
    linked = rng.random((n, n)) < draw(st.sampled_from([0.5, 2, 6, 60])) / n
    cycle = rng.permutation(n)
    linked[cycle, np.roll(cycle, 1)] = True
    np.fill_diagonal(linked, False)
    return linked * rng.uniform(0.2, 2, (n, n))


def solve(rates, absorbing, b, transposed=False):
    rates = sp.csr_array(rates)
    inner = np.setdiff1d(np.arange(rates.shape[0]), absorbing)
    a = (sp.diags_array(rates.sum(1)) - rates).tocsr()[inner][:, inner]
    x = np.zeros(rates.shape[0])
    # Row exchanges would mix the rounding of large components into small ones.
    factor = sla.splu(sp.csc_array(a), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
    x[inner] = factor.solve(np.broadcast_to(b, x.shape)[inner], "T" if transposed else "N")
    return x


def lattice(shape, seed=0):
    index = np.arange(np.prod(shape)).reshape(shape)
    low, high = (
        np.concatenate([np.delete(index, end, axis).ravel() for axis in range(len(shape))])
        for end in (-1, 0)
    )
    values = np.random.default_rng(seed).uniform(0.5, 1.5, 2 * len(low))
    return sp.csr_array((values, (np.r_[low, high], np.r_[high, low])))


@given(rate_matrices())
def test_moments(rates):
    passage = fp.Chain.from_rates(rates).first_passage(0)
    mean = solve(rates, [0], 1.0)
    second = solve(rates, [0], 2 * mean)
    assert_allclose(passage.mean(), mean, rtol=1e-9)
    assert_allclose(passage.moment(2), second, rtol=1e-9)
    assert_allclose(passage.moment(3), solve(rates, [0], 3 * second), rtol=1e-9)
    assert_allclose(passage.std(), np.sqrt(second - mean**2), rtol=1e-8)


@given(rate_matrices())
def test_escape_and_exits(rates):
    chain = fp.Chain.from_rates(rates)
    wanted = solve(rates, [0, 1], rates[:, 0])
    wanted[0] = 1
    escape = chain.escape_probability(0, 1)
    # LU leaves rounding where the answer is exactly zero.
    assert_allclose(escape[wanted > 1e-12], wanted[wanted > 1e-12], rtol=1e-8)
    assert (escape[wanted <= 1e-12] <= 2e-12).all()
    exits = chain.first_passage([0, 1]).exit_distribution(2)
    assert_allclose([exits[0], exits.sum()], [escape[2], 1], rtol=1e-12)


@given(rate_matrices())
def test_occupations_sum_to_the_mean(rates):
    passage = fp.Chain.from_rates(rates).first_passage(0)
    everywhere = dict.fromkeys(range(len(rates)), 1.0)
    occupation = passage.occupation(everywhere)
    assert_allclose(occupation, solve(rates, [0], 1 / len(rates), transposed=True), rtol=1e-9)
    assert_allclose(occupation.sum(), passage.mean(everywhere), rtol=1e-12)


@given(rate_matrices(), st.data())
def test_any_elimination_in_any_order_keeps_the_answers(rates, data):
    chain = fp.Chain.from_rates(rates)
    order = data.draw(st.permutations(range(2, len(rates))))
    first, second = sorted(data.draw(st.tuples(*[st.integers(0, len(order))] * 2)))
    staged = chain.eliminate(order[:first]).eliminate(order[first:second])
    at_once = chain.eliminate(order[:second])
    kept = staged.states
    assert_allclose(staged.rates.toarray(), at_once.rates.toarray(), rtol=1e-12)
    assert_allclose(staged.clock, at_once.clock, rtol=1e-12)
    assert_allclose(staged.exit_rates, staged.rates.sum(1), rtol=1e-12)
    assert_allclose(
        staged.chain().first_passage(0).mean(), chain.first_passage(0).mean()[kept], rtol=1e-12
    )
    assert_allclose(
        staged.chain().escape_probability(0, 1), chain.escape_probability(0, 1)[kept], rtol=1e-12
    )


@given(rate_matrices())
def test_all_pairs_and_kemeny(rates):
    chain, n = fp.Chain.from_rates(rates), len(rates)
    generator = np.diag(rates.sum(1)) - rates
    times = chain.mean_times()
    for target in (0, n // 2, n - 1):
        assert_allclose(times[:, target], solve(rates, [target], 1.0), rtol=1e-9)
    eigenvalues = np.linalg.eigvals(generator)
    modes = eigenvalues[np.argsort(abs(eigenvalues))[1:]]
    assert_allclose(chain.kemeny(), (1 / modes).sum().real, rtol=1e-8)


@given(rate_matrices())
def test_iteration_is_certified_or_refused(rates):
    chain = fp.Chain.from_rates(rates)
    try:
        iterated = chain.first_passage(0, method="iterate").mean()
    except fp.AccuracyError:
        assert (rates > 0).sum() < 4 * len(rates), "a well-mixed chain must be certified"
    else:
        assert_allclose(iterated, chain.first_passage(0).mean(), rtol=1e-9)


@pytest.mark.parametrize("shape", [(150, 140), (18, 19, 20), (2,) * 11])
def test_large_fronts_on_any_threads(shape, monkeypatch):
    rates = lattice(shape)
    target = np.arange(0, rates.shape[0], 97)
    wanted, everywhere = solve(rates, target, 1.0), dict.fromkeys(range(rates.shape[0]), 1.0)
    for threads in ("1", "2", "5"):
        monkeypatch.setenv("RAYON_NUM_THREADS", threads)
        passage = fp.Chain.from_rates(rates).first_passage(target, method="eliminate")
        assert_allclose(passage.mean(), wanted, rtol=1e-9)
        assert_allclose(passage.occupation(everywhere).sum(), passage.mean(everywhere), rtol=1e-12)


@pytest.mark.parametrize("threads", ["1", "3"])
def test_wide_exponents_agree_with_doubles_on_large_fronts(threads, monkeypatch):
    """Slowing one state by e^-2000 forces wide exponents, and changes only its own holding time."""
    monkeypatch.setenv("RAYON_NUM_THREADS", threads)
    rates = np.random.default_rng(1).random((400, 400))
    source, dest = np.nonzero(rates)
    log_rate = np.log(rates[source, dest]) - 2000 * (source == 7)
    slowed = fp.Chain.from_edges(source, dest, log_rate=log_rate).first_passage(0)
    np.fill_diagonal(rates, 0)
    wanted = np.log(solve(rates, [0], np.arange(400) == 7)[1:]) + 2000
    assert_allclose(slowed.mean(log=True)[1:], wanted, rtol=0, atol=1e-10)


def test_relaxation_time_of_a_lattice():
    conductances = lattice((30, 31))
    conductances = (conductances + conductances.T).toarray()
    weights = np.random.default_rng(2).uniform(0.1, 10, len(conductances))
    laplacian = np.diag(conductances.sum(1)) - conductances
    gap = np.linalg.eigvalsh(laplacian / np.sqrt(np.outer(weights, weights)))[1]
    found = fp.Chain.from_rates(conductances / weights[:, None]).relaxation_time()
    assert_allclose(found, 1 / gap, rtol=1e-9)
