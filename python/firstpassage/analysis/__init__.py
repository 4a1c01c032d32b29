"""Statistics of barriers, with error bars, in memory that does not grow with the sample count.

Each function takes a polars DataFrame or LazyFrame, or the folder of a run or a sweep, and studies
one `column` of it. Rows are grouped by their model parameters, so models are never pooled.
"""

from firstpassage.analysis._scaling import ScalingExponent, scaling_exponent
from firstpassage.analysis._tables import rescaled_distribution, summary
from firstpassage.analysis._tail import TailExponent, tail_exponent, tail_windows

__all__ = [
    "ScalingExponent",
    "TailExponent",
    "rescaled_distribution",
    "scaling_exponent",
    "summary",
    "tail_exponent",
    "tail_windows",
]
