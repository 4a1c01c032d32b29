"""`firstpassage report`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from firstpassage._reports.page import Block


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run, or of reproduce.")],
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="Where to write. Default: DIR itself.")
    ] = None,
) -> None:
    """Write a run's tables, fits and figures as one HTML page."""
    from firstpassage._reports import reproduce, study

    write = reproduce.present if reproduce.is_study(folder) else study.write_report
    announce(*write(folder, out or folder))


def announce(page: Path, blocks: list[Block]) -> None:
    from firstpassage._reports.page import FIGURES, as_text

    print(as_text(blocks))
    print(f"\nReport:  {page}\nFigures: {page.parent / FIGURES}")
