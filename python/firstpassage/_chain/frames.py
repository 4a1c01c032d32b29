"""Columns for the frames that questions return."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from firstpassage._chain.labels import Labels
from firstpassage._solvers.edges import Edges
from firstpassage._solvers.wide import Wide

if TYPE_CHECKING:
    import polars as pl


def ends(labels: Labels, edges: Edges) -> list[pl.Series]:
    """`source` and `dest`, with a row for each edge."""
    names = labels.column("source")
    return [names.gather(edges.source()), names.gather(edges.dest).alias("dest")]


def plain(name: str, values: Wide) -> pl.Series:
    """The values as doubles, and null where a double cannot hold them."""
    import polars as pl

    exact = values.nonzero & np.isfinite(values.mantissa)
    beyond = exact & ((values.exponent > 1024) | (values.exponent < -1021))
    return pl.Series(name, values.narrow()).scatter(np.flatnonzero(beyond), None)


def logarithm(name: str, values: Wide) -> pl.Series:
    """The `log_` column that goes with a plain one."""
    import polars as pl

    return pl.Series(f"log_{name}", values.log())
