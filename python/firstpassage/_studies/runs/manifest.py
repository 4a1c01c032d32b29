"""manifest.json: what a run folder is meant to hold. It only ever grows."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from firstpassage._studies.runs.files import locked, write_atomically

MANIFEST = "manifest.json"
FORMAT = "firstpassage-run"
FORMAT_VERSION = 1
# The parameters that may differ between the models of one run.
PER_SIZE = ("size", "definition")

T = TypeVar("T")


@dataclass(frozen=True)
class Ensemble:
    """Samples 0 to `samples` - 1 of one model, cut into shards of `shard_samples`."""

    parameters: dict[str, Any]
    samples: int
    shard_samples: int

    @property
    def size(self) -> int:
        return int(self.parameters["size"])

    @property
    def shards(self) -> int:
        return -(-self.samples // self.shard_samples)


@dataclass(frozen=True)
class Manifest:
    package_version: str
    seed: int
    observables: tuple[str, ...]
    method: str
    models: tuple[Ensemble, ...]

    def ensemble(self, size: int) -> Ensemble:
        return next(ensemble for ensemble in self.models if ensemble.size == size)


def difference(first: Mapping[str, Any], second: Mapping[str, Any]) -> tuple[str, str] | None:
    """Describe the first parameter that keeps two models out of one run, as each has it."""
    for name in {**first, **second}:
        free = name in PER_SIZE and first["size"] != second["size"]
        if not free and first.get(name) != second.get(name):
            return f"{name}={first.get(name)!r}", f"{name}={second.get(name)!r}"
    return None


def read(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise ValueError(_why_no_run(folder))
    try:
        fields = json.loads(path.read_bytes())
        if _field(fields, "format", str) != FORMAT:
            raise ValueError(f"its format is not {FORMAT!r}")
        version = _field(fields, "format_version", int, least=1)
        if version <= FORMAT_VERSION:
            return _parse(fields)
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is damaged or is not a firstpassage manifest ({error}). "
            "Restore it, or use another folder"
        ) from None
    raise ValueError(
        f"{folder} is in version {version} of the run format, and this firstpassage reads up to "
        f"version {FORMAT_VERSION}. Upgrade firstpassage"
    )


def claim(folder: Path, request: Manifest) -> Manifest:
    """Start a run in `folder` or extend the one there, and return what it is now to hold."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. A run needs a folder of its own")
    # Most jobs of an array have nothing to add, and a refusal should leave no trace.
    held = _held(folder)
    if held is not None and _merge(folder, held, request) == held:
        return held
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        held = _held(folder)
        merged = request if held is None else _merge(folder, held, request)
        fields = {"format": FORMAT, "format_version": FORMAT_VERSION, **asdict(merged)}
        text = json.dumps(fields, indent=2, allow_nan=False) + "\n"
        write_atomically(folder, folder / MANIFEST, text.encode())
    return merged


def _held(folder: Path) -> Manifest | None:
    # List first: the manifest is a run's first visible file, so a rival's start is never misread.
    names = sorted(path.name for path in folder.glob("[!.]*") if path.name != "lost+found")
    if (folder / MANIFEST).exists():
        return read(folder)
    if names:
        raise ValueError(
            f"{folder} holds other files ({names[0]}) and no {MANIFEST}, so it is not a run. "
            "Choose a new or empty folder"
        )
    return None


def _merge(folder: Path, held: Manifest, request: Manifest) -> Manifest:
    clashes = [
        difference(old.parameters, new.parameters) for old in held.models for new in request.models
    ]
    for name, old, new in [
        ("seed", held.seed, request.seed),
        ("observables", sorted(held.observables), sorted(request.observables)),
        ("method", held.method, request.method),
    ]:
        if old != new:
            clashes.append((f"{name}={old!r}", f"{name}={new!r}"))
    if clash := next(filter(None, clashes), None):
        raise ValueError(
            f"{folder} holds a run with {clash[0]}, but this one has {clash[1]}. Only the sizes "
            "and the sample counts may change within a run: use another folder"
        )
    models = {ensemble.size: ensemble for ensemble in held.models}
    for wanted in request.models:
        known = models.get(wanted.size, wanted)
        models[wanted.size] = replace(known, samples=max(known.samples, wanted.samples))
    return replace(held, models=tuple(models[size] for size in sorted(models)))


def _parse(fields: object) -> Manifest:
    models = []
    for entry in _field(fields, "models", list):
        parameters = _field(entry, "parameters", dict)
        _field(parameters, "size", int, least=0)
        samples = _field(entry, "samples", int, least=1)
        models.append(Ensemble(parameters, samples, _field(entry, "shard_samples", int, least=1)))
    if not models or len({ensemble.size for ensemble in models}) < len(models):
        raise ValueError("'models' must list each size once")
    return Manifest(
        package_version=_field(fields, "package_version", str),
        seed=_field(fields, "seed", int, least=0),
        observables=tuple(map(str, _field(fields, "observables", list))),
        method=_field(fields, "method", str),
        models=tuple(models),
    )


def _field(fields: object, name: str, kind: type[T], least: int = 0) -> T:
    value = fields.get(name) if isinstance(fields, dict) else None
    if not isinstance(value, kind) or (isinstance(value, int) and value < least):
        raise ValueError(f"{name!r} is missing or invalid")
    return value


def _why_no_run(folder: Path) -> str:
    if not folder.exists():
        return f"there is no folder {folder}. Give the folder that a run was written to"
    if inner := sorted(str(path.parent) for path in folder.glob(f"*/{MANIFEST}")):
        return f"{folder} is not a run, but holds some. Choose one of: {', '.join(inner[:10])}"
    return f"{folder} is not a run: it has no {MANIFEST}. Give the folder that a run was written to"
