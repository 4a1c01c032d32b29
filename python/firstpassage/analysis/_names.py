"""How tables and figures spell sizes, observables and measurements."""

import math
from collections.abc import Mapping, Sequence

from firstpassage.analysis._digest import Group

_SIZES = {"SelfAffineWalk": "L", "SherringtonKirkpatrick": "N", "SpinModel": "N"}
_PARAMETERS = {"temperature": "T", "hurst": "H"}
_COLUMNS = {
    "log_time": "Γ",
    "log_moment_2": "ln τ₂",
    "log_escape": "ln P(escape)",
    "log_relaxation_time": "ln(relaxation time)",
}


def size_symbol(groups: Sequence[Group]) -> str:
    symbols = {_SIZES.get(group.parameters.get("model", ""), "size") for group in groups}
    return symbols.pop() if len(symbols) == 1 else "size"


def parameter_symbol(name: str, groups: Sequence[Group]) -> str:
    return size_symbol(groups) if name == "size" else _PARAMETERS.get(name, name)


def spell(value: object) -> str:
    """A parameter's value, with every digit that it has and no more."""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def spell_all(parameters: Mapping[str, object], groups: Sequence[Group]) -> str:
    pairs = parameters.items()
    return ", ".join(f"{parameter_symbol(name, groups)} = {spell(value)}" for name, value in pairs)


def column_symbol(column: str) -> str:
    return _COLUMNS.get(column, column)


def with_error(value: float, error: float) -> str:
    """Round `value` to the second digit of its error."""
    if not 0 < error < math.inf:
        return f"{value:.10g}"
    places = min(max(1 - math.floor(math.log10(error)), 0), 12)
    return f"{value:.{places}f} ± {error:.{places}f}"
