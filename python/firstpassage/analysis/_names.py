"""How tables and figures spell sizes, observables and measurements."""

import math
from collections.abc import Sequence

from firstpassage.analysis._digest import Group

_SIZES = {"SelfAffineWalk": "L", "SherringtonKirkpatrick": "N", "SpinModel": "N"}
_COLUMNS = {
    "log_time": "Γ",
    "log_moment_2": "ln τ₂",
    "log_escape": "ln P(escape)",
    "log_relaxation_time": "ln(relaxation time)",
}


def size_symbol(groups: Sequence[Group]) -> str:
    symbols = {_SIZES.get(group.parameters.get("model", ""), "size") for group in groups}
    return symbols.pop() if len(symbols) == 1 else "size"


def column_symbol(column: str) -> str:
    return _COLUMNS.get(column, column)


def with_error(value: float, error: float) -> str:
    """Round `value` to the second digit of its error."""
    if not 0 < error < math.inf:
        return f"{value:.10g}"
    places = min(max(1 - math.floor(math.log10(error)), 0), 12)
    return f"{value:.{places}f} ± {error:.{places}f}"
