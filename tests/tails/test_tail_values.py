"""The sampler against exact tails, reference values and direct sampling."""

import numpy as np
import pytest
from scipy.special import log_ndtr
from tail_oracles import equal_traps_tail, traps

import firstpassage as fp
from firstpassage._studies.tails_width import width_bounds
from firstpassage.models import SelfAffineWalk, SpinModel
from firstpassage.models import SherringtonKirkpatrick as SK

# log10 P(Γ > level), good to 0.02, from shifted Gaussians and a dense solve in NumPy.
REFERENCE = {
    4: {10: -4.308, 15: -10.668, 20: -19.958, 30: -47.441, 50: -138.662},
    6: {10: -3.611, 15: -8.911, 20: -16.679, 30: -39.606},
}


def at_depth(tail, decades):
    place = np.searchsorted(-tail["log_probability"].to_numpy(), decades * np.log(10))
    return tail.row(int(place), named=True)


@pytest.mark.parametrize("size", REFERENCE)
def test_spins_meet_the_reference_values(size):
    tail = fp.sample_tail(SK(size), down_to=10 ** (min(REFERENCE[size].values()) - 1), effort=0.3)
    for level, wanted in REFERENCE[size].items():
        row = tail.filter(log_time=level).row(0, named=True)
        error = row["log_probability_error"] / np.log(10)
        assert error < 0.08
        assert abs(row["log_probability"] / np.log(10) - wanted) < 3 * np.hypot(error, 0.02)


def test_a_normal_barrier_has_the_normal_tail_and_exponent():
    tail = fp.sample_tail(traps(1, mean=3.0, std=2.0), down_to=1e-100, effort=0.5)
    z = (tail["log_time"].to_numpy() - 3) / 2
    misses = (tail["log_probability"] - log_ndtr(-z)) / tail["log_probability_error"]
    assert misses.abs().max() < 4.5
    eta = np.log(log_ndtr(-0.8 * z[-1]) / log_ndtr(-z[-1])) / np.log(0.8)
    assert abs(tail["eta"][-1] - eta) < 4 * tail["eta_error"][-1] < 0.01
    assert tail["log_probability"][-1] <= np.log(1e-100) < tail["log_probability"][-2]


def test_every_one_of_many_equally_rare_regions_is_counted():
    tail = fp.sample_tail(traps(20, std=1.5), down_to=1e-30, effort=0.3, replicas=16)
    for row in (at_depth(tail, decades) for decades in (2, 6, 30)):
        wanted = equal_traps_tail(20, row["log_time"], std=1.5)
        assert abs(row["log_probability"] - wanted) < 4 * row["log_probability_error"] < 1


@pytest.mark.parametrize(
    ("model", "observable"),
    [
        (SK(6, j0=0), "time"),
        (SK(4, j0=0, start="ground", target="reverse"), "moment_2"),
        (SpinModel(3, [(0, 1, 2), (0,), (1, 2)], mean=0, std=1), "relaxation_time"),
        (SelfAffineWalk(5), "time"),
        (SelfAffineWalk(9, dimension=1, force=0.3, temperature=0.05), "time"),
    ],
    ids=str,
)
def test_it_agrees_with_direct_sampling(model, observable):
    count, column = 60_000, f"log_{observable}"
    direct = fp.sample(model, count, observables=observable)[column]
    tail = fp.sample_tail(model, down_to=1e-3, observable=observable, effort=0.3, replicas=16)
    for row in (at_depth(tail, decades) for decades in (0.3, 1, 2, 3)):
        share = (direct > row[column]).mean()
        error = np.hypot(row["log_probability_error"], np.sqrt((1 - share) / (share * count)))
        assert abs(row["log_probability"] - np.log(share)) < 4 * error


def test_the_errors_are_calibrated():
    misses = []
    for seed in range(40):
        tail = fp.sample_tail(
            traps(3), down_to=1e-8, seed=seed, effort=0.15, replicas=16, threads=1
        )
        misses.append([at_depth(tail, 7)[name] for name in tail.columns[-6:-3]])
    levels, logs, errors = np.transpose(misses)
    exact = {level: equal_traps_tail(3, level) for level in set(levels)}
    scores = (logs - [exact[level] for level in levels]) / errors
    assert abs(scores.mean()) < 0.65
    assert 0.7 < scores.std() < 1.5


def test_the_bounds_on_the_width_match_a_formula_and_the_exact_gradient():
    model, count = SK(4), 150
    found = width_bounds(model, 40_000)
    warmer, colder = (fp.sample(SK(4, j0=j0), 100_000)["log_time"] for j0 in (1.999, 2.001))
    lower = np.sqrt(2 / 4) * (colder - warmer) / 0.002
    assert abs(found.lower - lower.mean()) < 4 * np.hypot(found.lower_error, lower.std() / 316)
    assert found.lower < colder.std() < found.upper

    spins = 1 - 2 * (np.arange(16)[:, None] >> np.arange(4) & 1)
    first, second = np.triu_indices(4, 1)
    energy_slopes = -spins[:, first] * spins[:, second] / np.sqrt(3)
    squares = []
    for index in range(count):
        one = model.instance(0, index)
        edges = one.chain.first_passage(one.target).sensitivity(one.start)
        source, dest, weight = (edges[name].to_numpy() for name in edges.columns)
        uphill = one.energies[dest] > one.energies[source]
        gradient = (weight * uphill) @ (energy_slopes[source] - energy_slopes[dest])
        squares.append(gradient @ gradient)
    assert abs(found.upper**2 - np.mean(squares)) < 4 * np.std(squares) / np.sqrt(count)
