"""`∂ ln(answer) / ∂ ln(rate)` for every edge of an absorbing chain, from one start."""

from __future__ import annotations

from firstpassage._solvers import slopes
from firstpassage._solvers.absorption import Absorption
from firstpassage._solvers.wide import Floats, Wide


def of_mean(chain: Absorption, start: Wide) -> Floats:
    """The start must be sure to arrive, and not lie wholly in the target."""
    return slopes.logarithmic(chain.edges, ~chain.fails & ~chain.target, None, start)


def of_probability(chain: Absorption, start: Wide) -> Floats:
    """The start must be able to arrive."""
    return slopes.logarithmic(chain.edges, chain.arrives & chain.fails, ~chain.fails, start)


def of_mean_given_arrival(chain: Absorption, arriving: Absorption, start: Wide) -> Floats:
    """`arriving` is the chain of the paths that arrive, and `start` their law.

    A rate acts twice: as a rate of `arriving`, and by changing which paths arrive. The second part
    is `W(i,j) (h(j) − h(i)) / h(i)` times the covariance of the whole time with the time in `i`.
    """
    visits = arriving.visits(start)
    mean, used = visits.sum(), visits.nonzero
    covariance = visits * arriving.mean + arriving.visits(visits) - visits * mean
    weights = (covariance / (chain.probability * mean).where(used, 1.0)).where(used)
    values = slopes.weighted(chain.edges, chain.arrives & chain.fails, ~chain.fails, weights)
    kept = slopes.find_edges(chain.edges, arriving.edges.source(), arriving.edges.dest)
    values[kept] += of_mean(arriving, start)
    return values
