"""Finding files and getting their bytes, unpacked."""

import bz2
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from firstpassage._formats.limits import check_expansion
from firstpassage._memory import require

_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
_UNPACKERS: dict[bytes | tuple[bytes, ...], Callable[[BinaryIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda stream: gzip.GzipFile(fileobj=stream),
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.BZ2File,
    b"\xfd7zXZ\x00": lzma.LZMAFile,
}
_STEP = 2**22


def plain_name(path: Path) -> str:
    """The file's name in lower case, without a suffix of compression."""
    name = path.name.lower()
    return name.rpartition(".")[0] if name.endswith(_PACKED_SUFFIXES) else name


def find(folder: Path, name: str) -> Path | None:
    """The file of this name in a folder, or else its copy that is packed or in another case."""
    if os.path.isfile(folder / name):
        return folder / name
    found = sorted(p for p in folder.iterdir() if plain_name(p) == name.lower() and p.is_file())
    if len(found) > 1:
        raise ValueError(f"{found[0]} and {found[1]} could both be {name}; keep one of them")
    return found[0] if found else None


def beside(path: Path, name: str, folder: str) -> Path | None:
    """As `find`, next to a file or in a neighbouring folder, as tra/x.tra has lab/x.lab."""
    neighbour = path.absolute().parent.parent / folder
    apart = path.absolute().parent.name in ("tra", "lab", "rew") and neighbour.is_dir()
    return find(path.parent, name) or (find(neighbour, name) if apart else None)


def read_bytes(path: Path) -> bytes:
    """The file's content. Compression is recognised from the content, whatever the name."""
    if path.is_char_device() or path.is_block_device():
        raise ValueError(f"{path} is a device, not a file")
    require(path.stat().st_size, f"reading {path}")
    data = path.read_bytes()
    for magic, unpacker in _UNPACKERS.items():
        if data.startswith(magic):
            data = _unpack(path, data, unpacker)
            break
    if not data:
        raise ValueError(f"{path} is empty")
    return data


def _unpack(path: Path, packed: bytes, unpacker: Callable[[BinaryIO], io.BufferedIOBase]) -> bytes:
    source, out = io.BytesIO(packed), io.BytesIO()
    try:
        with unpacker(source) as stream:
            while piece := stream.read(_STEP):
                # Against the bytes consumed so far, so that a large bomb stops as soon as a small.
                size = out.tell() + len(piece)
                check_expansion(str(path), source.tell(), size, "unpack it first")
                if size % (64 * _STEP) == 0:
                    require(size, f"unpacking {path}")
                out.write(piece)
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(
            f"{path} is a truncated or damaged archive ({error}); copy it again"
        ) from None
    return out.getvalue()
