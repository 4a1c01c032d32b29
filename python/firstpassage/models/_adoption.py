"""Whether stored samples are a model's own, when their definitions cannot be compared.

The definition of a model with a function is `<graph and one sample>-<Python version>-<code>`. The
first release wrote only the first part, and another Python compiles the same code differently.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import polars as pl

from firstpassage._solvers.wide import Floats

# The predicted time that recomputing may take, beyond which only some samples are compared.
_SECONDS = 20.0
_EXTREMES = 8


def cannot_be_compared(held: Mapping[str, Any], own: Mapping[str, Any]) -> bool:
    """Whether two models agree in everything but digests of code that cannot be compared."""
    theirs, ours = (str(each.get("definition")).split("-") for each in (held, own))
    rest_agrees = {**held, "definition": ""} == {**own, "definition": ""}
    return rest_agrees and theirs[0] == ours[0] and theirs[1:2] != ours[1:2]


def reproduces(
    samples: pl.LazyFrame,
    observables: list[str],
    solve: Callable[[dict[str, Floats], int], object],
    seconds_per_sample: float,
) -> bool:
    """Whether `solve(logs, first)` gives the stored `samples` again."""
    columns = {name: f"log_{name}" for name in observables}
    samples = samples.select("sample", *columns.values())
    total = samples.select(pl.len()).collect().item()
    chosen = [samples.head(max(int(_SECONDS / seconds_per_sample), 1))]
    # A rare defect shows at the ends of the distribution.
    for column in columns.values():
        chosen += [samples.top_k(_EXTREMES, by=column), samples.bottom_k(_EXTREMES, by=column)]
    frame = pl.concat(chosen).collect().unique("sample").sort("sample")
    indices = frame["sample"].to_numpy()
    for rows in np.split(np.arange(len(indices)), np.flatnonzero(np.diff(indices) != 1) + 1):
        logs = {name: np.empty(len(rows)) for name in columns}
        solve(logs, int(indices[rows[0]]))
        for name, column in columns.items():
            # Twice the error that iteration is certified to.
            if not np.allclose(logs[name], frame[column].to_numpy()[rows], rtol=1e-12, atol=2e-9):
                return False
    if len(indices) < total:
        warnings.warn(
            "this run was made by an earlier release or another version of Python, so the model's "
            f"code cannot be compared with it. {len(indices):,} of its {total:,} samples were "
            "computed again and agree. If the function has been edited, use another folder",
            stacklevel=2,
        )
    return True
