"""A chain through time: the distribution of a passage time, populations and time scales.

transient    a chain with one sink, which every route works on
times        the user's times
cycles       periods, and the chain watched once a period
balance      detailed balance, round cycles
oscillation  how fast a mode that decays slowly can turn

stepping     one sparse product a step, for short times
squaring     dense powers of the step, for few states
hyperbola    the inverse Laplace transform in one window of time, for many states
inversion    checks each hyperbola against earlier ones
plateaus     times around which next to nothing arrives
marching     long implicit steps, for small probabilities

law          picks the cheapest route that is accurate to an absolute error
quantiles    inverts a law
tails        either tail to a relative error
split        the paths that arrive at once, later or never, and which values need `tails`
questions    the questions of a passage
populations  the law over states
spectrum/    time scales
"""

from firstpassage._distribution.questions import Distributions, Question
from firstpassage._distribution.tails import ARRIVED, REMAINING

__all__ = ["ARRIVED", "REMAINING", "Distributions", "Question"]
