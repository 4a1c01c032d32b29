"""Every answer against exact arithmetic, at any range and any connectivity."""

import math

import mpmath
import numpy as np
from flint import fmpq
from hypothesis import given
from hypothesis import strategies as st

import exact
import firstpassage as fp
from certified import assert_logs_close


def check_moments(passage, moments, lag=1):
    chance, given_arrival = moments[0], passage.given_arrival()
    assert_logs_close(passage.probability(log=True), exact.logs(chance))
    conditional = [
        [m * lag**k / h if h != 0 else math.nan for m, h in zip(moment, chance, strict=True)]
        for k, moment in enumerate(moments)
    ]
    certain = np.array([h == 1 for h in chance])
    for order in range(1, len(moments)):
        wanted = exact.logs(conditional[order])
        assert_logs_close(given_arrival.moment(order, log=True), wanted)
        assert_logs_close(passage.moment(order, log=True), np.where(certain, wanted, np.inf))
    assert_logs_close(passage.mean(log=True), np.where(certain, exact.logs(conditional[1]), np.inf))
    std = exact.logs(m2 - m1 * m1 for m1, m2 in zip(*conditional[1:3], strict=True)) / 2
    assert_logs_close(given_arrival.std(log=True), std, atol=1e-9)
    assert_logs_close(passage.std(log=True), np.where(certain, std, np.inf), atol=1e-9)


@given(exact.chains(), st.data())
def test_moments_and_probability(chain, data):
    n, rates = chain
    target, avoid = data.draw(exact.absorbing_sets(n))
    passage = exact.chain_of(n, rates).first_passage(target, avoid=avoid)
    check_moments(passage, exact.partial_moments(n, rates, target, avoid, 3))


@given(st.integers(0, 2**32), st.integers(2, 9), st.sampled_from([3, 40, 300]), st.data())
def test_discrete_time(seed, n, depth, data):
    """Each state has one or two likely moves, perhaps staying, and a few very rare ones."""
    rng = np.random.default_rng(seed)
    steps = {}
    for i in range(n):
        moves = rng.permutation(n)[: rng.integers(1, 5)].tolist()
        likely = moves[: rng.integers(1, 3)]
        rare = {j: fmpq(1, 2 ** int(rng.integers(3, depth + 1))) for j in moves[len(likely) :]}
        share = (1 - sum(rare.values(), fmpq(0))) / len(likely)
        steps |= {(i, j): p for j, p in (rare | dict.fromkeys(likely, share)).items()}
    matrix = np.zeros((n, n))
    for edge, p in steps.items():
        matrix[edge] = int(p.p) / int(p.q)
    target, avoid = data.draw(exact.absorbing_sets(n))
    passage = fp.Chain.from_probabilities(matrix, lag=3).first_passage(target, avoid=avoid)
    check_moments(passage, exact.partial_moments(n, steps, target, avoid, 4, True), lag=3)


@given(exact.chains(), st.data())
def test_occupation_and_exits(chain, data):
    n, rates = chain
    target, avoid = data.draw(exact.absorbing_sets(n))
    start, absorbing = data.draw(st.integers(0, n - 1)), {*target, *avoid}
    onward = [exact.reach(rates, [i], absorbing) for i in range(n)]
    trapped = {i for i in range(n) if i not in absorbing and all(i in onward[j] for j in onward[i])}
    first = [fmpq(int(i == start)) for i in range(n)]
    time = exact.solve(n, rates, set(range(n)) - absorbing - trapped, first, transposed=True)
    exits = [
        (first[j] + sum(time[i] * rates.get((i, j), 0) for i in range(n))) * int(j in absorbing)
        for j in range(n)
    ]
    occupation = [math.inf if i in trapped & onward[start] else t for i, t in enumerate(time)]
    passage = exact.chain_of(n, rates).first_passage(target, avoid=avoid)
    assert_logs_close(passage.occupation(start, log=True), exact.logs(occupation))
    assert_logs_close(passage.exit_distribution(start, log=True), exact.logs(exits))


