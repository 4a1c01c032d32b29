"""Resuming samples whose `definition` cannot be compared with today's.

An earlier release, or another version of Python, describes the same function otherwise. The model
then recomputes the stored samples, and the manifest remembers the definition that gave them.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from firstpassage._studies.runs import loading, manifest, recovery
from firstpassage._studies.runs.manifest import Ensemble, Manifest
from firstpassage.models import Model


def reconcile(folder: Path, request: Manifest, models: Sequence[Model]) -> Manifest:
    """Give the request the folder's own parameters wherever its model proves to be the same."""
    if not manifest.is_run(folder):
        return request
    held = recovery.read_or_rebuild(folder)
    known = {ensemble.size: ensemble for ensemble in held.models}

    def resolve(wanted: Ensemble, model: Model) -> Ensemble:
        old = known.get(wanted.size, wanted)
        definition = wanted.parameters.get("definition")
        if old.parameters == wanted.parameters or definition is None:
            return wanted
        latest = {**old.parameters, **({"definition": old.adopted} if old.adopted else {})}

        def samples() -> pl.LazyFrame | None:
            contents = loading.check_shards(folder, replace(held, models=(old,)))
            return contents.scan(old.size) if contents.files else None

        if latest == wanted.parameters or model._adopts(latest, samples, held.seed, held.method):
            return replace(wanted, parameters=old.parameters, adopted=definition)
        return wanted

    return replace(request, models=tuple(map(resolve, request.models, models)))
