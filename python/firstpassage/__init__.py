"""First-passage times of Markov chains by exact state elimination, at any stiffness."""

import importlib as _importlib
import typing as _typing

from firstpassage import _released, models
from firstpassage._chain import Chain, Passage, ReactiveFlux, Renormalized
from firstpassage._native import VERSION as _VERSION
from firstpassage._native import AccuracyError
from firstpassage._studies.sampling import sample

_released.register_modules()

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
    from firstpassage import analysis, plots
    from firstpassage._formats import read
    from firstpassage._studies.runs import load, run
else:
    # Most programs use few of these, so each is imported when it is first named.
    _HOMES = {"read": "_formats", "run": "_studies.runs", "load": "_studies.runs"}

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'firstpassage' has no attribute {name!r}")
        module = _importlib.import_module(f"firstpassage.{_HOMES.get(name, name)}")
        return getattr(module, name) if name in _HOMES else module

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
