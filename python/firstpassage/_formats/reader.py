"""`read`: checking the options, and recognising the format."""

import codecs
import errno
import logging
import math
import os
import warnings
from collections.abc import Sequence
from numbers import Real
from pathlib import Path

from firstpassage._chain import Chain
from firstpassage._formats.network import Network
from firstpassage._formats.programs import discotress, market, pathsample, prism
from firstpassage._formats.request import KINDS, Request
from firstpassage._formats.tables import arrays, parquet
from firstpassage._formats.tables.delimited import read_delimited
from firstpassage._formats.text.files import need, plain_name, read_bytes
from firstpassage._formats.text.lines import decode

FORMATS = ("edges", "matrix", "pathsample", "discotress", "prism", "storm")

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard; unpack it first",
    b"\x1f\x8b": "packed twice; unpack it first",
    b"\x89HDF": "an HDF5 file; save the matrix with scipy.sparse.save_npz",
    b"MATLAB 5": "a MATLAB file; save the matrix as CSV or Matrix Market",
    **{
        bytes([0x80, protocol]): "a pickle, which is never loaded; save the network as CSV"
        for protocol in range(2, 6)
    },
}


def read(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    kind: str | None = None,
    temperature: float | None = None,
    free_energy: bool = False,
    lag: float | None = None,
    by: str = "rows",
    normalize: bool = False,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Chain:
    """Read a chain from an edge list, a matrix, or PATHSAMPLE, DISCOTRESS, PRISM or Storm files.

    Parameters
    ----------
    path
        A file, which may be compressed, or the folder of a format that has several.
    format
        "edges", "matrix", "pathsample", "discotress", "prism" or "storm". By default it is
        recognised from the path and the content.
    kind
        "rate", "log_rate" or "probability", where the file does not say.
    temperature
        For PATHSAMPLE, in the units of the energies.
    free_energy
        For PATHSAMPLE networks written with FREEENERGY, whose rates have no factor 1/2π.
    lag
        The length of a step in discrete time, 1 unless the file gives it.
    by
        "columns" for a matrix whose entry [i, j] leads from j to i.
    normalize
        Scale each state's probabilities, or counts, to total 1.
    columns
        An edge list's names for its source, destination and value, if they are unusual.
    encoding
        The code page of text that is not Unicode.
    decimal
        "." or ",", for numbers such as 1,234 that could be read either way.

    A broken or ambiguous file raises `ValueError`, with its line. What could have been meant
    otherwise gives a `UserWarning`, and what was skipped or inferred is logged at level INFO to
    the logger "firstpassage".
    """
    chosen = None if columns is None else (columns,) if isinstance(columns, str) else tuple(columns)
    request = Request(kind, lag, by, normalize, chosen, free_energy, encoding, decimal)
    network = load(Path(path), format, request, [] if temperature is None else [temperature])
    for note in request.notes:
        logging.getLogger("firstpassage").info("%s: %s", path, note)
    for guess in request.guesses:
        warnings.warn(guess, stacklevel=2)
    return network.chain(temperature)


def load(path: Path, format: str | None, request: Request, temperatures: list[float]) -> Network:
    """Parse the files once, for any of these temperatures."""
    _check_options(format, request, temperatures)
    path = path.expanduser()
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    path, format = _locate(path, format)
    if format == "pathsample" and not temperatures:
        raise ValueError(
            f"{path} is a PATHSAMPLE network, whose rates depend on the temperature; "
            "give it in the units of the energies, as in temperature=1.0"
        )
    if format != "pathsample" and (temperatures or request.free_energy):
        option = f"temperature={temperatures[0]:g}" if temperatures else "free_energy=True"
        raise ValueError(f"{path} holds no energies, as PATHSAMPLE's do; leave out {option}")
    if format == "pathsample":
        network = pathsample.read_pathsample(path, request)
    elif format == "discotress":
        network = discotress.read_discotress(path, request)
    else:
        network = _read_file(path, format, request)
    _refuse_unused(path, network, request)
    return network


def _check_options(format: str | None, request: Request, temperatures: list[float]) -> None:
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


def _locate(path: Path, format: str | None) -> tuple[Path, str | None]:
    """The folder or the file to read, and its format if the names tell it."""
    folders = {"pathsample": pathsample.FILES, "discotress": discotress.FILES}
    if not path.is_dir():
        name = plain_name(path)
        format = format or next((key for key, files in folders.items() if name in files), None)
        if format in folders:
            return path.parent, format
        if name.endswith(".lab") and format in (None, "prism", "storm"):
            tra = f"{path.name[: len(name) - 4]}.tra"
            return need(path.parent, tra, "holds the transitions"), "prism"
        return path, format or ("prism" if name.endswith(".tra") else None)
    if format in folders:
        return path, format
    entries = sorted(path.iterdir())
    names = set(map(plain_name, entries))
    found = [(entry, "prism") for entry in entries if plain_name(entry).endswith(".tra")]
    if format is None:
        markers = {"pathsample": pathsample.FILES[:2], "discotress": discotress.FILES[:4]}
        found += [(path, key) for key, files in markers.items() if names.intersection(files)]
    if not found or format in ("edges", "matrix"):
        raise ValueError(
            f"{path} is a folder with no min.data, edge_conns.dat or .tra file to read; "
            "give the path of the network's file"
        )
    if len(found) > 1:
        options = [f'format="{key}"' if entry == path else str(entry) for entry, key in found]
        raise ValueError(f"{path} holds several networks; give {' or '.join(options[:6])}")
    return found[0]


def _read_file(path: Path, format: str | None, request: Request) -> Network:
    request.files.append(path)
    data = read_bytes(path)
    for magic, what in _FOREIGN.items():
        if data.startswith(magic):
            raise ValueError(f"{path} is {what}")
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
    if format in ("prism", "storm") or (format is None and prism.declares_model(text)):
        return prism.read_transitions(text)
    first = next(text.lines(), None)
    if first and (market.is_market(first) or (not format and plain_name(path).endswith(".mtx"))):
        if format == "edges":
            raise ValueError(f'{path} can only be read with format="matrix"')
        return market.read_market(text)
    return read_delimited(text, format)


def _refuse_unused(path: Path, network: Network, request: Request) -> None:
    """An option that had no effect shows that the file is not what the caller thinks."""
    continuous = network.kind != "probability"
    for unused, option, reason in (
        (continuous and request.lag is not None, f"lag={request.lag}", "in continuous time"),
        (continuous and request.normalize, "normalize=True", "in continuous time"),
        (
            request.by != "rows" and "matrix" not in network.format.lower(),
            'by="columns"',
            "not a matrix",
        ),
        (request.columns and "edge list" not in network.format, "the columns", "not an edge list"),
    ):
        if unused:
            raise ValueError(f"{path} is {reason}; leave out {option}")
