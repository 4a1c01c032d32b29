"""`∂ ln(answer) / ∂ ln(rate)` for every edge of an absorbing chain, from one start.

The elimination run backwards is always accurate. Where the chain is iterated instead, the textbook
difference is tried first, and kept if its error is small on every edge.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np

from firstpassage import _native
from firstpassage._solvers import slopes
from firstpassage._solvers.absorption import Absorption
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.solver import TOLERANCE, Solver
from firstpassage._solvers.wide import Floats, Wide

# The most absolute error that a difference may have.
_MOST_ERROR = 1e-9
# The tightest tolerance of an iteration, and the relative error allowed for an elimination.
_TIGHT, _ROUNDING = 1e-12, 1e-13

# Sensitivities, and a bound on their absolute errors.
_Bounded = tuple[Floats, Floats]


def of_mean(chain: Absorption, start: Wide) -> Floats:
    """The start must be sure to arrive, and not lie wholly in the target."""
    return _by_a_route(
        chain,
        lambda: chain.certain,
        lambda tolerance: _mean_by_difference(chain, start, tolerance),
        lambda: _mean_backwards(chain, start),
    )


def of_probability(chain: Absorption, start: Wide) -> Floats:
    """The start must be able to arrive."""

    def by_difference(tolerance: float) -> _Bounded:
        chance = _probability(chain, tolerance)
        visits = chain.unsure.within(tolerance).solve(start, transposed=True)
        weights = visits / (start * chance).sum()
        return _differences(chain.edges, weights, weights * (2 * tolerance), chance, tolerance)

    def backwards() -> Floats:
        return slopes.logarithmic(chain.edges, chain.arrives & chain.fails, ~chain.fails, start)

    return _by_a_route(chain, lambda: chain.unsure, by_difference, backwards)


def of_mean_given_arrival(chain: Absorption, arriving: Absorption, start: Wide) -> Floats:
    """`arriving` is the chain of the paths that arrive, and `start` their law.

    A rate acts twice: as a rate of `arriving`, and by changing which paths arrive. The second part
    is `W(i,j) (h(j) − h(i)) / h(i)` times the covariance of the whole time with the time in `i`.
    """
    kept = slopes.find_edges(chain.edges, arriving.edges.source(), arriving.edges.dest)

    def by_difference(tolerance: float) -> _Bounded:
        weights, sizes = _covariances(chain, arriving, start)
        # These solves keep the usual tolerance, and `arriving` adds that of `h` at both their ends.
        usual = _ROUNDING if chain.unsure.is_direct else TOLERANCE
        chance = _probability(chain, tolerance)
        values, errors = _differences(chain.edges, weights, sizes * (8 * usual), chance, tolerance)
        own, own_errors = _mean_by_difference(arriving, start, usual)
        values[kept] += own
        errors[kept] += 3 * own_errors
        return values, errors

    def backwards() -> Floats:
        exact = arriving if chain.unsure.is_direct else arriving.eliminated
        weights = _covariances(chain if exact is arriving else chain.eliminated, exact, start)[0]
        values = slopes.weighted(chain.edges, chain.arrives & chain.fails, ~chain.fails, weights)
        values[kept] += _mean_backwards(exact, start)
        return values

    return _by_a_route(chain, lambda: chain.unsure, by_difference, backwards)


def _by_a_route(
    chain: Absorption,
    system: Callable[[], Solver],
    by_difference: Callable[[float], _Bounded],
    backwards: Callable[[], Floats],
) -> Floats:
    if chain.method == "eliminate" or system().is_direct:
        try:
            return backwards()
        except MemoryError:
            # The factors of the classes may fit where one factor of them all does not.
            values, errors = by_difference(_ROUNDING)
            if errors.max(initial=0) <= _MOST_ERROR:
                return values
            raise
    with contextlib.suppress(_native.AccuracyError):
        for tolerance in (TOLERANCE, _TIGHT):
            values, errors = by_difference(tolerance)
            if errors.max(initial=0) <= _MOST_ERROR:
                return values
    lost = "iteration could not prove the sensitivities to 1e-9, because they are small differences"
    if chain.method == "iterate":
        raise _native.AccuracyError(f'{lost}; use method="eliminate"')
    try:
        return backwards()
    except MemoryError as too_large:
        raise MemoryError(f"{lost}; by elimination {too_large}") from None


def _mean_backwards(chain: Absorption, start: Wide) -> Floats:
    return slopes.logarithmic(chain.edges, ~chain.fails & ~chain.target, None, start)


def _mean_by_difference(chain: Absorption, start: Wide, tolerance: float) -> _Bounded:
    system = chain.certain.within(tolerance)
    visits = system.solve(start, transposed=True)
    weights = visits / visits.sum()
    return _differences(chain.edges, weights, weights * (2 * tolerance), system.times(), tolerance)


def _probability(chain: Absorption, tolerance: float) -> Wide:
    sure = Wide(~chain.fails)
    return chain.unsure.within(tolerance).solve(chain.edges.times(sure)) + sure


def _covariances(chain: Absorption, arriving: Absorption, start: Wide) -> tuple[Wide, Wide]:
    """Each state's covariance over its `h` and the mean, and the same with its terms all added."""
    visits = arriving.visits(start)
    mean, used = visits.sum(), visits.nonzero
    product, apart = visits * arriving.mean + arriving.visits(visits), visits * mean
    scale = (chain.probability * mean).where(used, 1.0)
    return ((product - apart) / scale).where(used), ((product + apart) / scale).where(used)


def _differences(edges: Edges, weights: Wide, doubts: Wide, x: Wide, tolerance: float) -> _Bounded:
    """`weights(i) W(i,j) (x(j) − x(i))`. `doubts` bounds the errors of the weights."""
    source, rates = edges.source(), edges.rates()
    rise, size = x[edges.dest] - x[source], x[edges.dest] + x[source]
    errors = (abs(weights)[source] * size * tolerance + doubts[source] * abs(rise)) * rates
    return np.array((weights[source] * rates * rise).narrow()), np.array(errors.narrow())
