"""The tables that a notebook shows for a chain, a passage and a flux.

Showing an object must never start long work, so nothing is solved for a large chain.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape

import numpy as np

from firstpassage._chain.labels import Labels
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Mask, Wide

ROWS = 10
# Up to this many states, even a dense elimination takes a moment.
SOLVED_STATES = 2000
_LONGEST_CELL = 200


def table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]], count: int) -> str:
    """The first of `count` rows. Every cell is shown as text, whatever it holds."""
    lines = [_line("td", row) for row in rows]
    if count > len(lines):
        more = f"and {count - len(lines):,} more"
        lines.append(f'<tr><td colspan="{len(header)}">{more}</td></tr>')
    head = f"<thead>{_line('th', header)}</thead>" if header else ""
    return (
        f"<table><caption>{escape(caption)}</caption>{head}<tbody>{''.join(lines)}</tbody></table>"
    )


def facts(caption: str, values: Mapping[str, object]) -> str:
    """A name and a value on each row. Empty values are left out."""
    return table(caption, [], [row for row in values.items() if row[1]], 0)


def numbers(values: Wide) -> list[str]:
    """Six digits of each value, which must not be negative, at any range."""
    return [_number(x, log) for x, log in zip(values.narrow(), values.log(), strict=True)]


def members(labels: Labels, states: Mask) -> str:
    return labels.names(np.flatnonzero(states)) if states.any() else ""


def first_edges(labels: Labels, edges: Edges, value: str) -> str:
    count = min(ROWS, len(edges.dest))
    source = np.searchsorted(edges.offsets, np.arange(count, dtype=np.uint32), side="right") - 1
    columns = (
        labels.array[source],
        labels.array[edges.dest[:count]],
        numbers(edges.rates(slice(count))),
    )
    return table("Edges", ["source", "dest", value], zip(*columns, strict=True), len(edges.dest))


def first_states(labels: Labels, columns: Mapping[str, Wide]) -> str:
    shown = (numbers(values[:ROWS]) for values in columns.values())
    rows = zip(labels.array[:ROWS], *shown, strict=True)
    return table("States", ["state", *columns], rows, len(labels))


def _number(value: float, log: float) -> str:
    if not math.isfinite(log) or abs(log) < 700:
        return f"{value:.6g}"
    power, rest = divmod(log / math.log(10), 1)
    digits, carry = f"{10**rest:.5e}".split("e")
    return f"{float(digits):g}e{int(power) + int(carry):+d}"


def _line(tag: str, cells: Sequence[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(str(cell))}</{tag}>" for cell in cells) + "</tr>"


def _text(text: str) -> str:
    if len(text) > _LONGEST_CELL:
        text = f"{text[: _LONGEST_CELL // 2]} … {text[-_LONGEST_CELL // 2 :]}"
    # A notebook typesets what lies between two dollar signs, unless a tag divides them.
    return escape(text).replace("$", "<span>$</span>")
