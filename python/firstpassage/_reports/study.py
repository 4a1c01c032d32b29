"""The report on one run: for each observable its tables, fits and figures."""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise, starmap
from pathlib import Path

from firstpassage import plots
from firstpassage._reports.page import Block, Heading, Note, Picture, Table, write_page
from firstpassage._studies.runs.loading import Contents, inspect
from firstpassage.analysis import _scaling, _tail
from firstpassage.analysis._digest import CannotEstimate, Digest
from firstpassage.analysis._names import column_symbol, size_symbol, with_error
from firstpassage.analysis._stream import OBSERVABLES, stream_run

_MEANINGS = {
    "log_time": "The barrier Γ = ln τ, the log of the mean first-passage time",
    "log_moment_2": "ln τ₂, the log of the second moment of the first-passage time",
    "log_escape": "The log of the escape probability",
    "log_relaxation_time": "The log of the relaxation time",
}
_NONE = "–"

SCALING_NOTE = Note(
    "Where χ²/dof is far above 1, these sizes do not follow one power law. The error then includes "
    "the scatter about the law, and the trend of the local slopes says more than the fit."
)
TAIL_NOTE = Note(
    "η is fitted in ln Q(u) = a − b u^η, weighted by counts, from the stated u upwards. Its drift "
    "with the window and with size is a systematic error, which the bars do not include. "
    f"A window with too few samples shows {_NONE}."
)


def write_report(folder: Path, out: Path) -> tuple[Path, list[Block]]:
    """Write the report on the run in `folder` to `out`. Return the page and its parts."""
    contents = inspect(folder)
    run = contents.manifest
    parameters = dict(run.models[0].parameters)
    title = f"{parameters.pop('model', 'Run')}: first-passage statistics"
    settings = {
        **{name: value for name, value in parameters.items() if name not in ("size", "definition")},
        "seed": run.seed,
        "method": run.method,
        "started by": f"firstpassage {run.package_version}",
    }
    blocks = shortfall(contents)
    blocks.append(Table("Run", list(settings), [list(map(str, settings.values()))]))
    for data in digests(contents):
        blocks.append(Heading(_MEANINGS.get(data.column, data.column)))
        blocks += _section(data)
    return write_page(out, title, blocks), blocks


def digests(contents: Contents) -> list[Digest]:
    columns = contents.scan().collect_schema().names()
    return [Digest(stream_run(contents, name)) for name in columns if name in OBSERVABLES]


def shortfall(contents: Contents) -> list[Block]:
    if contents.shortfall is None:
        return []
    return [Note(f"{contents.shortfall} Only the finished shards are used here.", warning=True)]


def or_reason(make: Callable[[Digest], Table], data: Digest) -> Table | Note:
    """Make a table, or say why the samples do not allow it."""
    try:
        return make(data)
    except ValueError as reason:
        return Note(f"{column_symbol(data.column)}: {reason}.", warning=True)


def summary_table(data: Digest) -> Table:
    rows = []
    for group in data.groups:
        moments = group.moments
        cells = [f"{moments.mean:.6g}", _NONE]
        if moments.samples > 1:
            cells[0] = with_error(moments.mean, moments.mean_error)
            cells[1] = with_error(moments.width, moments.width_error)
        ends = [f"{moments.minimum:.4g}", f"{moments.maximum:.4g}"]
        rows.append([str(group.parameters["size"]), f"{moments.samples:,}", *cells, *ends])
    header = [size_symbol(data.groups), "samples", "mean", "width", "least", "greatest"]
    return Table(f"Mean and width of {column_symbol(data.column)}", header, rows)


def scaling_table(data: Digest) -> Table:
    fits, refusals = {}, []
    for of in ("mean", "width"):
        try:
            fits[of] = _scaling.fit_power(data.groups, of)
        except CannotEstimate as refusal:
            refusals.append(refusal)
    if not fits:
        raise refusals[-1]
    sizes = [group.parameters["size"] for group in data.groups]
    names = [f"{low} to {high}" for low, high in pairwise(sizes)]
    columns = [[*names, "fit to all", "χ²/dof"]]
    for fit in fits.values():
        slopes = fit.local_slopes.select("slope", "slope_error").iter_rows()
        chi2 = _NONE if math.isnan(fit.reduced_chi2) else f"{fit.reduced_chi2:,.1f}"
        columns.append([*starmap(with_error, slopes), with_error(fit.value, fit.error), chi2])
    symbol = size_symbol(data.groups)
    return Table(
        f"Log-log slopes of {column_symbol(data.column)} against {symbol}",
        [symbol, *fits],
        list(zip(*columns, strict=True)),
    )


def tail_table(data: Digest) -> Table:
    windows = _tail.tail_windows(data)
    # A window that no size can fill would only widen the table.
    used = windows.drop_nulls("eta")["above"].unique().sort().to_list()
    rows: dict[int, list[str]] = {}
    for size, above, eta, error in windows.select("size", "above", "eta", "eta_error").iter_rows():
        if above in used:
            cell = _NONE if eta is None else with_error(eta, error)
            rows.setdefault(size, [str(size)]).append(cell)
    return Table(
        f"Tail exponent η of {column_symbol(data.column)}, by window",
        [size_symbol(data.groups), *(f"u > {above:g}" for above in used)],
        list(rows.values()),
    )


def _section(data: Digest) -> list[Block]:
    summary = or_reason(summary_table, data)
    if isinstance(summary, Note):
        return [summary]
    stem = data.column.removeprefix("log_")

    def picture(name: str, caption: str, plot: Callable[..., object], **options: object) -> Picture:
        return Picture(f"{stem}-{name}", caption, partial(plot, data, **options))

    blocks: list[Block] = [
        summary,
        picture("distribution", "The distribution at each size.", plots.distribution),
        picture(
            "rescaled",
            "Rescaled to mean 0 and width 1. A line is the tail fit above u = 0.5.",
            plots.rescaled_distribution,
        ),
    ]
    if len(data.groups) > 1:
        scaling = or_reason(scaling_table, data)
        fitted = scaling.header[1:] if isinstance(scaling, Table) else []
        blocks += [scaling, SCALING_NOTE] if fitted else [scaling]
        for of in ("mean", "width"):
            caption = f"The {of} against size{', on log scales' if of in fitted else ''}."
            blocks.append(picture(of, caption, plots.scaling, of=of, log=of in fitted))
        for of in fitted:
            caption = f"The {of}'s slope between neighbouring sizes. A power law would be level."
            blocks.append(picture(f"{of}-slopes", caption, plots.local_slopes, of=of))
    blocks.append(tails := or_reason(tail_table, data))
    if isinstance(tails, Table):
        caption = "How η moves with the window and with size."
        blocks += [TAIL_NOTE, picture("tail-windows", caption, plots.tail_windows)]
    return blocks
