"""Slow, obvious oracles in exact rational arithmetic, and random chains to ask them about.

A chain is a dict of (source, dest) to an `fmpq` rate on the states `0..n-1`.
"""

import math

import numpy as np
from flint import fmpq, fmpq_mat
from hypothesis import strategies as st

import firstpassage as fp
from firstpassage._chain.labels import Labels
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Wide


def log(value):
    """The logarithm of a rational of any size; floats such as inf and NaN pass through."""
    if isinstance(value, float):
        return value
    if value == 0:
        return -math.inf
    p, q = int(value.p), int(value.q)
    shift = p.bit_length() - q.bit_length()
    return math.log((p << max(-shift, 0)) / (q << max(shift, 0))) + shift * math.log(2)


def logs(values):
    return np.array([log(value) for value in values])


def chain_of(n, rates):
    """The chain with exactly these rates, each a small integer times a power of two."""
    source, dest = np.array(list(rates), int).reshape(-1, 2).T
    mantissa, exponent = [], []
    for rate in rates.values():
        p, q = int(rate.p), int(rate.q)
        zeros = (p & -p).bit_length() - 1
        mantissa.append(p >> zeros)
        exponent.append(zeros - q.bit_length() + 1)
    edges = Edges.from_list(n, source, dest, Wide(mantissa, np.array(exponent, float)))
    return fp.Chain._of(Labels(np.arange(n)), edges, None)


def reach(rates, starts, absorbing=()):
    seen, pending = set(starts), list(starts)
    while pending:
        state = pending.pop()
        if state not in absorbing:
            new = {j for i, j in rates if i == state} - seen
            seen |= new
            pending += new
    return seen


def solve(n, rates, inner, b, transposed=False):
    inner = sorted(inner)
    x = [fmpq(0)] * n
    if inner:
        a = fmpq_mat(len(inner), len(inner))
        for (i, j), rate in rates.items():
            if i in inner and i != j:
                a[inner.index(i), inner.index(i)] += rate
                if j in inner:
                    a[inner.index(i), inner.index(j)] -= rate
        found = (a.transpose() if transposed else a).solve(fmpq_mat([[b[i]] for i in inner]))
        for row, state in enumerate(inner):
            x[state] = found[row, 0]
    return x


def probability(n, rates, target, avoid=()):
    absorbing = {*target, *avoid}
    inner = {i for i in range(n) if reach(rates, [i], absorbing) & set(target)} - absorbing
    b = [sum((rates.get((i, j), 0) for j in target), fmpq(0)) for i in range(n)]
    return [x + (i in target) for i, x in enumerate(solve(n, rates, inner, b))]


def partial_moments(n, rates, target, avoid, highest, discrete=False):
    """E[T^k; arrival] for k = 0..highest. In discrete time `rates` includes the diagonal."""
    moments = [probability(n, rates, target, avoid)]
    inner = {i for i in range(n) if moments[0][i] != 0} - set(target)
    for order in range(1, highest + 1):
        b = [order * x for x in moments[-1]]
        if discrete:
            lower = [
                sum(math.comb(order, k) * m[j] for k, m in enumerate(moments)) for j in range(n)
            ]
            b = [
                sum((rates.get((i, j), 0) * lower[j] for j in range(n)), fmpq(0)) for i in range(n)
            ]
        moments.append(solve(n, rates, inner, b))
    return moments


def stationary(n, rates):
    weights = solve(n, rates, range(1, n), [rates.get((0, j), 0) for j in range(n)], True)
    weights[0] = fmpq(1)
    return [weight / sum(weights) for weight in weights]


@st.composite
def chains(draw, irreducible=False, most=9):
    """Random connectivity, with rates from mild, through the border of doubles, to far beyond."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.integers(2, most))
    spread = draw(st.sampled_from([4, 60, 200, 300, 450, 700, 1000, 1100, 6000]))
    centre = draw(st.sampled_from([0, 0, -1000, 900, spread]))
    linked = rng.random((n, n)) < draw(st.sampled_from([1.2, 2.0, 4.0])) / n
    if irreducible:
        cycle = rng.permutation(n)
        linked[cycle, np.roll(cycle, 1)] = True
    rates = {}
    for i, j in np.argwhere(linked & ~np.eye(n, dtype=bool)).tolist():
        drop = (
            spread
            if rng.random() < 0.2
            else int(rng.integers(0, spread + 1)) * (rng.random() < 0.6)
        )
        rates[i, j] = int(rng.integers(1, 16)) * fmpq(2) ** int(centre - drop)
    return n, rates


@st.composite
def absorbing_sets(draw, n):
    states = draw(st.permutations(range(n)))
    targets = draw(st.integers(1, min(2, n)))
    return states[:targets], states[targets : targets + draw(st.integers(0, 1))]
