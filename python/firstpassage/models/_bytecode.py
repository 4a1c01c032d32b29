"""What a function's code does, apart from how it was typed.

Bytecode is read instead of source, because it is what runs: source may be missing, or edited since
it was imported. Line numbers, comments, docstrings and the names of variables are left out.
"""

from __future__ import annotations

import bisect
import dis
import inspect
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType

# These follow the layout of the lines, or whether a module was imported in the same file.
_IDLE = {"NOP", "EXTENDED_ARG", "PUSH_NULL", "PRECALL", "RESUME", "NOT_TAKEN"}
_READS_ATTRIBUTE = {"LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "IMPORT_FROM"}
_READS_GLOBAL = {"LOAD_GLOBAL", "LOAD_NAME"}
_VARIABLE = {*dis.haslocal, *dis.hasfree, dis.opmap["LOAD_GLOBAL"], dis.opmap["STORE_GLOBAL"]}
_JUMP = {*dis.hasjrel, *dis.hasjabs}
_STARRED = inspect.CO_VARARGS | inspect.CO_VARKEYWORDS


@dataclass
class Reading:
    """One function's code, with that of the functions defined inside it."""

    steps: list[object] = field(default_factory=list)
    variables: dict[str, int] = field(default_factory=dict)
    """Each variable's number, in order of appearance, which stands for its name in `steps`."""
    globals: list[str] = field(default_factory=list)
    imports: list[str] = field(default_factory=list)
    """Modules imported inside the function, with leading dots if they are relative."""
    attributes: set[str] = field(default_factory=set)
    """The names of the attributes that the code reads."""

    def number(self, name: str) -> int:
        return self.variables.setdefault(name, len(self.variables))


@lru_cache(maxsize=1024)
def read(code: CodeType) -> Reading:
    reading = Reading()
    _read(code, reading)
    return reading


def _read(code: CodeType, reading: Reading) -> None:
    starred = code.co_flags & _STARRED
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount + starred.bit_count()]
    numbers = [reading.number(name) for name in arguments]
    # Where there are several arguments, a caller may choose among them by name.
    reading.steps.append((numbers, code.co_argcount, starred, arguments if numbers[1:] else ()))

    bytecode = dis.Bytecode(code)
    steps = [step for step in bytecode if step.opname not in _IDLE]
    offsets = [step.offset for step in steps]
    for place, step in enumerate(steps):
        operand = step.argval
        if step.opname in _READS_ATTRIBUTE:
            reading.attributes.add(operand)
        elif step.opname == "MATCH_CLASS":
            reading.attributes.add("__match_args__")
        elif step.opname in _READS_GLOBAL:
            reading.globals.append(operand)
        elif step.opname == "IMPORT_NAME":
            reading.imports.append("." * steps[place - 2].argval + operand)
        if step.opcode in dis.hasconst:
            operand = _constant(code.co_consts[step.arg or 0], reading)
        elif step.opcode in _JUMP:
            operand = bisect.bisect_left(offsets, operand)
        elif step.opcode in _VARIABLE:
            names = operand if isinstance(operand, tuple) else [operand]
            operand = [reading.number(name) for name in names]
        reading.steps.append((step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), operand))
    for handler in vars(bytecode)["exception_entries"]:
        span = handler.start, handler.end, handler.target
        reading.steps.append([bisect.bisect_left(offsets, offset) for offset in span])


def _constant(value: object, reading: Reading) -> object:
    if isinstance(value, CodeType):
        _read(value, reading)
        return "code"
    if isinstance(value, tuple):
        return [_constant(item, reading) for item in value]
    if isinstance(value, frozenset):
        return sorted(repr(_constant(item, reading)) for item in value)
    return repr(value)
