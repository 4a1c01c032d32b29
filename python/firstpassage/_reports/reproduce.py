"""The study of Monthus and Garel: both models, the four panels, and the exponents beside theirs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from firstpassage import plots
from firstpassage._reports import open_question, tables
from firstpassage._reports import study as report
from firstpassage._reports.page import (
    FIGURES,
    PAGE,
    Block,
    Heading,
    Note,
    Picture,
    Table,
    save_figure,
    write_page,
)
from firstpassage._studies.runs import manifest, run
from firstpassage._studies.runs.loading import inspect
from firstpassage._studies.sampling import sample
from firstpassage.analysis import _scaling, _tail
from firstpassage.analysis._digest import CannotEstimate, Digest, Group
from firstpassage.analysis._names import with_error
from firstpassage.analysis._stream import stream_run
from firstpassage.models import Model, SelfAffineWalk, SherringtonKirkpatrick
from firstpassage.plots._canvas import legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Part:
    """One of the study's runs, with its samples by size."""

    model: Callable[[int], Model]
    observable: str
    quick: dict[int, int]
    full: dict[int, int]


PARTS = {
    "walk": Part(
        SelfAffineWalk,
        "time",
        quick={20: 30_000, 30: 14_000, 40: 7_000, 50: 4_000, 60: 2_600, 70: 1_800, 80: 1_200},
        full={
            20: 900_000,
            30: 350_000,
            40: 150_000,
            50: 70_000,
            60: 35_000,
            70: 18_000,
            80: 10_000,
        },
    ),
    "sk": Part(
        SherringtonKirkpatrick,
        "time",
        quick={4: 1_000_000, 6: 1_000_000, 8: 200_000, 10: 16_000, 12: 4_000},
        full={4: 200_000_000, 6: 20_000_000, 8: 2_500_000, 10: 300_000, 12: 40_000},
    ),
    "sk-relaxation": Part(
        SherringtonKirkpatrick,
        "relaxation_time",
        quick={4: 100_000, 6: 30_000, 8: 4_000, 10: 256, 12: 16},
        full={4: 1_000_000, 6: 300_000, 8: 40_000, 10: 3_200, 12: 256},
    ),
}

# The window of the headline tail fits, and the size whose η enters the rare-event relation.
_ABOVE = 0.5
_TAIL_SIZE = 6


def reproduce(out: Path, *, full: bool, threads: int | None) -> tuple[Path, list[Block]]:
    """Run or resume the study in `out`, and write its page. Return the page and its parts."""
    if not (out / "walk" / manifest.MANIFEST).exists():
        for name in (PAGE, FIGURES):
            if (out / name).exists():
                raise ValueError(f"{out / name} would be overwritten. Choose another --out")
    counts = {name: part.full if full else part.quick for name, part in PARTS.items()}
    for name, part in PARTS.items():
        models = [part.model(size) for size in counts[name]]
        observables = (part.observable,)
        run(models, counts[name].values(), out / name, observables=observables, threads=threads)
    if full:
        open_question.compute(out, threads)
    return present(out, out, counts, with_question=full)


def is_study(folder: Path) -> bool:
    """Tell whether `folder` holds the study's runs, with the paper's parameters."""
    return all(
        (folder / name / manifest.MANIFEST).exists()
        and not manifest.difference(
            manifest.read(folder / name).models[0].parameters,
            part.model(min(part.quick)).parameters,
        )
        for name, part in PARTS.items()
    )


def present(
    folder: Path,
    out: Path,
    counts: dict[str, dict[int, int]] | None = None,
    *,
    with_question: bool = True,
) -> tuple[Path, list[Block]]:
    """Write the page from the first `counts` samples in `folder`, or from all of them."""
    blocks: list[Block] = []
    data = []
    for name, part in PARTS.items():
        contents = inspect(folder / name)
        blocks += [] if counts else report.shortfall(contents)
        first = counts[name] if counts else None
        data.append(Digest(stream_run(contents, f"log_{part.observable}", first)))
    walk, spins, relaxation = data
    fewer = ", ".join(f"{g.moments.samples:,} at N = {_size(g)}" for g in relaxation.groups)
    overlay = f"Open symbols are the log of the relaxation time, from fewer samples: {fewer}."
    panels = [
        Picture(
            "walk-distribution",
            "The distribution of Γ at each L.",
            partial(plots.distribution, walk),
        ),
        Picture("walk-mean", "Mean Γ against L, on log scales.", partial(plots.scaling, walk)),
        Picture("sk-mean", f"Mean Γ against N. {overlay}", partial(_draw_means, spins, relaxation)),
        Picture(
            "sk-rescaled",
            f"The rescaled distribution of Γ, with the tail fit above u = {_ABOVE}. {overlay}",
            partial(_draw_rescaled, spins, relaxation),
        ),
    ]
    blocks.append(
        Note(
            "The two models of Monthus and Garel, “Statistics of first-passage times in disordered "
            "systems using backward master equations and their exact renormalization rules”, with "
            "Metropolis rates at T = 1. The barrier Γ is the log of the mean first-passage time."
        )
    )
    details: list[Block] = [
        Heading("Self-affine walk (H = 0.5), from the centre of an L × L square to its boundary"),
        tables.or_reason(tables.summary_table, walk),
        *panels[:2],
        tables.or_reason(tables.scaling_table, walk),
        report.SCALING_NOTE,
        Heading("Sherrington–Kirkpatrick ferromagnet (J0 = 2), from all up to zero magnetisation"),
        tables.or_reason(tables.summary_table, spins),
        tables.or_reason(tables.summary_table, relaxation),
        *panels[2:],
        tables.or_reason(tables.scaling_table, spins),
        Note("The mean is nearly a + bN with a large a, so its log-log slope is far below 1."),
        tables.or_reason(tables.tail_table, spins),
        report.TAIL_NOTE,
        Picture(
            "sk-width-slopes",
            "The log-log slope of the width of Γ between neighbouring N.",
            partial(_draw_width_slopes, spins),
        ),
        Picture(
            "sk-tail-windows",
            "How η moves with the window and with N.",
            partial(plots.tail_windows, spins),
        ),
    ]
    verdict: list[Block] = [
        Heading("Exponents"),
        _exponents(walk, spins, relaxation),
        Note(
            "Plain diffusion gives nearly the same slope as the walk over these L, so T = 1 alone "
            "does not test ψ = H. The width of the spin model's barrier is not yet a power of N at "
            "these sizes, and 3/2 − 2/η moves with N and the window as η does, so they do not "
            "decide the conjecture either. The bounds and far tails of `reproduce --full` test it."
        ),
        *(open_question.blocks(folder, spins) if with_question else []),
    ]
    page = write_page(out, "Barriers in two disordered systems", blocks + verdict + details)
    save_figure(out, "panels", panels)
    # A page is read from the top, a terminal from the bottom.
    return page, blocks + details + verdict


