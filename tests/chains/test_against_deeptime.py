"""Agreement with deeptime, on chains that are well conditioned."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import firstpassage as fp

markov = pytest.importorskip("deeptime.markov")


@pytest.fixture(params=[(seed, reversible) for seed in range(3) for reversible in (False, True)])
def steps(request):
    seed, reversible = request.param
    rng = np.random.default_rng(seed)
    counts = rng.random((12, 12)) * (rng.random((12, 12)) < 0.3) + np.eye(12)
    counts += np.roll(np.diag(rng.random(12)), 1, axis=1)
    counts = counts + counts.T if reversible else counts
    return counts / counts.sum(axis=1, keepdims=True)


def test_pathways(steps):
    theirs = markov.msm.MarkovStateModel(steps).reactive_flux([0, 1], [6, 7])
    ours = fp.Chain.from_probabilities(steps).reactive_flux([0, 1], [6, 7])
    assert_allclose(ours.net_flux.toarray(), theirs.net_flux, atol=1e-14)
    paths, fluxes = theirs.pathways(0.99)
    found = ours.pathways(0.99)
    assert found["path"].to_list() == [list(path) for path in paths]
    assert_allclose(found["flux"], fluxes, rtol=1e-9)


@pytest.mark.parametrize("of", ["mean", "probability"])
def test_sensitivities(steps, of):
    """deeptime differentiates by each entry of the matrix, the diagonal included."""
    analysis, chain = markov.tools.analysis, fp.Chain.from_probabilities(steps)
    if of == "mean":
        passage, slopes = chain.first_passage(7), analysis.mfpt_sensitivity(steps, 7, 3)
    else:
        passage = chain.first_passage(7, avoid=0)
        slopes = analysis.committor_sensitivity(steps, [0], [7], 3)
    wanted = steps * (slopes - np.diag(slopes)[:, None]) / getattr(passage, of)(3)
    source, dest, found = passage.sensitivity(3, of=of)
    assert_allclose(found, wanted[source, dest], atol=1e-12)
