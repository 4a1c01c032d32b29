"""`firstpassage recover`."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def recover(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder of a run or a sweep.")],
) -> None:
    """Settle for the samples that a run holds, and rebuild a lost manifest.

    Each size keeps the samples before its first gap. No shard is deleted, so sampling again with a
    larger count uses the rest. Stop the run's jobs first.
    """
    from firstpassage._reports.page import Table
    from firstpassage._studies import runs

    found = runs.recover(folder).iter_rows()
    rows = [[run, str(size), *(f"{count:,}" for count in counts)] for run, size, *counts in found]
    print(
        Table(f"{folder} is now complete", ["run", "size", "samples", "asked", "set aside"], rows)
    )
