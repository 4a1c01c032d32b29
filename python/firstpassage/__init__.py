"""First-passage times of Markov chains by exact state elimination, at any stiffness."""

import importlib as _importlib
import typing as _typing

from firstpassage import analysis, models
from firstpassage._chain import Chain, Passage, ReactiveFlux, Renormalized
from firstpassage._formats import read
from firstpassage._native import VERSION as _VERSION
from firstpassage._native import AccuracyError
from firstpassage._runs import load, run
from firstpassage._sampling import sample

__version__ = _VERSION
__all__ = [
    "AccuracyError",
    "Chain",
    "Passage",
    "ReactiveFlux",
    "Renormalized",
    "analysis",
    "load",
    "models",
    "plots",
    "read",
    "run",
    "sample",
]

if _typing.TYPE_CHECKING:
    from firstpassage import plots
else:

    def __getattr__(name: str) -> object:
        # matplotlib is slow to import, and most programs never plot.
        if name == "plots":
            return _importlib.import_module("firstpassage.plots")
        raise AttributeError(f"module 'firstpassage' has no attribute {name!r}")
