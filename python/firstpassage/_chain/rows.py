"""What a row that falls short of its total leaves over, and where that goes."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from firstpassage._chain.labels import Labels, label_array
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Floats, Mask, Wide

ROUNDING = 8 * np.finfo(float).eps
"""A row this close to its total is complete."""


def send_rest(
    labels: Labels, edges: Edges, stay: Wide, totals: Floats, state: Hashable
) -> tuple[Labels, Edges, Wide]:
    """Gives each row an edge to `state` for what it lacks of `totals`. A new state comes last."""
    count, label = len(labels), label_array([state], "rest_to")
    source = edges.source()
    rows = np.append(source, np.arange(count))
    shares = np.append(edges.rates().narrow(), stay.narrow())
    # Scaled by a power of two and split, the leading parts add and subtract without rounding.
    full, power = np.frexp(totals)
    shares = np.minimum(Wide(shares, -power[rows]).narrow(), 2)
    leading = np.round(shares * 2.0**30) / 2.0**30
    rest = (full - np.bincount(rows, leading, count)) - np.bincount(rows, shares - leading, count)
    rest = np.where(rest > ROUNDING * full, rest, 0)
    if (place := int(labels.find(label)[0])) < 0:
        labels, place, stay = labels.with_state(label), count, Wide.concatenate([stay, Wide([0.0])])
    elif (own := np.arange(count) == place).any():
        stay = stay + Wide(rest * own, power)
    rates = Wide.concatenate([edges.rates(), Wide(rest, power)])
    dest = np.append(edges.dest, np.full(count, place))
    return labels, Edges.from_list(len(labels), rows, dest, rates), stay


def lost_in_rounding(edges: Edges, rows: Mask) -> Floats:
    """How much of each row can have gone in rounding to the digits that its values have."""
    source = edges.source()
    used = rows[source]
    source, values = source[used], edges.rates(used).narrow()
    count = np.bincount(source, minlength=edges.states)

    def throughout(holds: Mask) -> Mask:
        return np.asarray(np.bincount(source[holds], minlength=edges.states) == count)

    lost = np.where(throughout(values.astype(np.float32) == values) & (count > 1), 2.0**-24, 0.0)
    for decimals in range(15, 5, -1):
        short = throughout(np.round(values, decimals) == values)
        lost = np.where(short, 0.499 * count * 10.0**-decimals, lost)
    return lost
