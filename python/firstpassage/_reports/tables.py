"""The tables of a study's report. Each has a row for every model, size or family."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise, starmap

from firstpassage._reports.page import Note, Table
from firstpassage.analysis import _scaling, _tail
from firstpassage.analysis._digest import CannotEstimate, Digest, Group, varying
from firstpassage.analysis._names import (
    column_symbol,
    parameter_symbol,
    size_symbol,
    spell,
    with_error,
)
from firstpassage.analysis._scaling import ScalingExponent

NONE = "–"


def or_reason(make: Callable[[Digest], Table], data: Digest) -> Table | Note:
    """Make a table, or say why the samples do not allow it."""
    try:
        return make(data)
    except ValueError as reason:
        return Note(f"{column_symbol(data.column)}: {reason}.", warning=True)


def swept(data: Digest) -> list[str]:
    """Name the parameters beside the size that tell the models apart."""
    return [name for name in varying(data.all_groups) if name != "size"]


def subject(data: Digest) -> str:
    """Name the quantity, and the samples that are used if some are infinite."""
    return column_symbol(data.column) + (
        f", over the samples {finite(data)}" if data.has_infinite else ""
    )


def finite(data: Digest) -> str:
    return "that arrive" if data.column in ("log_time", "log_moment_2") else "where it is finite"


def summary_table(data: Digest) -> Table:
    rows = []
    for group in data.all_groups:
        moments = group.moments
        cells = [NONE] * 4
        if moments.samples:
            cells = [
                f"{moments.mean:.6g}",
                NONE,
                f"{moments.minimum:.4g}",
                f"{moments.maximum:.4g}",
            ]
        if moments.samples > 1:
            cells[0] = with_error(moments.mean, moments.mean_error)
            cells[1] = with_error(moments.width, moments.width_error)
        counts = [f"{moments.samples + group.infinite:,}"]
        if data.has_infinite:
            counts += [f"{moments.samples:,}", with_error(*group.share)]
        rows.append([*_cells(group, _row_names(data)), *counts, *cells])
    kept = "arrive" if finite(data) == "that arrive" else "finite"
    counted = ["samples", kept, "share"] if data.has_infinite else ["samples"]
    header = [*_header(data, _row_names(data)), *counted, "mean", "width", "least", "greatest"]
    return Table(f"Mean and width of {subject(data)}", header, rows)


def scaling_table(data: Digest) -> Table:
    """The local slopes and the fit of one family."""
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
        columns.append([*starmap(with_error, slopes), *_fit_cells(fit)])
    symbol = size_symbol(data.groups)
    return Table(
        f"Log-log slopes against {symbol} of {subject(data)}",
        [symbol, *fits],
        list(zip(*columns, strict=True)),
    )


def family_fits(data: Digest, of: str) -> list[tuple[Group, ScalingExponent]]:
    """Fit every family that allows it, and give each fit with the family's smallest model."""
    fits = []
    for family in data.families():
        with suppress(CannotEstimate):
            fits.append((family[0], _scaling.fit_power(family, of)))
    return fits


def exponent_table(data: Digest) -> Table:
    """The fits of all the families of a sweep."""
    fits = [dict(family_fits(data, of)) for of in ("mean", "width")]
    if not any(fits):
        raise CannotEstimate("no setting has the sizes and samples that a power law needs")
    rows = [
        [*_cells(first, swept(data)), *(cell for by in fits for cell in _fit_cells(by.get(first)))]
        for first, *_ in data.families()
    ]
    header = [*_header(data, swept(data)), "ψ of the mean", "χ²/dof", "ψ of the width", "χ²/dof"]
    return Table(f"Power laws {size_symbol(data.groups)}^ψ of {subject(data)}", header, rows)


def tail_table(data: Digest, above: Sequence[float] = _tail.WINDOWS) -> Table:
    windows = _tail.tail_windows(data, above=above)
    # A window that no size can fill would only widen the table.
    used = windows.drop_nulls("eta")["above"].unique().sort().to_list()
    rows = []
    for group, part in zip(data.groups, windows.iter_slices(len(above)), strict=True):
        fits = part.select("above", "eta", "eta_error").iter_rows()
        cells = [
            NONE if eta is None else with_error(eta, error) for u, eta, error in fits if u in used
        ]
        rows.append([*_cells(group, _row_names(data)), *cells])
    header = [*_header(data, _row_names(data)), *(f"u > {u:g}" for u in used)]
    return Table(f"Tail exponent η, by window, of {subject(data)}", header, rows)


def _fit_cells(fit: ScalingExponent | None) -> list[str]:
    if fit is None:
        return [NONE, NONE]
    chi2 = NONE if math.isnan(fit.reduced_chi2) else f"{fit.reduced_chi2:,.1f}"
    return [with_error(fit.value, fit.error), chi2]


def _row_names(data: Digest) -> list[str]:
    return [*swept(data), *(["size"] if "size" in data.stream.schema else [])]


def _header(data: Digest, names: Sequence[str]) -> list[str]:
    return [parameter_symbol(name, data.all_groups) for name in names]


def _cells(group: Group, names: Sequence[str]) -> list[str]:
    return [spell(group.parameters[name]) for name in names]
