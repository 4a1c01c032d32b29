"""Everything that a function's results depend on, as text that is the same in every process.

A survey starts at the function and follows what its code names: defaults, closures, globals, other
functions, and the attributes of objects, classes and modules. It gives one token for each place
that it visits. Installed libraries are known by name alone, so that an upgrade changes nothing.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import importlib
import io
import pickle
import random
import sys
import sysconfig
from argparse import Namespace
from collections import deque
from collections.abc import Collection, Iterable, Mapping
from pathlib import PurePath
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from firstpassage.models import _bytecode

Parts: TypeAlias = Iterable[tuple[object, Any]]

# Floats count to about twelve digits, as processors compute the last ones differently.
_FLOAT_BITS = 40
# A container of plain data with more items than this is taken whole, which is much faster.
_FEW_ITEMS = 64
# Code that uses one of these may read any attribute.
_REFLECTION = {"getattr", "vars", "asdict", "astuple", "attrgetter", "methodcaller", "eval", "exec"}
_REFLECTION |= {"__dict__", "__getattr__", "__getattribute__", "__match_args__"}
# Special methods run without being named, but these play no part in drawing.
_BYSTANDERS = {
    f"__{name}__"
    for name in ("repr", "str", "eq", "hash", "setattr", "delattr", "getstate", "setstate")
} | {"__annotate__", "__annotate_func__", "__replace__", "__subclasshook__"}
_GENERATORS = np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random
_NEVER_FOLLOWED = {"numpy", "scipy", "firstpassage"}
_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


def survey(function: object, ignored: Collection[bytes] = ()) -> dict[bytes, str]:
    """The token at each place. What lies at or below an `ignored` place is left out."""
    return _Survey(function, ignored).tokens


def digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:12]


class _Survey:
    def __init__(self, function: Any, ignored: Collection[bytes]) -> None:
        self.tokens: dict[bytes, str] = {}
        self._words: set[str] = set()
        # Attributes that no code has named so far, and the place of their owner.
        self._unread: list[tuple[bytes, dict[str, Any]]] = []
        self._pending: deque[tuple[bytes, Any]] = deque([(b"", function)])
        # The function's own package is followed even where it is installed.
        while isinstance(function, functools.partial):
            function = function.func
        self._home = _package(getattr(function, "__module__", None))
        # Holding each object keeps its id from being used again.
        visited: dict[int, tuple[bytes, object]] = {}
        while self._pending or self._read_attributes():
            place, value = self._pending.popleft()
            if place in ignored:
                continue
            token = _plain(value)
            if token is None and id(value) in visited:
                token = visited[id(value)][0].hex()
            elif token is None:
                if not isinstance(value, tuple | frozenset):
                    visited[id(value)] = place, value
                token, parts = self._open(value, place)
                self._add(place, parts)
            self.tokens[place] = token

    def _add(self, place: bytes, parts: Parts) -> None:
        for key, part in parts:
            below = hashlib.blake2b(place + ascii(key).encode(), digest_size=12).digest()
            self._pending.append((below, part))

    def _read_attributes(self) -> bool:
        """Queues the attributes that the code seen so far may read, and says if there are any."""
        everything = not self._words.isdisjoint(_REFLECTION)
        for place, attributes in self._unread:
            named = [name for name in sorted(attributes) if everything or name in self._words]
            self._add(place, [(name, attributes.pop(name)) for name in named])
        return bool(self._pending)

    def _defer(self, place: bytes, attributes: Mapping[str, Any]) -> None:
        self._unread.append((place, {n: v for n, v in attributes.items() if not _is_special(n)}))

    def _is_library(self, module: object, file: object = None) -> bool:
        package = _package(module)
        file = file or getattr(sys.modules.get(str(module)), "__file__", None)
        if not isinstance(file, str) or package in _NEVER_FOLLOWED:
            return package in _NEVER_FOLLOWED or package in sys.stdlib_module_names
        if {"site-packages", "dist-packages"}.isdisjoint(PurePath(file).parts):
            return file.startswith(_STANDARD_LIBRARY)
        return package != self._home

    def _open(self, value: Any, place: bytes) -> tuple[str, Parts]:
        """A value's own token, and its parts."""
        kind = type(value)
        if kind in (list, tuple, dict, set, frozenset):
            return _open_container(value)
        if isinstance(value, FunctionType):
            return self._open_function(value, place)
        if isinstance(value, ModuleType):
            if self._is_library(value.__name__, vars(value).get("__file__")):
                return value.__name__, ()
            self._defer(place, vars(value))
            return "module", ()
        if isinstance(value, type):
            return self._open_class(value, place)
        if isinstance(value, MethodType):
            return "method", enumerate([value.__func__, value.__self__])
        if isinstance(value, BuiltinFunctionType):
            owner = None if isinstance(value.__self__, ModuleType) else value.__self__
            return value.__name__, [(0, owner)]
        if isinstance(value, property | functools.cached_property):
            return "property", [(0, value.fget if isinstance(value, property) else value.func)]
        if isinstance(value, functools.partialmethod):
            return "partial", enumerate([value.func, value.args, value.keywords])
        return self._open_object(value, place)

    def _open_function(self, function: FunctionType, place: bytes) -> tuple[str, Parts]:
        code, space = function.__code__, function.__globals__
        cells = {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # The cell is empty.
                cells[name] = cell.cell_contents
        if self._is_library(space.get("__name__"), space.get("__file__")):
            # A library's decorator keeps the user's function in its closure.
            return _name(function), [item for item in cells.items() if callable(item[1])]

        reading = _bytecode.read(code)
        self._words |= reading.attributes | _REFLECTION.intersection(reading.globals)
        self._defer(place, vars(function))
        names = list(dict.fromkeys(reading.globals))
        if {"globals", "eval", "exec"}.intersection(names):
            names += sorted(name for name in space if not _is_special(name))
        known = {**vars(sys.modules["builtins"]), **space}
        used = [(name, known[name]) for name in names if name in known]
        used += sorted(cells.items(), key=lambda item: reading.variables.get(item[0], -1))
        parts: list[tuple[object, Any]] = [
            ((index, reading.variables.get(name, name)), value)
            for index, (name, value) in enumerate(used)
        ]
        parts += [("defaults", function.__defaults__), ("keywords", function.__kwdefaults__)]
        for name in reading.imports:
            with contextlib.suppress(ImportError):
                parts.append((name, importlib.import_module(name, space.get("__package__"))))
        return digest(reading.steps), parts

    def _open_class(self, kind: type, place: bytes) -> tuple[str, Parts]:
        if self._is_library_class(kind):
            return _name(kind), ()
        self._defer(place, vars(kind))
        # A library's class may call any method of its subclass.
        called = self._extends_library(kind)
        methods = [
            (name, member)
            for name, member in sorted(vars(kind).items())
            if callable(member) and (called or _is_special(name)) and name not in _BYSTANDERS
        ]
        if "__getattr__" in vars(kind):
            self._words.add("__getattr__")
        return "class", [*methods, *enumerate(kind.__bases__)]

    def _extends_library(self, kind: type) -> bool:
        bases = (base for base in kind.__mro__[:-1] if base.__module__ not in ("abc", "typing"))
        return any(map(self._is_library_class, bases))

    def _is_library_class(self, kind: type) -> bool:
        # A class that `exec` made claims to be built in.
        if kind.__module__ == "builtins":
            return not any(isinstance(member, FunctionType) for member in vars(kind).values())
        return self._is_library(kind.__module__)

    def _open_object(self, value: Any, place: bytes) -> tuple[str, Parts]:
        kind, attributes = type(value), getattr(value, "__dict__", {})
        if kind in (SimpleNamespace, Namespace) or not self._extends_library(kind):
            state = object.__getstate__(value)
            slots = state[1] if isinstance(state, tuple) else {}
            self._defer(place, {**attributes, **slots})
            return "object", [(0, kind)]
        if callable(value) and hasattr(value, "__wrapped__"):
            return "wrapper", enumerate([kind, value.__wrapped__])
        if isinstance(value, _GENERATORS):
            return "generator", ()
        if kind is np.ndarray:
            return f"objects {value.shape}", [(0, value.tolist())]
        if kind.__module__.startswith("scipy.sparse") and hasattr(value, "tocoo"):
            entries = value.tocoo(copy=True)
            entries.sum_duplicates()
            return f"sparse {value.shape}", enumerate([*entries.coords, entries.data])
        # A library's object is what it would store in a pickle, apart from its caches.
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:
            recipe = None, (), dict(value) if isinstance(value, Mapping) else attributes
        if isinstance(recipe, str):
            return recipe, ()
        _, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        if isinstance(state, dict):
            state = {name: part for name, part in state.items() if not _is_cache(kind, name)}
        return "stored", enumerate([kind, arguments, state, list(items or ()), list(pairs or ())])


def _package(module: object) -> str:
    return str(module).partition(".")[0]


def _name(value: FunctionType | type) -> str:
    """Without the private modules, which move from one release of a library to the next."""
    return f"{_package(value.__module__)}.{value.__qualname__}"


def _is_special(name: object) -> bool:
    return not isinstance(name, str) or (name.startswith("__") and name.endswith("__"))


def _is_cache(kind: type, name: object) -> bool:
    lazy = isinstance(getattr(kind, str(name), None), functools.cached_property)
    return lazy or name == "__doc__" or (str(name).startswith("_") and "cache" in str(name))


def _plain(value: Any) -> str | None:
    """The token of a value that has no parts."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufc":
        value = value.item() if value.itemsize <= 8 else np.asarray(value)
    if type(value) is float:
        return float(_rounded(np.float64(value))).hex()
    if type(value) is int:
        return hex(value)
    if value is None or type(value) in (bool, complex, str, bytes):
        return ascii(value)
    if type(value) not in (np.ndarray, np.memmap) or value.dtype.hasobject:
        return None
    array = np.ascontiguousarray(value)
    if array.dtype.kind in "fc":
        array = _rounded(np.stack([array.real, array.imag]) if array.dtype.kind == "c" else array)
    elif array.dtype.kind in "iu":
        array = array.astype("<i8", copy=False)
    return f"{value.dtype.kind} {value.shape} {hashlib.sha256(array.tobytes()).hexdigest()}"


def _rounded(values: Any) -> Any:
    with np.errstate(all="ignore"):
        mantissa, exponent = np.frexp(values.astype("<f8", copy=False))
        return np.ldexp(np.rint(mantissa * 2.0**_FLOAT_BITS), exponent - _FLOAT_BITS)


class _PlainPickler(pickle.Pickler):
    """Writes only numbers, strings, tuples, lists and dicts, whichever of them are shared."""

    def reducer_override(self, value: object) -> Any:
        raise pickle.PicklingError


def _open_container(value: Any) -> tuple[str, Parts]:
    token = f"{type(value).__name__} {len(value)}"
    if isinstance(value, set | frozenset):
        value = sorted(value, key=_rank)
    if len(value) > _FEW_ITEMS:
        with contextlib.suppress(pickle.PicklingError, ValueError, RecursionError):
            pickler = _PlainPickler(buffer := io.BytesIO(), 3)
            pickler.fast = True
            pickler.dump(value)
            return f"{token} {hashlib.sha256(buffer.getvalue()).hexdigest()}", ()
    if isinstance(value, dict):
        return token, enumerate([*value, *value.values()])
    return token, enumerate(value)


def _rank(member: object) -> str:
    """An order for the members of a set, whose own order changes from process to process."""
    if isinstance(member, tuple):
        return str([_rank(item) for item in member])
    if isinstance(member, frozenset):
        return str(sorted(map(_rank, member)))
    fields = getattr(member, "__dict__", {}).values()
    return _plain(member) or str([getattr(member, "__name__", ""), *map(_plain, fields)])
