"""`firstpassage sample`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from firstpassage.models import Model


class ModelName(StrEnum):
    walk = "walk"
    sk = "sk"


def sample(
    model: Annotated[
        ModelName, Argument(help="The self-affine walk, or the Sherrington-Kirkpatrick model.")
    ],
    sizes: Annotated[str, Option(metavar="LIST", help="Values of L or N, such as 20,40.")],
    samples: Annotated[
        str, Option(metavar="LIST", help="One count, such as 1e4, or one for each size.")
    ],
    out: Annotated[Path, Option(metavar="DIR", help="A new folder, or a run to resume or extend.")],
    seed: Annotated[int, Option(help="Fixes the disorder of every sample.")] = 0,
    temperature: Annotated[float | None, Option(help="Default: 1.")] = None,
    rule: Annotated[str | None, Option(help="metropolis (default) or glauber.")] = None,
    hurst: Annotated[float | None, Option(help="walk: the Hurst exponent. Default: 0.5.")] = None,
    dimension: Annotated[int | None, Option(help="walk: 1 or 2. Default: 2.")] = None,
    j0: Annotated[float | None, Option(help="sk: the ferromagnetic coupling. Default: 2.")] = None,
    observables: Annotated[
        str, Option(metavar="LIST", help="Any of time, moment_2, escape, relaxation_time.")
    ] = "time",
    method: Annotated[str, Option(help="auto, eliminate or iterate.")] = "auto",
    threads: Annotated[
        int | None, Option(help="Threads here, or on each worker. Default: all cores.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Compute on this Dask scheduler's workers.")
    ] = None,
    shard: Annotated[
        str | None, Option(metavar="K/N", help="Do the K-th of N shares of the work.")
    ] = None,
) -> None:
    """Sample a model into a folder. The same command again resumes."""
    from firstpassage._reports import study
    from firstpassage._reports.page import as_text
    from firstpassage._studies.runs import run
    from firstpassage._studies.runs.loading import inspect

    share = None if shard is None else _parse_share(shard)
    counts = _parse_counts("--samples", samples)
    given = {"temperature": temperature, "rule": rule, "hurst": hurst, "dimension": dimension}
    models = _build(model, _parse_counts("--sizes", sizes), {**given, "j0": j0})
    with _connected(scheduler) as executor:
        run(
            models,
            counts[0] if len(counts) == 1 else counts,
            out,
            seed=seed,
            observables=_split(observables),
            executor=executor,
            shard=share,
            threads=threads,
            method=method,
        )
    # A summary reads the whole run, which each job of an array should not do.
    if share is not None:
        print(f"Share {share[0]} of {share[1]} is done. The samples are in {out}")
        return
    contents = inspect(out)
    tables = [study.or_reason(study.summary_table, data) for data in study.digests(contents)]
    print(as_text([*study.shortfall(contents), *tables]))
    print(f"\nThe samples are in {out}")


def _build(name: ModelName, sizes: list[int], options: dict[str, Any]) -> list[Model]:
    from firstpassage.models import SelfAffineWalk, SherringtonKirkpatrick

    given = {option: value for option, value in options.items() if value is not None}
    walk = name is ModelName.walk
    for option in ["j0"] if walk else ["hurst", "dimension"]:
        if option in given:
            raise ValueError(f"--{option} is not a parameter of the model {name}. Leave it out")
    return [(SelfAffineWalk if walk else SherringtonKirkpatrick)(size, **given) for size in sizes]


def _split(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]


def _parse_counts(option: str, text: str) -> list[int]:
    counts = []
    for item in _split(text):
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


def _parse_share(text: str) -> tuple[int, int]:
    if match := re.fullmatch(r"\s*(\d+)\s*/\s*(\d+)\s*", text):
        return int(match[1]), int(match[2])
    raise ValueError(f"--shard takes K/N, such as 2/8 for the second of eight jobs, not {text!r}")


@contextmanager
def _connected(scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler is None:
        yield None
        return
    from firstpassage._studies.runs.cluster import connect

    with connect(scheduler) as executor:
        yield executor
