"""The table and the pictures of far tails, and the folder that `firstpassage tail` writes."""

import math
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from firstpassage import plots
from firstpassage._reports import statement
from firstpassage._reports.page import Block, Facts, Note, Picture, Table
from firstpassage._reports.tables import NONE
from firstpassage._studies.tails import check_gaussian, sample_tail
from firstpassage.analysis._names import column_symbol, spell, with_error
from firstpassage.models._base import SILENT_DEFAULTS, Model

ROWS = "tails.parquet"

# The table shows the first level beyond each of these powers of ten, and the last level.
_DEPTHS = (1, 3, 7, 15, 30, 50, 100, 200)
_PARAMETERS_END = -6


def study(models: Sequence[Model], out: Path | None, **options: Any) -> list[Block]:
    """Sample each model's tail, saving the rows in `out` as they come. Return the page's parts."""
    for model in models:
        check_gaussian(model)
    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
        if any(out.iterdir()):
            raise ValueError(f"{out} is not empty. Choose another --out")
    frames, doubts = [], []
    for model in models:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RuntimeWarning)
            frames.append(sample_tail(model, **options))
        doubts += [Note(f"Warning: {each.message}.", warning=True) for each in caught]
        tails = join(frames)
        if out is not None:
            tails.write_parquet(out / ROWS)
    described = [statement.Described(model.parameters, model._description()) for model in models]
    return [Facts(statement.facts(described)), *blocks(tails), *doubts]


def join(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """Stack frames whose parameters may differ, keeping the results last."""
    tails = pl.concat(frames, how="diagonal_relaxed")
    defaults = {name: value for name, value in SILENT_DEFAULTS.items() if name in tails.columns}
    tails = tails.with_columns(pl.col(name).fill_null(value) for name, value in defaults.items())
    results = frames[0].columns[_PARAMETERS_END:]
    return tails.select(pl.exclude(results), *results)


def blocks(tails: pl.DataFrame) -> list[Block]:
    return [
        _table(tails),
        Picture(
            "tail-probability",
            "The probability of a sample above each level. Bands are one standard error.",
            partial(plots.tail_probability, tails),
        ),
        Picture(
            "tail-exponent",
            "The slope of ln(−ln P) against ln(level − mean), over the last fifth of the way from "
            "the mean to the level.",
            partial(plots.local_exponent, tails),
        ),
    ]


def _table(tails: pl.DataFrame) -> Table:
    parameters, level = tails.columns[:_PARAMETERS_END], tails.columns[_PARAMETERS_END]
    changing = [name for name in parameters if tails[name].n_unique() > 1 and name != "definition"]
    names = list(dict.fromkeys(["size", *changing]))
    rows = []
    for tail in tails.partition_by(parameters):
        depths = -tail["log_probability"].to_numpy() / math.log(10)
        places = {*depths.searchsorted(_DEPTHS).tolist(), tail.height - 1} - {tail.height}
        for row in tail[sorted(places)].iter_rows(named=True):
            log10 = (row[f"log_probability{part}"] / math.log(10) for part in ("", "_error"))
            eta = NONE if row["eta_error"] is None else with_error(row["eta"], row["eta_error"])
            cells = [spell(row[name]) for name in (*names, level)]
            rows.append([*cells, with_error(*log10), eta, "yes" if row["converged"] else "NO"])
    header = [*names, "level", "log10 P", "local η", "converged"]
    return Table(f"The probability P that {column_symbol(level)} is above a level", header, rows)
