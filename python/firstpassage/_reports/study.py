"""The report on a run or a sweep: for each observable its tables, fits and figures."""

import re
from collections.abc import Callable
from functools import partial

from firstpassage._reports import tables
from firstpassage._reports.page import Block, Heading, Note, Picture, Table
from firstpassage._reports.tables import or_reason, scaling_table, summary_table, tail_table
from firstpassage._studies.runs.loading import Contents, Study
from firstpassage.analysis._digest import Digest, varying
from firstpassage.analysis._names import column_symbol, parameter_symbol, size_symbol, with_error
from firstpassage.analysis._stream import OBSERVABLES, stream_study
from firstpassage.plots import _study, _sweep

_MEANINGS = {
    "log_time": "The barrier Γ = ln τ, the log of the mean first-passage time",
    "log_moment_2": "ln τ₂, the log of the second moment of the first-passage time",
    "log_escape": "The log of the escape probability",
    "log_relaxation_time": "The log of the relaxation time",
}
_STATISTICS = ("mean", "width")
_RESCALED = "Rescaled to mean 0 and width 1. A black line is the table's tail fit above u = 0.5."
# A sweep has many models, so its table of tails has few windows.
_SWEEP_WINDOWS = (0.5, 1.5)

_SWEEP_NOTE = Note(
    "One seed gives the same random numbers at every setting, so the errors of neighbouring points "
    "are correlated. The report on one run of the sweep has its local slopes and distributions."
)
SCALING_NOTE = Note(
    "Where χ²/dof is far above 1, these sizes do not follow one power law. The error then includes "
    "the scatter about the law, and the trend of the local slopes says more than the fit. Three or "
    "four sizes measure that scatter poorly, so their error is widened to allow for it."
)
TAIL_NOTE = Note(
    "Q is the density of u = (value − mean) / width. η is fitted in ln Q(u) = a − b u^η, weighted "
    "by counts, from the stated u upwards. Its drift with the window and with size is a systematic "
    f"error, which the bars do not include. A window with too few samples shows {tables.NONE}."
)


def digests(study: Study) -> list[Digest]:
    columns = [f"log_{name}" for name in study.runs[0].manifest.observables]
    return [
        Digest(stream_study(study, column), finite_only=True)
        for column in columns
        if column in OBSERVABLES
    ]


def shortfall(contents: Contents | Study) -> list[Block]:
    if contents.shortfall is None:
        return []
    advice = "Only the finished shards are used here. `firstpassage recover` settles for them."
    return [Note(f"{contents.shortfall} {advice}", warning=True)]


def overview(data: Digest) -> list[Table | Note]:
    """The table of means and widths, under a warning if it leaves infinite samples out."""
    summary = or_reason(summary_table, data)
    if isinstance(summary, Note) or not data.has_infinite:
        return [summary]
    infinite = sum(group.infinite for group in data.all_groups)
    total = infinite + sum(group.moments.samples for group in data.all_groups)
    cause = ", because arrival is not certain" if tables.finite(data) == "that arrive" else ""
    warning = (
        f"{column_symbol(data.column)} is infinite in {infinite:,} of {total:,} samples{cause}. "
        f"The table gives the share of samples {tables.finite(data)}, and every mean, width, fit "
        "and distribution is over those alone."
    )
    return [Note(warning, warning=True), summary]


def section(data: Digest) -> list[Block]:
    """Everything about one observable."""
    blocks: list[Block] = [Heading(_MEANINGS.get(data.column, data.column)), *overview(data)]
    if not isinstance(blocks[-1], Table):
        return blocks
    axes = [name for name in tables.swept(data) if name != "definition"]
    if data.has_infinite:
        for name in axes or [name for name in varying(data.all_groups) if name == "size"]:
            caption = f"The share of samples {tables.finite(data)}, against {_symbol(data, name)}."
            blocks.append(
                _picture(data, f"share-{name}", caption, _sweep.sweep, of="share", against=name)
            )
    if not any(group.moments.samples for group in data.all_groups):
        return blocks
    return blocks + (_of_a_sweep(data, axes) if tables.swept(data) else _of_a_run(data))


