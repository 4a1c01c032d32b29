"""The two reference models: their disorder, their statistics and the meaning of a seed."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

import firstpassage as fp
from firstpassage.models import SelfAffineWalk, SherringtonKirkpatrick, _walk
from firstpassage.models._records import Origin


@pytest.mark.parametrize(
    ("model", "samples", "mean", "mean_error", "width"),
    [
        (SherringtonKirkpatrick(4), 1_000_000, 3.3563, 0.0003, 1.494),
        (SherringtonKirkpatrick(6), 300_000, 3.7657, 0.0004, 1.490),
        (SherringtonKirkpatrick(8), 100_000, 4.164, 0.001, 1.559),
        (SherringtonKirkpatrick(12), 3000, 4.93, 0.01, 1.746),
        (SherringtonKirkpatrick(16), 160, 5.58, 0.03, 1.96),
        (SelfAffineWalk(20), 10_000, 3.850, 0.002, 0.480),
        (SelfAffineWalk(40), 3000, 5.583, 0.005, 0.731),
        (SelfAffineWalk(60), 1000, 6.683, 0.009, 0.922),
        (SelfAffineWalk(80), 600, 7.55, 0.01, 1.091),
    ],
    ids=repr,
)
def test_statistics_match_an_independent_computation(model, samples, mean, mean_error, width):
    barrier = fp.sample(model, samples, seed=2)["log_time"].to_numpy()
    error = math.hypot(width / math.sqrt(samples), mean_error)
    kurtosis = np.mean((barrier - barrier.mean()) ** 4) / barrier.var() ** 2
    assert abs(barrier.mean() - mean) < 4 * error
    assert abs(barrier.std() - width) < 4 * error * math.sqrt((kurtosis - 1) / 4) + 0.0005


@pytest.mark.parametrize(
    ("size", "barrier"),
    [(20, 3.2738524486), (40, 4.7173483775), (60, 5.5462198389), (80, 6.1303563283)],
)
def test_infinite_temperature_is_plain_diffusion(size, barrier):
    found = fp.sample(SelfAffineWalk(size, temperature=1e300), 1)["log_time"][0]
    assert found == pytest.approx(barrier, abs=1e-10)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("hurst", [0.05, 0.5, 0.75, 0.8, 0.97])
def test_increments_have_the_exact_variance(hurst, dimension):
    size, samples = {1: (17, 3000), 2: (5, 3000), 3: (3, 1500)}[dimension]
    model = SelfAffineWalk(size, hurst=hurst, dimension=dimension)
    energies = np.array([model._values(1, index) for index in range(samples)])
    sites = np.array(list(itertools.product(range(size), repeat=dimension)))
    first, second = np.triu_indices(len(sites), 1)
    distance = np.linalg.norm(sites[first] - sites[second], axis=1)
    variance = np.mean((energies[:, first] - energies[:, second]) ** 2, axis=0)
    assert_allclose(variance, distance ** (2 * hurst), rtol=4.5 * math.sqrt(2 / samples))


@pytest.mark.parametrize(("size", "dimension"), [(3, 2), (20, 2), (81, 2), (3, 3), (8, 3), (13, 3)])
@pytest.mark.parametrize("hurst", [0.01, 0.3, 0.5, 0.51, 0.75, 0.76, 0.999])
def test_the_spectrum_of_a_box_is_exact(hurst, size, dimension):
    """The covariance that the engine is given, without sampling noise."""
    period, variances, tilt = _walk._box(size, dimension, 2 * hurst)
    mode = np.minimum(np.arange(period), period - np.arange(period))
    spectrum = variances.reshape((period // 2 + 1,) * dimension)[np.ix_(*[mode] * dimension)]
    covariance = np.fft.fftn(spectrum).real[(slice(size),) * dimension]
    distance = np.linalg.norm(np.indices(covariance.shape), axis=0)
    variance = 2 * (covariance.flat[0] - covariance) + (tilt * distance) ** 2
    assert_allclose(variance, distance ** (2 * hurst), rtol=1e-9)


@pytest.mark.parametrize(("size", "dimension"), [(9, 1), (4, 2), (5, 2), (3, 3), (4, 3)])
def test_the_field_has_the_exact_covariance(size, dimension):
    """The field is linear in its deviates, so unit deviates give its covariance exactly."""
    disorder = SelfAffineWalk(size, hurst=0.4, dimension=dimension)._disorder
    waves = np.array([disorder.values(Origin(0, 0, 0), row) for row in np.eye(disorder.deviates())])
    sites = np.array(list(itertools.product(range(size), repeat=dimension)))
    assert_allclose(pdist(waves.T, "sqeuclidean"), pdist(sites) ** 0.8, rtol=1e-11)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_force_tilts_the_same_potential_along_x(dimension):
    level, tilted = (SelfAffineWalk(6, dimension=dimension, force=f) for f in (0, 0.75))
    x = np.arange(6**dimension) // 6 ** (dimension - 1)
    instance = tilted.instance(1, 2)
    assert_allclose(instance.energies, level.instance(1, 2).energies - 0.75 * x, rtol=1e-14)
    assert ("force" in level.parameters, tilted.parameters["force"]) == (False, 0.75)

    rates = instance.chain.rates.toarray()
    inner = np.setdiff1d(np.arange(len(x)), instance.target)
    assert len(inner) == 4**dimension and (np.count_nonzero(rates[inner], 1) == 2 * dimension).all()
    generator = (np.diag(rates.sum(axis=1)) - rates)[np.ix_(inner, inner)]
    times = dict(zip(inner, np.linalg.solve(generator, np.ones(len(inner))), strict=True))
    found = fp.sample(tilted, 1, seed=1, first=2)["log_time"][0]
    assert_allclose(math.exp(found), times[instance.start], rtol=1e-11)


def philox(counter, key):
    for _ in range(10):
        first, second = 0xD2511F53 * counter[0], 0xCD9E8D57 * counter[2]
        words = second >> 32 ^ counter[1] ^ key[0], second, first >> 32 ^ counter[3] ^ key[1], first
        counter = [word % 2**32 for word in words]
        key = (key[0] + 0x9E3779B9) % 2**32, (key[1] + 0xBB67AE85) % 2**32
    return counter


def normals(seed, stream, index, block):
    a, b, c, d = philox([block, stream, index % 2**32, index >> 32], (seed % 2**32, seed >> 32))
    radial, angular = a << 32 | b, c << 32 | d
    radius = math.sqrt(-2 * math.log(1 - (radial >> 12) / 2**52))
    angle = math.pi * ((angular >> 12) / 2**52 - 0.5)
    return (-1) ** (angular % 2) * radius * math.cos(angle), radius * math.sin(angle)


@pytest.mark.parametrize(("seed", "index"), [(0, 0), (2**64 - 1, 2**63 - 1), (12345, 2**32 + 5)])
def test_couplings_come_from_the_published_generator(seed, index):
    known = philox([0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344], (0xA4093822, 0x299F31D0))
    assert known == [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1]
    n = 6
    deviates = np.ravel([normals(seed, n, index, block) for block in range(8)])
    couplings = np.zeros((n, n))
    couplings[np.triu_indices(n, 1)] = 2 / (n - 1) + deviates[:15] / math.sqrt(n - 1)
    spins = 1 - 2 * (np.arange(2**n)[:, None] >> np.arange(n) & 1)
    instance = SherringtonKirkpatrick(n).instance(seed, index)
    assert_allclose(instance.energies, -np.sum(spins @ couplings * spins, axis=1), rtol=1e-11)
    assert (instance.start, instance.target.tolist()) == (
        0,
        np.flatnonzero(spins.sum(1) == 0).tolist(),
    )


def test_the_walk_starts_at_the_centre_and_ends_on_the_boundary():
    instance = SelfAffineWalk(4).instance(0, 0)
    assert instance.start == 5
    assert sorted({*range(16)} - {*instance.target}) == [5, 6, 9, 10]
    climb = instance.energies[6] - instance.energies[5]
    assert_allclose(instance.chain.rates[5, 6], min(1, math.exp(-climb)), rtol=1e-14)
    assert instance.chain.edge_count == 48


def test_temperatures_share_their_disorder_and_sizes_do_not():
    warm, cold = (SelfAffineWalk(9, temperature=t).instance(3, 4).energies for t in (1, 0.1))
    assert warm.tolist() == cold.tolist()
    small, large = (fp.sample(SherringtonKirkpatrick(n), 20_000)["log_time"] for n in (4, 6))
    assert abs(np.corrcoef(small, large)[0, 1]) < 4 / math.sqrt(20_000)
