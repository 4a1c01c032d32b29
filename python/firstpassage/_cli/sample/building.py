"""The models that the command asks for: built in, or from a function in a user's file."""

import copy
import inspect
import itertools
import math
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import cast

from firstpassage._cli.sample.lists import Value
from firstpassage.models import Model, SelfAffineWalk, SherringtonKirkpatrick
from firstpassage.models._arguments import recorded

_BUILT_IN: dict[str, Callable[..., Model]] = {"walk": SelfAffineWalk, "sk": SherringtonKirkpatrick}
_MODULE = "firstpassage_user_model"
_MOST_MODELS = 10_000


def build(name: str, sizes: Sequence[int], given: Sequence[tuple[str, list[Value]]]) -> list[Model]:
    """Make a model for each size at every combination of the `given` parameters' values."""
    options = dict(given)
    if len(options) < len(given) or "size" in options:
        raise ValueError("a parameter is given twice. Give each once, with a list of its values")
    if (count := len(sizes) * math.prod(map(len, options.values()))) > _MOST_MODELS:
        raise ValueError(f"these lists make {count:,} models, and the most is {_MOST_MODELS:,}")
    make = _BUILT_IN.get(name) or _users_function(name)
    _check_arguments(name, make, list(options))
    return [
        make(size, **setting) if name in _BUILT_IN else _users_model(name, make, size, setting)
        for values in itertools.product(*options.values())
        for setting in [dict(zip(options, values, strict=True))]
        for size in sizes
    ]


def _check_arguments(name: str, make: Callable[..., object], options: list[str]) -> None:
    signature = inspect.signature(make)
    for option in options:
        try:
            signature.bind_partial(0, **{option: None})
        except TypeError:
            known = ", ".join(list(signature.parameters)[1:]) or "none but the size"
            raise ValueError(
                f"--{option} is not a parameter of the model {name}. It has {known}"
            ) from None
    try:
        signature.bind(0, **dict.fromkeys(options))
    except TypeError as error:
        raise ValueError(
            f"cannot call {name} ({error}). It is given the size, and then each --set NAME=VALUE"
        ) from None


def _users_model(
    name: str, make: Callable[..., object], size: int, setting: dict[str, Value]
) -> Model:
    with _explained(name):
        made = make(size, **setting)
    if not isinstance(made, Model):
        raise ValueError(f"{name} must return one of firstpassage.models, not {made!r}")
    own = {key: getattr(made, key) for key in (*made._parameters, *made._SILENT)}
    for option, value in setting.items():
        if own.get(option, value) != value:
            raise ValueError(
                f"{name} was given {option}={value!r}, but its model has {option}={own[option]!r}. "
                "Pass the value on to the model, or rename the argument"
            )
    # The rest is recorded, so that it tells the runs of a sweep apart and can be plotted.
    model = copy.copy(made)
    model._parameters |= recorded({k: v for k, v in setting.items() if k not in own}, own)
    return model


def _users_function(name: str) -> Callable[..., Model]:
    file, _, function = name.rpartition(":")
    if not (file.endswith(".py") and function):
        raise ValueError(f"the model must be walk, sk or FILE.py:FUNCTION, not {name!r}")
    path = Path(file).resolve()
    source = Path(file).read_bytes()
    module = sys.modules[_MODULE] = ModuleType(_MODULE)
    module.__file__ = str(path)
    # As when a script is run, it can import the files beside it.
    sys.path.insert(0, str(path.parent))
    with _explained(name):
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    _send_with_models(path.parent)
    if not callable(found := getattr(module, function, None)):
        own = [
            k for k, v in vars(module).items() if inspect.isfunction(v) and v.__module__ == _MODULE
        ]
        raise ValueError(f"{file} has no function {function!r}. It has: {', '.join(own) or 'none'}")
    return cast(Callable[..., Model], found)


def _send_with_models(folder: Path) -> None:
    """Have the code of the modules in `folder` travel to workers, which may not have the files."""
    if find_spec("cloudpickle"):
        for module in list(sys.modules.values()):
            file = getattr(module, "__dict__", {}).get("__file__") or ""
            if file.endswith(".py") and Path(file).parent == folder:
                import_module("cloudpickle").register_pickle_by_value(module)


@contextmanager
def _explained(name: str) -> Iterator[None]:
    """Turn a failure of the user's code into one line that says where it happened."""
    try:
        yield
    except (Exception, SystemExit) as error:
        path = str(Path(name.rpartition(":")[0]).resolve())
        lines = [
            at.lineno for at in traceback.extract_tb(error.__traceback__) if at.filename == path
        ]
        where = f", line {lines[-1]}" if lines else ""
        raise ValueError(f"{name}{where}: {type(error).__name__}: {error}") from error
