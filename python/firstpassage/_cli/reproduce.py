"""`firstpassage reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Option


def reproduce(
    full: Annotated[
        bool,
        Option("--full", help="Take at least the paper's samples: minutes, and 2 GB of disk."),
    ] = False,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for samples and figures.")] = Path(
        "firstpassage-results"
    ),
    threads: Annotated[int | None, Option(help="Threads to use. Default: all cores.")] = None,
) -> None:
    """Repeat Monthus and Garel's study of barriers, with its figures."""
    from firstpassage import _reproduce
    from firstpassage._cli.report import announce

    announce(*_reproduce.reproduce(out, full=full, threads=threads))
