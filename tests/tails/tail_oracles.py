"""Models whose far tails are known without the sampler."""

import numpy as np
from scipy.special import log_ndtr, logsumexp

import firstpassage as fp


def traps(count, mean=0.0, std=1.0):
    """A one-way line, whose mean time is a sum of log-normal waits. Any one of them can be huge."""
    sites = np.arange(count)
    law = fp.models.Normal(-np.broadcast_to(mean, count), std)
    return fp.models.RandomRates(sites, sites + 1, log_rates=law, start=0, target=count)


def equal_traps_tail(count, level, std=1.0, draws=40_000):
    """ln P(Γ > level), by integrating exactly over the longest wait (Asmussen and Kroese)."""
    others = np.exp(std * np.random.default_rng(0).standard_normal((draws, count - 1)))
    needed = np.maximum(others.max(axis=1), np.exp(level) - others.sum(axis=1))
    return logsumexp(log_ndtr(-np.log(needed) / std)) + np.log(count / draws)
