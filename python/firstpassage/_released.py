"""Stand-ins for the private modules that pickles of format 1 name, and that have since moved."""

import sys
from types import ModuleType

from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Wide


class _Fields:
    """Holds an object's pickled attributes, for its owner to read or to drop."""

    def __init__(self, *_arguments: object) -> None:
        pass


_MODULES: dict[str, dict[str, type]] = {
    "edges": {"Edges": Edges},
    "wide": {"Wide": Wide},
    "absorption": {"Absorption": _Fields},
    "moments": {"Variance": _Fields, "SplitTimes": _Fields},
    "distribution": {},
    "distribution.questions": {"Distributions": _Fields},
}


def register_modules() -> None:
    for name, classes in _MODULES.items():
        module = ModuleType(f"firstpassage._chain.{name}")
        vars(module).update(classes)
        sys.modules[module.__name__] = module