@given(exact.chains(most=7), st.data())
def test_all_pairs(chain, data):
    n, rates = chain
    chosen = data.draw(st.permutations(range(n)))[: data.draw(st.integers(1, n))]
    found = exact.chain_of(n, rates).mean_times(chosen, log=True)
    for column, target in enumerate(chosen):
        chance, mean = exact.partial_moments(n, rates, [target], [], 1)
        wanted = exact.logs(mean[i] if chance[i] == 1 else math.inf for i in chosen)
        assert_logs_close(found[:, column], wanted)


@given(exact.chains(irreducible=True))
def test_stationary_law_kemeny_and_flux(chain):
    n, rates = chain
    chain, law = exact.chain_of(n, rates), exact.stationary(n, rates)
    assert_logs_close(chain.stationary(log=True), exact.logs(law))
    times = [exact.partial_moments(n, rates, [j], [], 1)[1][n - 1] for j in range(n)]
    kemeny = sum(p * t for p, t in zip(law, times, strict=True))
    assert_logs_close(chain.kemeny(log=True), exact.log(kemeny))

    reversed_rates = {(j, i): law[i] * rate / law[j] for (i, j), rate in rates.items()}
    forward = exact.probability(n, rates, [n - 1], [0])
    backward = exact.probability(n, reversed_rates, [0], [n - 1])
    total = sum(law[0] * rates.get((0, j), 0) * forward[j] for j in range(n))
    flux = chain.reactive_flux(0, n - 1)
    assert_logs_close(flux.log_forward, exact.logs(forward))
    assert_logs_close(flux.log_backward, exact.logs(backward))
    assert_logs_close(flux.log_total_flux, exact.log(total))
    time_from_source = sum(p * q for p, q in zip(law, backward, strict=True))
    assert_logs_close(flux.log_rate, exact.log(total / time_from_source))


@given(exact.chains(irreducible=True), st.data())
def test_renormalized_rates_follow_the_rules(chain, data):
    n, rates = chain
    order = data.draw(st.permutations(range(n)))[: data.draw(st.integers(0, n - 1))]
    reduced = exact.chain_of(n, rates).eliminate(order)
    clock = dict.fromkeys(range(n), fmpq(1))
    for k in order:
        row = {j: rate for (i, j), rate in rates.items() if i == k}
        shares = {i: rate / sum(row.values()) for (i, j), rate in rates.items() if j == k}
        rates = {edge: rate for edge, rate in rates.items() if k not in edge}
        for i, share in shares.items():
            clock[i] += share * clock[k]
            rates |= {(i, j): rates.get((i, j), 0) + share * row[j] for j in row if j != i}
        del clock[k]
    assert_logs_close(reduced.log_clock, exact.logs(clock.values()))
    edges = reduced.chain().edges().rows()
    assert [edge[:2] for edge in edges] == sorted(rates)
    wanted = exact.logs(rates[i, j] / clock[i] for i, j in sorted(rates))
    assert_logs_close([edge[2] for edge in edges], wanted)


@given(st.integers(0, 2**32), st.integers(2, 6), st.sampled_from([0, 3, 100, 500, 2000]))
def test_relaxation_time(seed, n, spread):
    rng = np.random.default_rng(seed)
    energy = rng.integers(0, spread + 1, n).tolist()
    links = {(int(rng.integers(j)), j) for j in range(1, n) for _ in range(2)}
    rates, matrix = {}, mpmath.zeros(n)
    with mpmath.workprec(3 * spread + 200):
        for a, b in links:
            saddle = max(energy[a], energy[b]) + int(rng.integers(0, spread + 1))
            for i, j in ((a, b), (b, a)):
                rates[i, j] = fmpq(2) ** (energy[i] - saddle)
                matrix[i, i] += mpmath.mpf(2) ** (energy[i] - saddle)
                matrix[i, j] = -(mpmath.mpf(2) ** (mpmath.mpf(energy[i] + energy[j]) / 2 - saddle))
        wanted = -float(mpmath.log(sorted(mpmath.eigsy(matrix, eigvals_only=True))[1]))
    assert_logs_close(exact.chain_of(n, rates).relaxation_time(log=True), wanted, atol=1e-9)
