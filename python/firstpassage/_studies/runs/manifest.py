"""manifest.json: what a run folder is meant to hold. Only `recover` ever shrinks it."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from firstpassage._studies.runs.files import locked, write_atomically

MANIFEST = "manifest.json"
SHARDS = "shards"
FORMAT = "firstpassage-run"
FORMAT_VERSION = 1
# The parameters that may differ between the models of one run.
PER_SIZE = ("size", "definition")

_REBUILD = "rebuild it from the shards with `firstpassage recover` or recover(folder)"

T = TypeVar("T")


class Unreadable(ValueError):
    """The folder's manifest is missing or damaged."""


@dataclass(frozen=True)
class Ensemble:
    """Samples 0 to `samples` - 1 of one model, cut into shards of `shard_samples`."""

    parameters: dict[str, Any]
    samples: int
    shard_samples: int
    description: dict[str, str] = field(default_factory=dict)
    """What a report says of a user's model. It is no part of the model's identity."""
    adopted: str | None = None
    """A later definition that was shown to give the same samples."""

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
        raise Unreadable(_why_no_run(folder))
    try:
        fields = json.loads(path.read_bytes())
        if _field(fields, "format", str) != FORMAT:
            raise ValueError(f"its format is not {FORMAT!r}")
        version = _field(fields, "format_version", int, least=1)
        if version <= FORMAT_VERSION:
            return _parse(fields)
    except (ValueError, RecursionError) as error:
        raise Unreadable(
            f"{path} is damaged or is not a firstpassage manifest ({error}). "
            f"If it belongs to a run, {_REBUILD}. Otherwise use another folder"
        ) from None
    raise ValueError(
        f"{folder} is in version {version} of the run format, and this firstpassage reads up to "
        f"version {FORMAT_VERSION}. Upgrade firstpassage"
    )


def write(folder: Path, run: Manifest) -> None:
    """The caller holds the folder's lock."""
    fields = {"format": FORMAT, "format_version": FORMAT_VERSION, **asdict(run)}
    text = json.dumps(fields, indent=2, allow_nan=False) + "\n"
    write_atomically(folder, folder / MANIFEST, text.encode())


def check(folder: Path, request: Manifest) -> Manifest | None:
    """Refuse a request that `folder` cannot take. Return its manifest if it needs no change."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. A run needs a folder of its own")
    held = _held(folder)
    return held if held is not None and merge(folder, held, request) == held else None


def claim(folder: Path, request: Manifest) -> Manifest:
    """Start a run in `folder` or extend the one there, and return what it is now to hold."""
    # Most jobs of an array have nothing to add, and a refusal should leave no trace.
    if held := check(folder, request):
        return held
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder):
        held = _held(folder)
        merged = request if held is None else merge(folder, held, request)
        write(folder, merged)
    return merged


def clash_of_settings(held: Manifest, request: Manifest) -> tuple[str, str] | None:
    """Describe the first of the seed, observables and method that differs, as each has it."""
    for name, old, new in [
        ("seed", held.seed, request.seed),
        ("observables", sorted(held.observables), sorted(request.observables)),
        ("method", held.method, request.method),
    ]:
        if old != new:
            return f"{name}={old!r}", f"{name}={new!r}"
    return None


def is_run(folder: Path) -> bool:
    return (folder / MANIFEST).exists() or (folder / SHARDS).is_dir()


def runs_in(folder: Path) -> list[Path]:
    """The runs directly inside a folder that is not a run itself."""
    return [] if is_run(folder) else [path for path in visible(folder) if is_run(path)]


def visible(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("[!.]*") if path.name != "lost+found")


def _held(folder: Path) -> Manifest | None:
    # List first: the manifest is a run's first visible file, so a rival's start is never misread.
    names = [path.name for path in visible(folder)]
    if (folder / MANIFEST).exists():
        return read(folder)
    if names:
        raise ValueError(
            f"{folder} holds other files ({names[0]}) and no {MANIFEST}, so it is not a run. "
            "Choose a new or empty folder"
        )
    return None


def merge(folder: Path, held: Manifest, request: Manifest) -> Manifest:
    clashes = [
        difference(old.parameters, new.parameters) for old in held.models for new in request.models
    ]
    clashes.append(clash_of_settings(held, request))
    if clash := next(filter(None, clashes), None):
        why = "Only the sizes and the sample counts may change within a run"
        if clash[0].startswith("definition="):
            why = (
                "The graph, the law, or the function (its code, or a value that it uses) is not "
                "the one that made these samples"
            )
        raise ValueError(
            f"{folder} holds a run with {clash[0]}, but this one has {clash[1]}. {why}: "
            "use another folder"
        )
    models = {ensemble.size: ensemble for ensemble in held.models}
    for wanted in request.models:
        known = models.get(wanted.size, wanted)
        samples, adopted = max(known.samples, wanted.samples), wanted.adopted or known.adopted
        models[wanted.size] = replace(known, samples=samples, adopted=adopted)
    return replace(held, models=tuple(models[size] for size in sorted(models)))


def _parse(fields: object) -> Manifest:
    models = []
    for entry in _field(fields, "models", list):
        parameters = _field(entry, "parameters", dict)
        _field(parameters, "size", int, least=0)
        samples = _field(entry, "samples", int, least=1)
        shard_samples = _field(entry, "shard_samples", int, least=1)
        described = _field({"description": {}, **entry}, "description", dict)
        description = {topic: str(text) for topic, text in described.items()}
        adopted = entry.get("adopted") and _field(entry, "adopted", str)
        models.append(Ensemble(parameters, samples, shard_samples, description, adopted))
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
    if (folder / SHARDS).is_dir():
        return f"{folder} has lost its {MANIFEST}. Run the same command again, or {_REBUILD}"
    return f"{folder} is not a run: it has no {MANIFEST}. Give the folder that a run was written to"
