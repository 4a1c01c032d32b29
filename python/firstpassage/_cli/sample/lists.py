"""The lists and counts that the options hold."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal, InvalidOperation

Value = int | float | str


def split(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]


def counts_in(option: str, text: str) -> list[int]:
    counts = []
    for item in split(text):
        try:
            # Decimal keeps every digit, and 1e999999 is compared without being written out.
            number = Decimal(item)
            valid = 1 <= number < 2**63 and number == int(number)
        except InvalidOperation:
            valid = False
        # "10,000" would otherwise be reported as a count of zero.
        if re.fullmatch(r"0\d\d", item):
            raise ValueError(f"{option} {text}: commas separate a list. Write 10000 or 1e4")
        if not valid:
            raise ValueError(
                f"{option} takes positive whole numbers separated by commas, such as 20,40 or 1e4, "
                f"not {item!r}"
            )
        counts.append(int(number))
    return counts


def share_in(text: str) -> tuple[int, int]:
    if match := re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text):
        return int(match[1]), int(match[2])
    raise ValueError(f"--shard takes K/N, such as 2/8 for the second of eight jobs, not {text!r}")


def values_in(option: str, text: str, kind: Callable[[str], Value]) -> list[Value]:
    items = split(text)
    try:
        values = [kind(item) for item in items]
    except ValueError:
        wanted = "whole numbers" if kind is int else "numbers"
        raise ValueError(f"{option} takes {wanted} separated by commas, not {text!r}") from None
    if "" in items or len(set(values)) < len(values):
        raise ValueError(f"{option} {text}: list each value once, with none empty")
    if not all(math.isfinite(value) for value in values if isinstance(value, float)):
        raise ValueError(f"{option} takes finite numbers, not {text!r}")
    return values


def assignments_in(texts: Iterable[str]) -> list[tuple[str, list[Value]]]:
    found = []
    for text in texts:
        name, equals, values = (part.strip() for part in text.partition("="))
        if not (equals and name.isidentifier()):
            raise ValueError(f"--set takes NAME=LIST, such as depth=2,5, not {text!r}")
        found.append((name, values_in(f"--set {name}", values, _as_written)))
    return found


def _as_written(item: str) -> Value:
    """A value's type must not depend on its neighbours, or a longer list would not resume."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(item)
    return item
