"""Chains whose target is their last state, and oracles that do not use the engine."""

import mpmath
import numpy as np

import firstpassage as fp


def line(forward, backward=None, kind="rate", **options):
    """From 0 to the state after the last of `forward`."""
    n = len(forward)
    source, dest, values = np.arange(n), np.arange(n) + 1, np.asarray(forward, float)
    if backward is not None:
        source, dest = np.r_[source, 1:n], np.r_[dest, 0 : n - 1]
        values = np.r_[values, np.broadcast_to(backward, n - 1)]
    return fp.Chain.from_edges(source, dest, **{kind: values}, **options).first_passage(n)


def ring(n, leak, onward=1.0, kind="rate"):
    """A one-way cycle, left from its last state."""
    values = np.r_[np.full(n, onward), leak]
    if kind == "probability":
        values[n - 1] = min(onward, 1 - leak)
    chain = fp.Chain.from_edges(np.r_[0:n, n - 1], np.r_[1:n, 0, n], **{kind: values})
    return chain.first_passage(n)


def random_rates(rng, n, spread):
    """Sparse and irreversible. Every state reaches state `n`."""
    rates = np.zeros((n + 1, n + 1))
    source, dest = np.r_[0:n, rng.integers(0, n, n)], np.r_[1 : n + 1, rng.integers(0, n, n)]
    rates[source, dest] = np.exp(spread * rng.normal(size=2 * n))
    np.fill_diagonal(rates, 0)
    return rates


def exact_curves(rates, time, discrete=False, digits=120):
    """The survival and the density from state 0. In discrete time `rates` are probabilities."""
    n = len(rates) - 1
    with mpmath.workdps(digits):
        generator = mpmath.matrix(rates[:n, :n].tolist())
        for i in range(n):
            generator[i, i] = -mpmath.fsum(rates[i].tolist())
        exits = mpmath.matrix(rates[:n, n].tolist())
        if discrete:
            step = mpmath.eye(n) + generator
            before = (step ** (int(time) - 1))[0, :]
            state = before * step
        else:
            before = state = mpmath.expm(generator * time)[0, :]
        return float(sum(state)), float((before * exits)[0])
