"""A sweep: a folder of runs of one model, one for each setting of its parameters.

It has no file of its own, and its runs may have any names, so moving runs into a folder makes one.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import quote

from firstpassage._studies.runs import manifest, recovery
from firstpassage._studies.runs.manifest import MANIFEST, PER_SIZE, Manifest
from firstpassage.models._base import SILENT_DEFAULTS

Parameters: TypeAlias = Mapping[str, Any]


def settings(models: Iterable[Parameters]) -> list[dict[str, Any]]:
    """Each model's parameters but its size, with the defaults that only the others record."""
    shared = [{k: v for k, v in each.items() if k not in PER_SIZE} for each in models]
    names = dict.fromkeys(name for each in shared for name in each)
    return [{name: each.get(name, SILENT_DEFAULTS.get(name)) for name in names} for each in shared]


def swept(found: Sequence[Parameters]) -> list[str]:
    """Name the parameters that differ between settings."""
    return [name for name in found[0] if len({each[name] for each in found}) > 1]


def obstacle(found: Sequence[Parameters]) -> str | None:
    """Say what keeps these settings out of one sweep, if anything does."""
    if "model" in swept(found):
        first, second, *_ = dict.fromkeys(each["model"] for each in found)
        return f"one has model={first!r} and another model={second!r}"
    for name in swept(found):
        if len({isinstance(each[name], str) for each in found}) > 1:
            return f"{name} is text for only some of them"
        if any(each[name] is None for each in found):
            return f"only some of them have the parameter {name}"
    return None


def families(models: Sequence[Parameters]) -> list[list[int]]:
    """Group the models' positions into runs, each from its smallest size to its largest."""
    found = settings(models)
    if reason := obstacle(found):
        raise ValueError(
            f"the models cannot share a folder: {reason}. Give each a folder of its own"
        )
    groups: dict[tuple[Any, ...], list[int]] = {}
    for at in sorted(range(len(models)), key=lambda at: models[at]["size"]):
        groups.setdefault(tuple(found[at].values()), []).append(at)
    for group in groups.values():
        for before, after in pairwise(models[at] for at in group):
            if before["size"] == after["size"]:
                advice = "Record how the two differ, with the models' parameters="
                raise ValueError(
                    f"size {after['size']} is given twice. "
                    + ("List each size once" if before == after else advice)
                )
    if not set.intersection(*({models[at]["size"] for at in group} for group in groups.values())):
        raise ValueError(
            f"{swept(found)[0]} changes with the size. The models of a run may differ only in "
            "size, and the runs of a sweep must have a size in common"
        )
    return list(groups.values())


def place(out: Path, requests: Sequence[Manifest]) -> list[Path]:
    """Choose the folder of each requested run: `out` itself, or one in the sweep that it holds."""
    if out.is_file():
        raise ValueError(f"{out} is a file. A run needs a folder of its own")
    if manifest.is_run(out):
        if len(requests) > 1:
            raise ValueError(
                f"{out} holds a single run, and these models make a sweep. Use another folder. To "
                "keep the run's samples, first move it into that folder, under any name"
            )
        return [out]
    # Another job may have made a run's folder and not yet its manifest.
    strangers = [path for path in manifest.visible(out) if not (path.is_dir() and "=" in path.name)]
    held = {folder: recovery.read_or_rebuild(folder) for folder in manifest.runs_in(out)}
    if not held and len(requests) == 1:
        return [out]
    if strangers and not held:
        raise ValueError(
            f"{out} holds other files ({strangers[0].name}) and no {MANIFEST}, so it is not a "
            "sweep. Choose a new or empty folder"
        )
    found = settings(run.models[0].parameters for run in [*held.values(), *requests])
    if reason := obstacle(found):
        raise ValueError(
            f"these models and the runs in {out} make no sweep: {reason}. Use another folder"
        )
    for run in held.values():
        if clash := manifest.clash_of_settings(run, requests[0]):
            raise ValueError(
                f"{out} holds a sweep with {clash[0]}, but this one has {clash[1]}. "
                "Use another folder"
            )
    known = {tuple(each.values()): folder for folder, each in zip(held, found, strict=False)}
    return [
        known.get(tuple(each.values())) or out / _name(each, swept(found))
        for each in found[len(held) :]
    ]


def _name(setting: Parameters, names: Sequence[str]) -> str:
    return ",".join(f"{quote(name, '')}={quote(str(setting[name]), '+')}" for name in names)
