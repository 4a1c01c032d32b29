"""NumPy's .npy and SciPy's .npz. Every header is checked before its array is made."""

import io
import math
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from firstpassage._formats.limits import check_expansion, check_size
from firstpassage._formats.network import Network
from firstpassage._formats.request import Request
from firstpassage._formats.tables.matrix import check_square, matrix_network, stored
from firstpassage._formats.text.numbers import Numbers
from firstpassage._memory import require

_SAVE = "save the matrix with scipy.sparse.save_npz or numpy.save"


def read_npy(path: Path, data: bytes, request: Request) -> Network:
    return _dense(path, _load(data, str(path)), request)


def read_npz(path: Path, data: bytes, request: Request) -> Network:
    with unzipping(path):
        archive = zipfile.ZipFile(io.BytesIO(data))
    members = archive.infolist()
    if not members or not all(member.filename.endswith(".npy") for member in members):
        raise ValueError(
            f"{path} is a zip archive, and neither a saved matrix nor an .xlsx workbook; "
            "unpack it, or save the sheet as .xlsx or CSV"
        )
    size = sum(member.file_size for member in members)
    check_expansion(str(path), len(data), size, "save it uncompressed")
    require(2 * size, f"reading {path}")
    arrays = {}
    for member in members:
        with unzipping(path):
            # Only these two methods stop expanding at the size that was asked for.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("not packed as NumPy packs")
            content = archive.open(member).read(member.file_size)
        arrays[member.filename[:-4]] = _load(content, str(path))
    if len(arrays) == 1:
        return _dense(path, arrays.popitem()[1], request)
    if not {"format", "shape", "data"} <= arrays.keys():
        raise ValueError(f"{path} holds the arrays {list(arrays)[:8]}, not one matrix; {_SAVE}")
    shape = arrays["shape"]
    if shape.dtype.kind not in "iu":
        raise ValueError(f"{path}: the shape is not made of integers; {_SAVE}")
    check_square(str(path), tuple(shape.ravel().tolist()))
    count = int(shape.flat[0])
    check_size(str(path), count, arrays["data"].size)
    _check_real(path, arrays["data"])
    try:
        rows, columns, values = _entries(arrays, count)
    except (ValueError, KeyError, TypeError, IndexError, ZeroDivisionError) as error:
        raise ValueError(f"{path} is not a valid sparse matrix ({error}); {_SAVE}") from None
    return _network(path, "SciPy sparse matrix", count, rows, columns, values, request)


@contextmanager
def unzipping(path: Path) -> Iterator[None]:
    try:
        yield
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        RuntimeError,
        OverflowError,
        ValueError,
        KeyError,  # a missing member
        SyntaxError,  # of XML
    ) as error:
        cause = str(error)[:100]
        raise ValueError(
            f"{path} is a truncated or damaged archive ({cause}); copy it again"
        ) from None


def _load(data: bytes, where: str) -> NDArray[Any]:
    stream = io.BytesIO(data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the syntax of a damaged header
            old = np.lib.format.read_magic(stream) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )
            shape, fortran_order, dtype = read(stream)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError) as error:
        raise ValueError(f"{where} has a damaged array header ({error}); {_SAVE}") from None
    if dtype.hasobject:
        raise ValueError(f"{where} holds pickled Python objects, which are never loaded; {_SAVE}")
    needed, present = math.prod(shape) * dtype.itemsize, len(data) - stream.tell()
    if needed != present or not dtype.itemsize or dtype.shape or min(shape, default=0) < 0:
        raise ValueError(
            f"{where}: the header promises an array of shape {shape}, in {needed:,} bytes, but "
            f"{present:,} follow; the file is truncated or damaged"
        )
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(
        shape, order="F" if fortran_order else "C"
    )


def _entries(arrays: dict[str, NDArray[Any]], count: int) -> tuple[NDArray[Any], ...]:
    from scipy import sparse

    layout, data, shape = arrays["format"].astype(str).item(), arrays["data"], (count, count)
    for name in arrays.keys() & {"row", "col", "coords", "indices", "indptr", "offsets"}:
        if arrays[name].dtype.kind not in "iu":
            raise ValueError(f"{name} is not made of integers")
    matrix: Any
    if layout == "coo":
        ends = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
        matrix = sparse.coo_array((data, (ends[0], ends[1])), shape=shape)
    elif layout == "dia":
        matrix = sparse.dia_array((data, arrays["offsets"]), shape=shape)
    elif layout in ("csr", "csc", "bsr"):
        parts = (data, arrays["indices"], arrays["indptr"])
        matrix = getattr(sparse, f"{layout}_array")(parts, shape=shape)
        # SciPy's kernels trust the indices, and its own check passes some empty matrices unread.
        if (np.diff(matrix.indptr) < 0).any() or matrix.indptr[-1] != len(data):
            raise ValueError("indptr does not rise to the number of entries")
        matrix.check_format(full_check=True)
    else:
        raise ValueError(f"unknown layout {layout!r}")
    entries = matrix.tocoo()
    return entries.row, entries.col, entries.data


def _check_real(path: Path, array: NDArray[Any]) -> None:
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{path} holds values of type {array.dtype}; save real numbers")


def _dense(path: Path, array: NDArray[Any], request: Request) -> Network:
    _check_real(path, array)
    check_square(str(path), array.shape)
    flat = array.ravel()
    found = stored(flat, request)
    check_size(str(path), len(array), len(found))
    rows, columns = np.divmod(found, len(array))
    return _network(path, "NumPy matrix", len(array), rows, columns, flat[found], request)


def _network(
    path: Path,
    format: str,
    count: int,
    rows: NDArray[Any],
    columns: NDArray[Any],
    values: NDArray[Any],
    request: Request,
) -> Network:
    with np.errstate(all="ignore"):
        numbers = Numbers(values.astype(np.float64))
        if values.dtype.itemsize > 8:  # long doubles reach 1e-4932
            logs = np.log(np.abs(values)).astype(np.float64)
            numbers = Numbers.from_logs(np.sign(values).astype(np.float64), logs, numbers.values)
    return matrix_network(
        format,
        np.arange(count),
        rows.astype(np.int64),
        columns.astype(np.int64),
        numbers,
        lambda k: f"{path}, entry [{rows[k]}, {columns[k]}]",
        request,
    )
