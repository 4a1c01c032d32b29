"""Plots, as functions that draw on a matplotlib Axes and return it.

`frame` and `column` are as in `firstpassage.analysis`. Without `ax`, pyplot's current Axes is used.
A second call on the same Axes draws an overlay, with open squares and dashed lines.
"""

from firstpassage.plots._passage import log_time_distribution
from firstpassage.plots._study import (
    distribution,
    local_slopes,
    rescaled_distribution,
    scaling,
    tail_windows,
)

__all__ = [
    "distribution",
    "local_slopes",
    "log_time_distribution",
    "rescaled_distribution",
    "scaling",
    "tail_windows",
]
