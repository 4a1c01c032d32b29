"""Chains and passages as plain, versioned data, so that pickles outlive the classes inside.

A record with no "format" is of version 1, which pickled the objects themselves.
"""

from __future__ import annotations

from typing import Any, TypeAlias

from firstpassage._chain.inputs import Steps
from firstpassage._chain.labels import Labels
from firstpassage._solvers.absorption import Absorption
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Wide

Record: TypeAlias = dict[str, Any]

FORMAT = 2


def is_first_format(record: Record) -> bool:
    """Refuses a record from a later release, whose fields could mean anything."""
    if (version := record.get("format", 1)) > FORMAT:
        raise ValueError(
            f"this pickle is of format {version}, and this release reads up to {FORMAT}; "
            "upgrade firstpassage"
        )
    return bool(version == 1)


def _wide_record(values: Wide | None) -> Any:
    return None if values is None else values.parts


def _wide(parts: Any) -> Wide | None:
    return None if parts is None else Wide(*parts)


def _network_record(labels: Labels, edges: Edges) -> Record:
    return {
        "format": FORMAT,
        "states": labels.array,
        "groups": labels.groups,
        "rewards": dict(labels.rewards),
        "edges": (edges.offsets, edges.dest, edges.mantissa, edges.exponent),
    }


def _network_parts(record: Record) -> tuple[Labels, Edges]:
    labels = Labels(record["states"]).earning(record.get("rewards"))
    labels.groups = record["groups"]
    return labels, Edges(*record["edges"])


def _first_labels(old: Labels) -> Labels:
    labels = Labels(old.array)
    labels.groups = old.groups
    return labels


def chain_record(labels: Labels, edges: Edges, steps: Steps | None) -> Record:
    time = None if steps is None else (steps.lag, steps.hold.parts)
    return {**_network_record(labels, edges), "steps": time}


def chain_parts(record: Record) -> tuple[Labels, Edges, Steps | None]:
    if is_first_format(record):
        return _first_labels(record["_labels"]), record["_edges"], record["_steps"]
    time = record["steps"]
    return *_network_parts(record), None if time is None else Steps(time[0], Wide(*time[1]))


def passage_record(
    labels: Labels, absorption: Absorption, lag: float | None, arrival: Wide | None
) -> Record:
    return {
        **_network_record(labels, absorption.edges),
        "hold": _wide_record(absorption.hold),
        "target": absorption.target,
        "avoid": absorption.avoid,
        "method": absorption.method,
        "lag": lag,
        "arrival": _wide_record(arrival),
    }


def passage_parts(record: Record) -> tuple[Labels, Absorption, float | None, Wide | None]:
    if is_first_format(record):
        labels, absorption = _first_labels(record["_labels"]), record["_absorption"]
        record = passage_record(labels, absorption, record["_lag"], record["_arrival"])
    labels, edges = _network_parts(record)
    sets = record["target"], record["avoid"]
    absorption = Absorption(edges, _wide(record["hold"]), *sets, record["method"])
    return labels, absorption, record["lag"], _wide(record["arrival"])
