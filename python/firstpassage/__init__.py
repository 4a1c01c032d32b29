"""First-passage times of Markov chains by exact state elimination, at any stiffness."""

import typing as _typing

from firstpassage import _forks, _released  # noqa: F401 (_forks must see every fork)

_released.register_modules()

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
    "recover",
    "report",
    "run",
    "sample",
    "sample_tail",
]

if _typing.TYPE_CHECKING:
    from firstpassage import analysis, models, plots
    from firstpassage._chain import Chain, Passage, ReactiveFlux, Renormalized
    from firstpassage._chain.reading import read
    from firstpassage._native import AccuracyError
    from firstpassage._reports.sources import report
    from firstpassage._studies.runs import load, recover, run
    from firstpassage._studies.sampling import sample
    from firstpassage._studies.tails import sample_tail

    __version__: str
else:
    # NumPy, SciPy and polars take a second to import, so each name is fetched when first used.
    _HOMES = {
        "AccuracyError": "_native",
        "Chain": "_chain",
        "Passage": "_chain",
        "ReactiveFlux": "_chain",
        "Renormalized": "_chain",
        "load": "_studies.runs",
        "read": "_chain.reading",
        "recover": "_studies.runs",
        "report": "_reports.sources",
        "run": "_studies.runs",
        "sample": "_studies.sampling",
        "sample_tail": "_studies.tails",
    }

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name == "__version__":
            return import_module("firstpassage._native").VERSION
        if name not in __all__:
            raise AttributeError(f"module 'firstpassage' has no attribute {name!r}")
        module = import_module(f"firstpassage.{_HOMES.get(name, name)}")
        globals()[name] = getattr(module, name) if name in _HOMES else module
        return globals()[name]

    def __dir__() -> list[str]:
        return list(__all__)
