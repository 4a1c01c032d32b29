"""Checking the options, and recognising the format."""

import codecs
import math
from numbers import Real
from pathlib import Path

from firstpassage._forks import require_polars
from firstpassage._formats.locating import existing, locate
from firstpassage._formats.network import Network
from firstpassage._formats.programs import discotress, drn, groups, market, pathsample, prism
from firstpassage._formats.request import KINDS, Request
from firstpassage._formats.tables import arrays, frames, parquet, workbook
from firstpassage._formats.tables.delimited import read_delimited
from firstpassage._formats.text.files import plain_name, read_bytes
from firstpassage._formats.text.lines import decode, open_text

FORMATS = ("edges", "matrix", "pathsample", "discotress", "prism", "storm")

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or locked Excel workbook; save it as .xlsx or CSV",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard; unpack it first",
    b"\x1f\x8b": "packed twice; unpack it first",
    b"\x89HDF": "an HDF5 file; save the matrix with scipy.sparse.save_npz",
    b"MATLAB 5": "a MATLAB file; save the matrix as CSV or Matrix Market",
    **{
        bytes([0x80, protocol]): "a pickle, which is never loaded; save the network as CSV"
        for protocol in range(2, 6)
    },
}


def load(path: Path, format: str | None, request: Request, temperatures: list[float]) -> Network:
    """Parse the files once, for any of these temperatures."""
    _check_options(format, request, temperatures)
    path = existing(path)
    path, format = locate(path, format)
    if format != "pathsample" and (temperatures or request.free_energy):
        option = f"temperature={temperatures[0]:g}" if temperatures else "free_energy=True"
        raise ValueError(f"{path} holds no energies, as PATHSAMPLE's do; leave out {option}")
    if format == "pathsample":
        network = pathsample.read_pathsample(path, request, temperatures)
    elif format == "discotress":
        network = discotress.read_discotress(path, request)
    else:
        network = _read_file(path, format, request)
    if request.labels is not None:
        groups.add_groups(network, open_text(existing(request.labels), request))
    _refuse_unused(network)
    return network


def load_frame(frame: object, format: str | None, request: Request) -> Network:
    """Understand a frame of pandas or polars as the same table in a file would be."""
    _check_options(format, request, [])
    if format not in (None, "edges", "matrix"):
        raise ValueError(f"a frame's format must be 'edges' or 'matrix', not {format!r}")
    network = frames.read_frame(frame, format, request)
    _refuse_unused(network)
    return network


def _check_options(format: str | None, request: Request, temperatures: list[float]) -> None:
    require_polars("reading a table")
    choices: list[tuple[str, str | None, tuple[str, ...]]] = [
        ("format", format, FORMATS),
        ("kind", request.kind, KINDS),
        ("by", request.by, ("rows", "columns")),
        ("decimal", request.decimal, (".", ",")),
    ]
    for name, value, allowed in choices:
        if value is not None and value not in allowed:
            raise ValueError(
                f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}"
            )
    amounts: list[tuple[str, object]] = [("temperature", value) for value in temperatures]
    for name, amount in [*amounts, ("lag", 1.0 if request.lag is None else request.lag)]:
        if not (isinstance(amount, Real) and 0 < float(amount) < math.inf):
            raise ValueError(f"{name} must be one positive, finite number, not {amount!r}")
    names = request.columns
    if names is not None and not (
        len(names) == len(set(names)) == 3 and all(isinstance(name, str) for name in names)
    ):
        raise ValueError("columns must be three different names: source, destination and value")
    if request.encoding is not None:
        try:
            "".encode(codecs.lookup(request.encoding).name)
        except LookupError:
            raise ValueError(
                f"{request.encoding!r} is not an encoding; examples are cp1252, gbk and utf-16"
            ) from None


def _read_file(path: Path, format: str | None, request: Request) -> Network:
    request.files.append(path)
    data = read_bytes(path)
    for magic, what in _FOREIGN.items():
        if data.startswith(magic):
            raise ValueError(f"{path} is {what}")
    if workbook.is_workbook(data) and format in (None, "edges", "matrix"):
        return workbook.read_workbook(path, data, format, request)
    binary = (
        (b"PAR1\x15", "edges", parquet.read_parquet),
        (b"\x93NUMPY", "matrix", arrays.read_npy),
        ((b"PK\x03\x04", b"PK\x05\x06"), "matrix", arrays.read_npz),
    )
    for marks, holds, reader in binary:
        if data.startswith(marks) or (holds == "edges" and data[:4] == data[-4:] == b"PAR1"):
            if format not in (None, holds):
                raise ValueError(f'{path} can only be read with format="{holds}"')
            return reader(path, data, request)
    text = decode(path, data, request)
    del data
    if format in (None, "prism", "storm") and drn.is_drn(text):
        return drn.read_drn(text)
    if format in ("prism", "storm") or (format is None and prism.declares_model(text)):
        return prism.read_model(path, text)
    first = next(text.lines(), None)
    if first and (market.is_market(first) or (not format and plain_name(path).endswith(".mtx"))):
        if format == "edges":
            raise ValueError(f'{path} can only be read with format="matrix"')
        return market.read_market(text)
    return read_delimited(text, format)


def _refuse_unused(network: Network) -> None:
    """An option that had no effect shows that the file is not what the caller thinks."""
    request, continuous = network.request, network.kind != "probability"
    for unused, option, reason in (
        (continuous and request.lag is not None, f"lag={request.lag}", "in continuous time"),
        (continuous and request.normalize, "normalize=True", "in continuous time"),
        (
            request.by != "rows" and "matrix" not in network.format.lower(),
            'by="columns"',
            "not a matrix",
        ),
        (request.columns and "edge list" not in network.format, "the columns", "not an edge list"),
        (request.sheet is not None and "Excel" not in network.format, "the sheet", "no workbook"),
    ):
        if unused:
            raise ValueError(f"{request.name} is {reason}; leave out {option}")
