"""No bound of an iteration is below the true error, which exact arithmetic gives.

Routes are forced on chains of a few states, with two states on aggregation's coarsest level.
"""

import numpy as np
import pytest
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

import exact
import firstpassage as fp
from firstpassage import _native
from firstpassage._solvers.wide import Wide

RESOURCES = 1, 1e9


@st.composite
def circuits(draw):
    """Irreducible chains, one-way or in detailed balance."""
    n, rates = draw(exact.chains(irreducible=True, most=16))
    if draw(st.booleans()):
        depths = draw(st.lists(st.integers(0, 3000), min_size=n, max_size=n))
        scale = draw(st.sampled_from([1, 30, 1000]))
        links = {(min(i, j), max(i, j)): rate for (i, j), rate in rates.items()}
        both = links | {(j, i): rate for (i, j), rate in links.items()}
        rates = {(i, j): c * fmpq(2) ** (depths[i] // scale) for (i, j), c in both.items()}
    return n, rates


def rationals(parts):
    return [
        fmpq(*m.as_integer_ratio()) * fmpq(2) ** int(e) if m else fmpq(0)
        for m, e in zip(*(part.tolist() for part in parts), strict=True)
    ]


def rounded(values):
    exponents = [int(v.p).bit_length() - int(v.q).bit_length() for v in values]
    mantissas = [float(v / fmpq(2) ** e) for v, e in zip(values, exponents, strict=True)]
    return Wide(mantissas, np.array(exponents, float))


def worst_ratio(guess, law):
    ratios = [x / y for x, y in zip(rationals(guess.parts), law, strict=True)]
    return max(ratios) / min(ratios) - 1


@given(circuits())
def test_the_rounded_law_is_certified(circuit):
    law = exact.stationary(*circuit)
    guess = rounded(law)
    bound = _native.flow_bound(exact.chain_of(*circuit)._edges.network, guess.parts, RESOURCES)
    assert float(worst_ratio(guess, law)) <= bound < 1e-12


@given(circuits(), st.integers(0, 2**32), st.sampled_from([1e-14, 1e-9, 1e-4, 0.03, 0.5]))
def test_a_spoiled_guess_is_found_out(circuit, seed, size):
    rng, law = np.random.default_rng(seed), exact.stationary(*circuit)
    network, n = exact.chain_of(*circuit)._edges.network, len(law)
    # Spoiling a whole set alike leaves every residual tiny if the set is nearly closed.
    for spoil in (rng.uniform(-1, 1, n), rng.random(n) < 0.5, np.arange(n) == rng.integers(n)):
        guess = rounded(law) * (1 + size * spoil)
        error = float(worst_ratio(guess, law))
        bound = _native.flow_bound(network, guess.parts, RESOURCES)
        assert error <= bound
        assert size > 1e-4 or bound <= 20 * n * n * (size + 1e-15)


def forced(method, circuit, source, transposed, tolerance):
    """The error of a solution with state 0 absorbing, and its bound."""
    n, rates = circuit
    network, b = exact.chain_of(n, rates)._edges.network, np.resize(source, n).astype(float)
    solver = _native.Solver(network, np.arange(n) > 0, method, RESOURCES)
    (x,), report = solver.solve(network, [Wide(b).parts], transposed, tolerance, RESOURCES)
    wanted = exact.solve(n, rates, range(1, n), [fmpq(int(value)) for value in b], transposed)
    pairs = list(zip(rationals(x), wanted, strict=True))
    assert all(got == 0 for got, want in pairs if want == 0)
    return max((abs(float(got / want - 1)) for got, want in pairs if want), default=0), report.bound


SOURCES = st.sampled_from([[1], [0, 1, 0, 0, 0], [5, 0, 1]])
TOLERANCES = st.sampled_from([1e-3, 1e-10])
# States outside the iterated classes are substituted, which rounds.
ROUNDING = 1e-14


@given(circuits(), SOURCES, st.booleans(), TOLERANCES)
def test_aggregation_answers_within_its_bound(circuit, source, transposed, tolerance):
    error, bound = forced("only aggregation", circuit, source, transposed, tolerance)
    assert error <= bound + ROUNDING
    assert bound <= tolerance


@given(circuits(), SOURCES, st.booleans(), TOLERANCES)
def test_krylov_steps_answer_within_their_bound_or_decline(circuit, source, transposed, tolerance):
    try:
        error, bound = forced("only Krylov", circuit, source, transposed, tolerance)
    except fp.AccuracyError:
        rates = circuit[1].values()
        assert max(rates) > 1000 * min(rates) or abs(exact.log(min(rates))) > 500
    else:
        assert error <= bound + ROUNDING
        assert bound <= tolerance


def test_the_certificate_is_the_same_on_two_threads():
    rng, n = np.random.default_rng(0), 30_000
    source = np.repeat(np.arange(n), 4)
    dest = (source + rng.integers(1, n, 4 * n)) % n
    energy, ends = 40 * rng.random(n), (np.r_[source, dest], np.r_[dest, source])
    chain = fp.Chain.from_edges(*ends, log_rate=np.minimum(energy[ends[0]] - energy[ends[1]], 0))
    guess = Wide.exp(-energy) * (1 + 1e-9 * rng.random(n))
    one, two = (_native.flow_bound(chain._edges.network, guess.parts, (t, 1e9)) for t in (1, 2))
    assert 0.99e-9 < one < 1e-3
    assert two == pytest.approx(one, rel=1e-10)
