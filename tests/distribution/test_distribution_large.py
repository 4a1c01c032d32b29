"""Chains too large for dense powers, the work that is shared, and what is refused."""

import numpy as np
import pytest
from distribution_support import line, ring
from numpy.testing import assert_allclose
from scipy import stats

import firstpassage as fp
from firstpassage._distribution import hyperbola, inversion
from firstpassage._native import AccuracyError
from firstpassage._solvers.system import System


def diffusion_modes(n):
    """For a walk from a reflecting end to a target `n` sites away: weights, and wave numbers."""
    waves = np.pi * (2 * np.arange(n) + 1) / (2 * n + 1)
    return 2 * (-1.0) ** np.arange(n) * np.cos(waves / 2) / np.tan(waves / 2) / (2 * n + 1), waves


def test_diffusion_over_many_states():
    n = 7500
    passage, (weights, waves) = line(np.full(n, 1e-40), 1e-40), diffusion_modes(n)
    times, decay = np.array([2e48, 5e48, 1e49]) / 16, 4e-40 * np.sin(waves / 2) ** 2
    modes = weights * np.exp(-np.outer(times, decay))
    assert_allclose(passage.survival(times, 0), modes.sum(axis=1), atol=1e-9, rtol=0)
    assert_allclose(passage.density(times, 0), modes @ decay, rtol=1e-8)
    assert passage.quantile(1 - modes[1].sum(), 0) == pytest.approx(times[1], rel=1e-8)


def test_a_walk_that_holds_only_at_its_wall():
    n = 3000
    passage, (weights, waves) = line(np.full(n, 0.5), 0.5, "probability"), diffusion_modes(n)
    steps = np.array([2e6, 2e6 + 1, 1e7])
    survival, before = (np.cos(waves) ** k[:, None] @ weights for k in (steps, steps - 1))
    assert_allclose(passage.survival(steps, 0), survival, atol=1e-9, rtol=0)
    assert_allclose(passage.density(steps, 0), before - survival, rtol=1e-6)


def test_pure_drift_along_many_states():
    passage, law = line(np.ones(6000)), stats.gamma(6000)
    times = np.r_[1, law.ppf([1e-9, 0.3, 0.999]), 1e5, 1e7]
    assert_allclose(passage.survival(times, 0), law.sf(times), atol=1e-10)
    assert_allclose(passage.quantile([1e-9, 0.3, 0.999], 0), times[1:4], rtol=1e-9)


def test_a_spreading_packet_on_a_long_chain():
    passage, law = line(np.full(6000, 0.5), kind="probability"), stats.nbinom(6000, 0.5, loc=6000)
    steps = np.array([11_300, 12_000, 12_700])
    assert_allclose(passage.survival(steps, 0), law.sf(steps), rtol=1e-9)
    assert_allclose(passage.density(steps, 0), law.pmf(steps), rtol=1e-9)


def test_a_drift_before_a_slow_stage(as_if_large):
    passage, times = line(np.r_[np.ones(2000), 1e-4]), np.array([5e3, 3e4])
    expected = np.exp(-1e-4 * times - 2000 * np.log1p(-1e-4))
    assert_allclose(passage.survival(times, 0), expected, atol=1e-9, rtol=0)


def test_a_long_periodic_cycle():
    passage = ring(5000, 1e-11, kind="probability")
    mass = passage.density([5e14, 5e14 + 1], 0)
    assert_allclose(mass * 1e11, [np.exp(-1), 0], atol=1e-9)


@pytest.fixture
def windows(monkeypatch):
    """Every hyperbola that has been factorised."""
    made, window = [], hyperbola.Transform.window

    def counted(self, index, level):
        made.append((index, level))
        return window(self, index, level)

    monkeypatch.setattr(hyperbola.Transform, "window", counted)
    return made


def test_a_curve_and_its_quantiles_share_their_factorisations(as_if_large, windows):
    passage = line(np.full(10, 1e-9), 1e-9)
    times = passage.mean(0) * np.geomspace(0.01, 10, 300)
    passage.survival(times, 0)
    count = len(windows)
    assert 0 < count <= 7
    passage.density(times, 0)
    passage.quantile([0.1, 0.5, 0.9], 0)
    assert len(windows) == count


def test_decades_in_which_nothing_arrives_need_no_hyperbola(as_if_large, windows, monkeypatch):
    monkeypatch.setattr(inversion.Inversion, "seconds", lambda _: 1.0)
    times = np.geomspace(1, 1e51, 200)
    assert_allclose(line([1, 1e-50], 1).survival(times, 0), np.exp(-times / 2e50), atol=2e-9)
    assert len(windows) < 20


def test_ripples_that_cannot_be_resolved_are_refused(as_if_large, monkeypatch):
    monkeypatch.setattr(inversion, "_MOST_LEVEL", 1)
    with pytest.raises(AccuracyError, match=r"time 3e\+03: a long cycle"):
        ring(200, 0.01).survival(3000, 0)
    # They do not matter while next to nothing has arrived.
    assert ring(200, 1e-30).survival(3000, 0) == pytest.approx(1, abs=1e-12)


def test_a_phase_that_must_be_followed_for_ever_is_refused(as_if_large, monkeypatch):
    monkeypatch.setattr(inversion, "_MOST_WINDOWS", 5)
    source, dest = [0, 1, 2, 2, 2], [1, 2, 0, 1, 3]
    passage = fp.Chain.from_edges(source, dest, probability=[1, 1, 0.5, 0.5, 1e-30]).first_passage(
        3
    )
    assert passage.survival(2.5e30, 0) == pytest.approx(np.exp(-1))
    with pytest.raises(AccuracyError, match="too many decades"):
        passage.density(2.5e30, 0)


def test_a_chain_whose_factor_does_not_fit_is_stepped_or_refused(monkeypatch):
    def too_large(*_):
        raise MemoryError("the solution is predicted to need 99 GB of memory")

    passage = line(np.r_[np.ones(6000), 1e-9], 0.5)
    monkeypatch.setattr(System, "__init__", too_large)
    assert passage.survival(20_000, 0) == pytest.approx(np.exp(-8000 * 0.5e-9), abs=1e-8)
    with pytest.raises(MemoryError, match=r"time 1e\+09: .* 99 GB .* too many to step"):
        passage.survival(1e9, 0)


def test_every_start_of_a_large_chain_is_refused():
    chain = fp.Chain.from_edges(np.arange(50_000), np.arange(50_000) + 1, rate=np.ones(50_000))
    with pytest.raises(ValueError, match="give fewer starts"):
        chain.first_passage(50_000).survival(1.0, None)
