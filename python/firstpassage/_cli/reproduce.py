"""`firstpassage reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Option


def reproduce(
    full: Annotated[
        bool,
        Option(
            "--full",
            help="Take at least the paper's samples, and test its conjecture: minutes, and 2 GB of "
            "disk.",
        ),
    ] = False,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for samples and figures.")] = Path(
        "firstpassage-results"
    ),
    threads: Annotated[int | None, Option(help="Threads to use. Default: all cores.")] = None,
) -> None:
    """Repeat Monthus and Garel's study of barriers, with its figures."""
    from firstpassage._cli.report import announce
    from firstpassage._reports.reproduce import reproduce as run_study

    announce(*run_study(out, full=full, threads=threads))
