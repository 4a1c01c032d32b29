"""From the path that was given to the file to read, and to its format if the names tell it."""

import errno
import os
from pathlib import Path

from firstpassage._formats.programs import discotress, pathsample
from firstpassage._formats.programs.family import Family
from firstpassage._formats.text.files import beside, plain_name

_PROGRAMS = {"pathsample": pathsample.FILES, "discotress": discotress.FILES}
_MODELS = (".pexp", ".drn", ".tra")
_COMPANIONS = (".lab", ".srew", ".trew", ".sta")


def existing(path: Path) -> Path:
    path = path.expanduser()
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    return path


def locate(path: Path, format: str | None) -> tuple[Path, str | None]:
    """For a format of several files, the path is that of one of them."""
    if path.is_dir():
        return _in_folder(path, format)
    name = plain_name(path)
    for program, files in _PROGRAMS.items():
        family = Family.of(path, files)
        if format == program and family is None:
            raise ValueError(
                f"{path} is not named like {files[0]} or {files[1]}, with or without a prefix or "
                "a suffix; rename it, or give its folder"
            )
        if format == program or (format is None and family and family.is_evident(files)):
            return path, program
    if name.endswith(_COMPANIONS) and format in (None, "prism", "storm"):
        stem = path.name[: len(name)].rpartition(".")[0]
        if found := beside(path, f"{stem}.tra", "tra"):
            return found, "prism"
        raise ValueError(f"{path.parent} has no {stem}.tra, which holds the transitions")
    return path, format or ("prism" if name.endswith(_MODELS) else None)


def _in_folder(folder: Path, format: str | None) -> tuple[Path, str | None]:
    entries = [entry for entry in sorted(folder.iterdir()) if entry.is_file()]
    found: list[tuple[Path, str]] = []
    for program, files in _PROGRAMS.items():
        if format in (None, program):
            found += [(entry, program) for entry in Family.heads(entries, files)]
    if format in (None, "prism", "storm"):
        if (folder / "tra").is_dir():  # as in Storm's tests
            entries += sorted((folder / "tra").iterdir())
        models = [entry for entry in entries if plain_name(entry).endswith(_MODELS)]
        # A .pexp holds all that the same model's .tra does.
        whole = tuple(plain_name(m)[:-4] for m in models if plain_name(m).endswith(".pexp"))
        parts = [m for m in models if plain_name(m).startswith(whole) and ".tra" in plain_name(m)]
        found += [(model, "prism") for model in models if model not in parts]
    if not found:
        raise ValueError(
            f"{folder} is a folder with no min.data, edge_conns.dat, .tra, .pexp or .drn file to "
            "read; give the path of the network's file"
        )
    if len(found) > 1:
        options = " or ".join(str(entry) for entry, _ in found[:6])
        raise ValueError(f"{folder} holds several networks; give {options}")
    return found[0]
