"""The files that `solve` writes: the table of every state, the Arrhenius plot and the page."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import polars as pl

from firstpassage._cli.solve.answers import Answer

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TABLES = (".csv", ".parquet")
PICTURES = (".png", ".pdf", ".svg")
PAGES = (".html", ".htm")


def check_output(path: Path | None, suffixes: tuple[str, ...], inputs: list[Path]) -> None:
    """Refuse, before any work is done, a file that cannot or must not be written."""
    if path is None:
        return
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise ValueError(f"{path} is the input, and would be overwritten; choose another name")
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"the name {path} must end in {' or '.join(suffixes)}")
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a plain file; choose another name")
    if not path.parent.is_dir():
        raise ValueError(f"the folder {path.parent} does not exist; create it first")


def write_table(path: Path, answers: list[Answer]) -> None:
    tables = []
    for answer in answers:
        assert answer.table is not None
        leading = [pl.lit(answer.temperature).alias("temperature")] if len(answers) > 1 else []
        tables.append(answer.table.select(*leading, pl.all()))
    table = pl.concat(tables)
    with _replacing(path) as stream:
        if path.suffix.lower() == ".parquet":
            table.write_parquet(stream)
            return
        if table.schema["state"] == pl.String:
            # The apostrophe makes a spreadsheet show the cell instead of running it. Labels
            # that begin with one get another, so that no two labels become the same.
            guarded = pl.col("state").str.replace(r"^('*[=+\-@\t\r＝＋－＠])", "'${1}")
            table = table.with_columns(guarded)
        table.write_csv(stream)


def write_text(path: Path, text: str) -> None:
    with _replacing(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))


def write_plot(path: Path, answers: list[Answer], given_arrival: bool) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.5, 4), layout="constrained")
    try:
        draw_arrhenius(figure.subplots(), answers, given_arrival)
    except ValueError as error:
        raise ValueError(f"{path} was not drawn, because {error}") from None
    with _replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=200)


def draw_arrhenius(axes: "Axes", answers: list[Answer], given_arrival: bool) -> None:
    means = ((answer.temperature, answer.results["mean"].log) for answer in answers)
    points = sorted((1 / heat, log) for heat, log in means if heat and math.isfinite(log))
    if not points:
        raise ValueError("no mean is positive and finite")
    axes.plot(*zip(*points, strict=True), marker="o")
    axes.set_xlabel("1 / temperature")
    axes.set_ylabel("ln mean first-passage time" + (", given arrival" if given_arrival else ""))
    axes.grid(alpha=0.3)
    if len(points) > 1 and points[-1][0] > points[-2][0]:
        slope = (points[-1][1] - points[-2][1]) / (points[-1][0] - points[-2][0])
        axes.set_title(f"Activation energy {slope:.4g}, from the two coldest points", fontsize=10)


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """Write beside the file and then rename, so that a failure leaves the old one whole."""
    final = path.resolve()
    partial = final.with_name(f".{final.name[:100]}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
        if final.exists():
            partial.chmod(final.stat().st_mode)
        partial.replace(final)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise OSError(
            f"{path} could not be written: {getattr(error, 'strerror', None) or error}"
        ) from None
    finally:
        partial.unlink(missing_ok=True)
