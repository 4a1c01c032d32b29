"""The distribution of a passage time: its survival function, density and quantiles.

transient   the chain conditioned on arrival, which every route works on
stepping    one sparse product a step, for short times
squaring    dense powers of the step, for few states
inversion   Laplace transforms on hyperbolas, for many states and long times
law         picks the cheapest route that is accurate
quantiles   inverts a law
questions   the user's times and levels, and the paths that never arrive
"""

from firstpassage._chain.distribution.questions import Distributions, Question

__all__ = ["Distributions", "Question"]
