"""Chains whose target is their last state, and oracles that do not use the engine."""

import flint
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


class Certified:
    """A chain given by logarithms, and its answers in ball arithmetic. The sink is state `n`."""

    def __init__(self, source, dest, logs, discrete=False):
        self.n, self.discrete, self._edges = max(*source, *dest), discrete, (source, dest, logs)
        values = {"probability": np.exp(logs)} if discrete else {"log_rate": logs}
        self.chain = fp.Chain.from_edges(source, dest, states=range(self.n + 1), **values)

    def _generator(self):
        generator = flint.arb_mat(self.n + 1, self.n + 1)
        for i, j, log in zip(*self._edges, strict=True):
            rate = flint.arb(float(np.exp(log))) if self.discrete else flint.arb(float(log)).exp()
            generator[int(i), int(j)] += rate
            generator[int(i), int(i)] -= rate
        return generator

    def log_law(self, log_time):
        """From state 0. In discrete time, `exp(log_time)` is rounded to a number of steps."""
        fastest = 0 if self.discrete else max(self._edges[2]) + np.log(len(self._edges[2]))
        squarings = max(int((log_time + fastest) / np.log(2)), 0) + 4
        with flint.ctx.workprec(2 * squarings + 200):
            one = self._generator() ** 0
            if self.discrete:
                power = (one + self._generator()) ** round(np.exp(log_time))
            else:
                # Uniformised, so that every entry is a sum of positive terms.
                pace = flint.arb(float(fastest)).exp()
                mean = pace * flint.arb(float(log_time)).exp() / 2**squarings
                step, power = (one + self._generator() / pace) * mean, one
                for term in range(self.n + 40 + squarings // 4, 0, -1):
                    power = one + step * power / term
                power *= (-mean).exp()
                for _ in range(squarings):
                    power = power * power
            law = [power[0, j] for j in range(self.n + 1)]
            logs = [-np.inf if p == 0 else float(p.log()) for p in [*law, sum(law[:-1])]]
        return np.array(logs[:-1]), logs[-1]

    def log_timescales(self):
        logs = self._edges[2]
        with flint.ctx.workprec(int(300 + 4 * np.ptp([0, *logs]))):
            values = flint.acb_mat(self._generator()).eig(algorithm="approx")
            rates = [-abs(1 + z).log() if self.discrete else -z.real for z in values]
            return -np.array([float(rate.log()) for rate in sorted(r.mid() for r in rates)[1:]])


def random_chain(rng, n, spread, kind, discrete=False):
    """Of `n + 1` states: "reversible", "driven", or either of those with the last one absorbing."""
    source, dest = np.r_[0:n, rng.integers(0, n + 1, n)], np.r_[1 : n + 1, rng.integers(0, n, n)]
    source, dest = np.unique(np.c_[source, dest][source != dest], axis=0).T
    if "reversible" in kind:
        energies = spread * rng.normal(size=n + 1)
        tops = np.maximum(energies[source], energies[dest]) + spread * rng.random(len(source))
        source, dest = np.r_[source, dest], np.r_[dest, source]
        logs = np.r_[tops, tops] * -1 + energies[source]
    else:
        source, dest = np.r_[source, n], np.r_[dest, 0]
        logs = spread * rng.normal(size=len(source))
    if "absorbing" in kind:
        source, dest, logs = (values[source < n] for values in (source, dest, logs))
    if discrete:
        logs = logs - logs.max()
        logs = logs - np.log(np.bincount(source, np.exp(logs)).max() * 1.001)
    return Certified(source, dest, logs, discrete)
