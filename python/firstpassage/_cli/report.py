"""`firstpassage report`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from firstpassage._reports.page import Block


def report(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="The folder of a run, of a sweep, or of reproduce.")
    ],
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="Where to write. Default: DIR itself.")
    ] = None,
) -> None:
    """Write a study's tables, fits and figures as one HTML page."""
    from firstpassage._reports import sources

    announce(*sources.write(folder, out))


def announce(page: Path, blocks: list[Block]) -> None:
    from firstpassage._reports.page import FIGURES, as_text

    print(as_text(blocks))
    print(f"\nReport:  {page}\nFigures: {page.parent / FIGURES}")
