"""The part of `reproduce --full` that tests the conjecture: bounds on the width, and far tails."""

import io
from collections.abc import Callable
from pathlib import Path

import polars as pl

from firstpassage._reports import tails
from firstpassage._reports.page import Block, Heading, Note, Table
from firstpassage._reports.tables import NONE
from firstpassage._studies.runs.files import write_atomically
from firstpassage._studies.tails import sample_tail
from firstpassage._studies.tails_width import width_bounds
from firstpassage.analysis._digest import Digest
from firstpassage.analysis._names import with_error
from firstpassage.models import SherringtonKirkpatrick

# By size, the samples for the bounds and the replicas for the tails.
BOUND_SAMPLES = {4: 200_000, 6: 100_000, 8: 50_000, 10: 10_000, 12: 4_000}
TAIL_REPLICAS = {4: 32, 6: 32, 8: 32, 10: 16}
DOWN_TO = 1e-100

_BOUNDS, _TAILS = "width-bounds.parquet", tails.ROWS


def compute(folder: Path, threads: int | None) -> None:
    """Save in `folder` whichever of the two results is not there yet."""

    def bounds() -> pl.DataFrame:
        found = {
            size: width_bounds(SherringtonKirkpatrick(size), samples, threads=threads)
            for size, samples in BOUND_SAMPLES.items()
        }
        return pl.DataFrame([{"size": size, **each._asdict()} for size, each in found.items()])

    def far_tails() -> pl.DataFrame:
        return pl.concat(
            sample_tail(SherringtonKirkpatrick(size), down_to=DOWN_TO, replicas=n, threads=threads)
            for size, n in TAIL_REPLICAS.items()
        )

    _keep(folder, _BOUNDS, bounds)
    _keep(folder, _TAILS, far_tails)


def blocks(folder: Path, spins: Digest) -> list[Block]:
    """The page's section, which is empty until `compute` has finished in `folder`."""
    if not all((folder / name).exists() for name in (_BOUNDS, _TAILS)):
        return []
    moments = {group.parameters["size"]: group.moments for group in spins.groups}
    rows = []
    for size, *bounds in pl.read_parquet(folder / _BOUNDS).iter_rows():
        width = with_error(m.width, m.width_error) if (m := moments.get(size)) else NONE
        rows.append([str(size), with_error(*bounds[:2]), width, with_error(*bounds[2:])])
    return [
        Heading("The width and the far tail of the spin model's barrier"),
        Table("Bounds on the width of Γ", ["N", "lower bound", "width", "upper bound"], rows),
        Note(
            "Both inequalities hold at every N. The lower bound is √(2/N) ∂(mean Γ)/∂j0, so if "
            "that derivative grows like N, as the mean does, the width grows at least like √N. "
            "The upper bound is the root mean square of the gradient of Γ in the normal deviates."
        ),
        *tails.blocks(pl.read_parquet(folder / _TAILS)),
        Note("At a fixed N, η tends to 2, which with ψ_width = 1/2 meets (3/2 − ψ_width) η = 2."),
    ]


def _keep(folder: Path, name: str, make: Callable[[], pl.DataFrame]) -> None:
    if not (folder / name).exists():
        data = io.BytesIO()
        make().write_parquet(data)
        write_atomically(folder, folder / name, data.getvalue())
