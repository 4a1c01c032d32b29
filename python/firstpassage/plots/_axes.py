"""What the pictures of one chain share."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, FAINT = "#1c2128", "#9aa4af"
BLUE, RED = "#1f6fb5", "#c8402f"
START, TARGET = "#fde9b8", "#c9e9cf"


def current(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.gca()
    return ax


def short(label: object, most: int = 18) -> str:
    """A label that fits, and that matplotlib will not take for mathematics."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(label))
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[1 - most // 2 :]}"
    return text.replace("$", r"\$")


def require(value: object, kind: type, name: str, maker: str) -> None:
    if not isinstance(value, kind):
        raise ValueError(f"{name} must come from {maker}, not be a {type(value).__name__}")