def _exponents(walk: Digest, spins: Digest, relaxation: Digest) -> Table:
    rows = []

    def add(name: str, paper: str, fit: Callable[[], tuple[float, float]]) -> None:
        try:
            rows.append([name, with_error(*fit()), paper])
        except CannotEstimate:
            rows.append([name, "too few samples", paper])

    def power(groups: list[Group], of: str) -> tuple[float, float]:
        fit = _scaling.fit_power(groups, of)
        return fit.value, fit.error

    def slope(groups: list[Group]) -> tuple[float, float]:
        line = _scaling.fit_line(groups, "mean")
        return line.slope, line.error

    def eta(data: Digest, group: Group) -> tuple[float, float]:
        fit = _tail.fit_tail(data, group, _ABOVE)
        return fit.value, fit.error

    def rare_events(group: Group) -> tuple[float, float]:
        value, error = eta(spins, group)
        return 3 / 2 - 2 / value, 2 * error / value**2

    add("walk: ψ in mean Γ ∝ L^ψ", "ψ = H = 0.5", partial(power, walk.groups, "mean"))
    rows.append(["walk: the same slope without disorder", f"{_diffusion_slope(walk):.3f}", "–"])
    add("spins: b in mean Γ = a + b N", "–", partial(slope, spins.groups))
    offset_power = partial(_scaling.fit_offset_power, spins.groups, "mean")
    add("spins: ψ in mean Γ = a + b N^ψ", "1 (linear)", offset_power)
    for data, name in [(spins, "Γ"), (relaxation, "relaxation")]:
        for group in data.groups[:3]:
            label = f"spins: η of {name} above u = {_ABOVE}, N = {_size(group)}"
            add(label, "1.72", partial(eta, data, group))
    last = spins.groups[-2:]
    label = f"spins: ψ_width, slope from N = {_size(last[0])} to {_size(last[-1])}"
    add(label, "not measured", partial(power, last, "width"))
    for group in spins.groups:
        if _size(group) == _TAIL_SIZE:
            label = f"spins: ψ_width = 3/2 − 2/η, N = {_TAIL_SIZE}"
            add(label, "1/3, conjectured", partial(rare_events, group))
    return Table("Measured, beside the paper's", ["exponent", "measured", "paper"], rows)


def _diffusion_slope(walk: Digest) -> float:
    """Return the control: the log-log slope over the same sizes, too hot to feel the potential."""
    sizes = [_size(group) for group in walk.groups]
    barriers = [
        sample(SelfAffineWalk(size, temperature=1e12), 1, progress=False)["log_time"][0]
        for size in sizes
    ]
    return float(np.polyfit(np.log(sizes), np.log(barriers), 1)[0])


def _draw_means(spins: Digest, relaxation: Digest, ax: Axes) -> None:
    for data in (spins, relaxation):
        plots.scaling(data, ax, log=False)


def _draw_rescaled(spins: Digest, relaxation: Digest, ax: Axes) -> None:
    plots.rescaled_distribution(spins, ax, above=_ABOVE)
    handles, labels = ax.get_legend_handles_labels()
    plots.rescaled_distribution(relaxation, ax, above=None)
    # The overlay shares the sizes' markers, so one entry explains it.
    (symbol,) = ax.plot([], [], "o", color="black", markersize=3.5, markerfacecolor="none")
    labels.append("open: relaxation time")
    legend(ax, [*handles, symbol], labels)
    ax.set_xlabel("u = (Γ − mean) / width")


def _draw_width_slopes(spins: Digest, ax: Axes) -> None:
    ax.axhline(1 / 3, color="grey", linestyle=":", label="the paper's conjecture, 1/3")
    plots.local_slopes(spins, ax, of="width")


def _size(group: Group) -> int:
    return int(group.parameters["size"])
