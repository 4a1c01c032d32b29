"""What the first release stored opens and grows, and programs written against it still run."""

import inspect
import json
import math
import pickle
import shutil
from functools import reduce
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import firstpassage as fp

RELEASE = Path(__file__).parent / "format-1"
SIGNATURES = json.loads((RELEASE / "signatures.json").read_text())
RUNS = {
    "spins": fp.models.SherringtonKirkpatrick,
    "walk": lambda size: fp.models.SelfAffineWalk(size, hurst=0.3),
    "landscape": lambda _: fp.models.Landscape(
        np.arange(9), np.arange(1, 10), energies=lambda r: r.normal(0, 1, 10), start=0, target=9
    ),
}


def test_everything_released_is_tested():
    assert {path.parent.name for path in RELEASE.glob("*/manifest.json")} == set(RUNS)


@pytest.mark.parametrize("lost", [False, True], ids=["whole", "manifest lost"])
@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_and_extends(tmp_path, name, lost):
    folder = shutil.copytree(RELEASE / name, tmp_path / name)
    manifest = json.loads((folder / "manifest.json").read_text())
    options = {key: manifest[key] for key in ("seed", "observables", "method")}
    models = [RUNS[name](entry["parameters"]["size"]) for entry in manifest["models"]]
    counts = np.array([entry["samples"] for entry in manifest["models"]])

    def assert_holds(counts):
        fresh = pl.concat(fp.sample(*pair, **options) for pair in zip(models, counts, strict=True))
        compared = pl.exclude("definition")
        stored = fp.load(folder).collect().select(compared)
        assert_frame_equal(stored, fresh.select(compared), rel_tol=0, abs_tol=2e-9)
        assert fp.analysis.summary(folder)["samples"].to_list() == list(counts)

    assert_holds(counts)
    if lost:
        (folder / "manifest.json").unlink()
    fp.run(models, counts + 9, folder, **options)
    assert_holds(counts + 9)


def test_an_edited_function_does_not_resume_a_released_run(tmp_path):
    def line(energies):
        return fp.models.Landscape(range(9), range(1, 10), energies=energies, start=0, target=9)

    folder = shutil.copytree(RELEASE / "landscape", tmp_path / "run")
    with pytest.raises(ValueError, match="not the one that made these samples"):
        fp.run(line(lambda r: r.normal(0, 1, 10) - 50 * (r.random(10) < 0.01)), 200, folder, seed=7)
    fp.run(RUNS["landscape"](10), 110, folder, seed=7)
    fp.run(RUNS["landscape"](10), 120, folder, seed=7)
    assert fp.load(folder).collect()["definition"].n_unique() == 1
    # Once the function is known, an edit is refused even if no stored sample shows it.
    with pytest.raises(ValueError, match="not the one that made these samples"):
        fp.run(line(lambda r: r.normal(0, 1, 10) - (r.random(10) < 1e-12)), 200, folder, seed=7)


def test_the_objects_unpickle():
    objects = pickle.loads((RELEASE / "objects.pickle").read_bytes())
    rates, steps = objects.pop("rates"), objects.pop("steps")
    assert rates.first_passage("c").mean("a", log=True) == pytest.approx(1800, rel=1e-14)
    assert steps.first_passage(1).moment(2, 0) == pytest.approx(2800, rel=1e-13)
    assert len(objects) == 2
    for model in objects.values():
        parameters = model.parameters
        fresh = getattr(fp.models, parameters.pop("model"))(**parameters)
        assert fp.sample(model, 3).equals(fp.sample(fresh, 3))
        assert all(map(math.isfinite, fp.sample(model, 3)["log_time"]))


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_released_call_still_binds(name):
    thing = reduce(getattr, name.split(".")[1:], fp)
    released = SIGNATURES[name]
    if not released:
        return
    signature = inspect.signature(thing)
    positional = [argument for argument, kind in released if kind == "POSITIONAL_OR_KEYWORD"]
    assert list(signature.parameters)[: len(positional)] == positional
    signature.bind(**dict.fromkeys(argument for argument, _ in released))
    signature.bind_partial(*positional)
