"""The distribution of a passage time: its survival function, density and quantiles.

transient   the chain conditioned on arrival, which every route works on
stepping    one sparse product a step, for short times
squaring    dense powers of the step, for few states
hyperbola   the inverse Laplace transform in one window of time, for many states
cycles      how far the chain can oscillate, and with what period
inversion   checks each hyperbola against earlier ones
plateaus    times around which next to nothing arrives
law         picks the cheapest route that is accurate
quantiles   inverts a law
questions   the user's times and levels, and the paths that never arrive
"""

from firstpassage._distribution.questions import Distributions, Question
from firstpassage._distribution.tails import ARRIVED, REMAINING

__all__ = ["ARRIVED", "REMAINING", "Distributions", "Question"]
