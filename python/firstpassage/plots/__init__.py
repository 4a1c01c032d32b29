"""Plots, as functions that draw on a matplotlib Axes and return it.

`frame` and `column` are as in `firstpassage.analysis`. Without `ax`, pyplot's current Axes is used.
A second call on the same Axes draws an overlay, with open symbols and dashed lines.
"""

from firstpassage.plots._network import flux_network, sensitivity_network
from firstpassage.plots._network_tree import disconnectivity
from firstpassage.plots._passage import log_time_distribution
from firstpassage.plots._populations import populations
from firstpassage.plots._study import (
    distribution,
    local_slopes,
    rescaled_distribution,
    scaling,
    tail_windows,
)
from firstpassage.plots._sweep import sweep
from firstpassage.plots._tail import local_exponent, tail_probability

__all__ = [
    "disconnectivity",
    "distribution",
    "flux_network",
    "local_exponent",
    "local_slopes",
    "log_time_distribution",
    "populations",
    "rescaled_distribution",
    "scaling",
    "sensitivity_network",
    "sweep",
    "tail_probability",
    "tail_windows",
]
