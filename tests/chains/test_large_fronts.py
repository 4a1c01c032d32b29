"""Fronts large enough for the blocked kernels, against a plain elimination in logarithms."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.sparse.linalg import spsolve
from scipy.special import logsumexp

import firstpassage as fp
from certified import assert_logs_close


def log_stationary(logs):
    """Grassmann, Taksar and Heyman's algorithm, on a dense matrix of log rates."""
    logs, count = logs.copy(), len(logs)
    for k in range(count - 1, 0, -1):
        logs[:k, k] -= logsumexp(logs[k, :k])
        logs[:k, :k] = np.logaddexp(logs[:k, :k], logs[:k, k, None] + logs[k, :k])
    law = np.zeros(count)
    for k in range(1, count):
        law[k] = logsumexp(law[:k] + logs[:k, k])
    return law - logsumexp(law)


@pytest.mark.parametrize(("drift", "noise"), [(0, 1), (6, 1), (40, 1), (0, 400), (3, 3000)])
@pytest.mark.parametrize("density", [0.02, 1])
def test_wide_products_at_every_span(drift, noise, density):
    """From blocks that fit in doubles, through those that just do, to those that do not."""
    rng, states = np.random.default_rng(noise + drift), np.arange(203)
    linked = rng.random((203, 203)) < density
    linked[states, np.roll(states, 1)] = True
    back = np.maximum(states[:, None] - states, 0)
    logs = -drift * back - noise * rng.exponential(size=back.shape) - 9.0 * states[:, None]
    logs[~linked | np.eye(203, dtype=bool)] = -np.inf
    source, dest = np.nonzero(logs > -np.inf)
    chain = fp.Chain.from_edges(source, dest, log_rate=logs[source, dest])
    found = chain.stationary(log=True, method="eliminate")
    assert_logs_close(found, log_stationary(logs), atol=1e-11 * max(1, noise / 100))


@pytest.mark.parametrize("shape", ["square", "strip", "holes", "triangles", "pieces"])
def test_flat_graphs_are_cut_by_coordinates(shape):
    rng = np.random.default_rng(0)
    across, along = (sp.eye_array(n, k=1) for n in ((7, 900) if shape == "strip" else (70, 75)))
    links = sp.kronsum(across, along) + (shape == "triangles") * sp.kron(along, across)
    rates = sp.csr_array(links + links.T)
    rates.eliminate_zeros()
    rates.data = rng.uniform(0.5, 1.5, rates.nnz)
    target = rng.random(rates.shape[0]) < {"holes": 0.03, "pieces": 0.35}.get(shape, 0)
    target[0] = True
    matrix = sp.csc_array(sp.diags_array(rates.sum(axis=1)) - rates)[~target][:, ~target]
    found = fp.Chain.from_rates(rates).first_passage(target, method="eliminate").mean()
    assert_allclose(found[~target], spsolve(matrix, np.ones(matrix.shape[0])), rtol=1e-9)


@pytest.mark.parametrize("threads", ["1", "3"])
@pytest.mark.parametrize("drift", [3, 9, 30, 150, 310, 330])
def test_range_may_run_out_at_any_height_of_the_tree(drift, threads, monkeypatch):
    """Two independent queues have a product law. Small fronts fit in doubles, and large do not."""
    monkeypatch.setenv("RAYON_NUM_THREADS", threads)
    rng, lines, laws = np.random.default_rng(drift), [], []
    for length in (260, 70):
        back = np.exp(-drift + rng.uniform(-1, 1, length - 1))
        lines.append(sp.diags_array([back, np.ones(length - 1)], offsets=[-1, 1]))
        laws.append(np.concatenate([[0], -np.cumsum(np.log(back).astype(np.longdouble))]))
    law = np.add.outer(laws[1], laws[0]).ravel()
    law = (law - law.max()).astype(float)
    found = fp.Chain.from_rates(sp.kronsum(*lines)).stationary(log=True, method="eliminate")
    assert_logs_close(found, law - logsumexp(law), atol=1e-11)


@pytest.mark.parametrize("method", ["auto", "eliminate"])
def test_dense_classes_in_a_row_are_solved_where_they_lie(method):
    rng = np.random.default_rng(4)
    level = rng.permutation(np.repeat([0, 1, 2, 3], [90, 120, 80, 1]))
    rates = rng.random((291, 291)) * (level[:, None] <= level) * (1 - np.eye(291))
    inner = level < 3
    matrix = (np.diag(rates.sum(axis=1)) - rates)[inner][:, inner]
    start = int(np.argmin(level))
    passage = fp.Chain.from_rates(rates).first_passage(~inner, method=method)
    inverse = np.linalg.inv(matrix)
    assert_allclose(passage.mean()[inner], inverse.sum(axis=1), rtol=1e-11)
    assert_allclose(passage.occupation(start)[inner], inverse[inner[:start].sum()], rtol=1e-11)
