"""`firstpassage report`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from firstpassage._report_page import Block


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run, or of reproduce.")],
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="Where to write. Default: DIR itself.")
    ] = None,
) -> None:
    """Write a run's tables, fits and figures as one HTML page."""
    from firstpassage import _report, _reproduce

    write = _reproduce.present if _reproduce.is_study(folder) else _report.write_report
    announce(*write(folder, out or folder))


def announce(page: Path, blocks: list[Block]) -> None:
    from firstpassage._report_page import FIGURES, as_text

    print(as_text(blocks))
    print(f"\nReport:  {page}\nFigures: {page.parent / FIGURES}")
