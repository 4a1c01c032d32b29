"""Stand-ins for the private modules that pickles of format 1 name, and that have since moved."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType


class _Fields:
    """Holds an object's pickled attributes, for its owner to read or to drop."""

    def __init__(self, *_arguments: object) -> None:
        pass


# Each class with the module where it lives now, or None if only its fields are kept.
_MODULES: dict[str, dict[str, str | None]] = {
    "edges": {"Edges": "firstpassage._solvers.edges"},
    "wide": {"Wide": "firstpassage._solvers.wide"},
    "absorption": {"Absorption": None},
    "moments": {"Variance": None, "SplitTimes": None},
    "distribution": {},
    "distribution.questions": {"Distributions": None},
}


def register_modules() -> None:
    for name, homes in _MODULES.items():
        module = ModuleType(f"firstpassage._chain.{name}")
        vars(module)["__getattr__"] = partial(_find, homes)
        sys.modules[module.__name__] = module


def _find(homes: dict[str, str | None], name: str) -> object:
    if name not in homes:
        raise AttributeError(name)
    home = homes[name]
    return _Fields if home is None else getattr(import_module(home), name)