def _of_a_run(data: Digest) -> list[Block]:
    blocks = _distributions(data, "at each size")
    if len(data.groups) > 1:
        scaling = or_reason(scaling_table, data)
        fits = {of: fit for of in _STATISTICS for _, fit in tables.family_fits(data, of)}
        blocks += [scaling, SCALING_NOTE] if fits else [scaling]
        for of in _STATISTICS:
            caption = f"The {of} against size."
            if fit := fits.get(of):
                law = f"{size_symbol(data.groups)}^ψ with ψ = {with_error(fit.value, fit.error)}"
                caption = (
                    f"The {of} against size, on log scales. The line is the fit to all, {law}."
                )
            blocks.append(_picture(data, of, caption, _study.scaling, of=of, log=of in fits))
        for of in fits:
            caption = f"The {of}'s slope between neighbouring sizes. A power law would be level."
            blocks.append(_picture(data, f"{of}-slopes", caption, _study.local_slopes, of=of))
    blocks.append(tails := or_reason(tail_table, data))
    if isinstance(tails, Table):
        caption = "How η moves with the window and with size."
        blocks += [TAIL_NOTE, _picture(data, "tail-windows", caption, _study.tail_windows)]
    return blocks


def _of_a_sweep(data: Digest, axes: list[str]) -> list[Block]:
    blocks: list[Block] = []
    for name in axes:
        for of in _STATISTICS:
            caption = f"The {of} against {_symbol(data, name)}. Lines only join the points."
            blocks.append(
                _picture(data, f"{of}-{name}", caption, _sweep.sweep, of=of, against=name)
            )
    blocks.append(_SWEEP_NOTE)
    sizes = [{group.parameters.get("size") for group in family} for family in data.families()]
    if max(map(len, sizes)) > 1:
        blocks += _exponents(data, axes)
    if shared := [size for size in set.intersection(*sizes) if size is not None]:
        largest = f"at {size_symbol(data.groups)} = {max(shared)}"
        blocks += _distributions(data.only(max(shared)), largest)
    tails = or_reason(partial(tail_table, above=_SWEEP_WINDOWS), data)
    return [*blocks, tails, TAIL_NOTE] if isinstance(tails, Table) else [*blocks, tails]


def _exponents(data: Digest, axes: list[str]) -> list[Block]:
    table = or_reason(tables.exponent_table, data)
    if isinstance(table, Note):
        return [table]
    blocks: list[Block] = [table, SCALING_NOTE]
    for of in _STATISTICS:
        fits = tables.family_fits(data, of)
        if len(fits) == len(data.families()):
            caption = f"The {of} against size, on log scales, with the table's power laws."
            blocks.append(_picture(data, of, caption, _study.scaling, of=of))
        for name in axes if len(fits) > 1 else []:
            caption = f"The table's exponent of the {of}, against {_symbol(data, name)}."
            draw = partial(_sweep.exponents, data, fits, against=name, of=of)
            blocks.append(Picture(_file_name(data, f"{of}-exponent-{name}"), caption, draw))
    return blocks


def _distributions(data: Digest, where: str) -> list[Block]:
    return [
        _picture(data, "distribution", f"The distribution {where}.", _study.distribution),
        _picture(data, "rescaled", _RESCALED, _study.rescaled_distribution),
    ]


def _picture(
    data: Digest, name: str, caption: str, plot: Callable[..., object], **options: object
) -> Picture:
    return Picture(_file_name(data, name), caption, partial(plot, data, **options))


def _file_name(data: Digest, name: str) -> str:
    return re.sub(r"[^\w-]", "_", f"{data.column.removeprefix('log_')}-{name}")


def _symbol(data: Digest, name: str) -> str:
    return parameter_symbol(name, data.all_groups)
