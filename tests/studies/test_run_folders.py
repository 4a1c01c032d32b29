"""Starting, resuming and extending runs, and what a folder refuses."""

import errno
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import firstpassage as fp
from firstpassage._studies.runs import files
from firstpassage.models import SelfAffineWalk
from firstpassage.models import SherringtonKirkpatrick as SK

pytestmark = pytest.mark.usefixtures("small_shards")

VERSION_1 = Path(__file__).parent / "run-v1"


def assert_holds(folder, counts, **options):
    direct = pl.concat(fp.sample(SK(size), count, **options) for size, count in counts.items())
    assert_frame_equal(fp.load(folder).collect(), direct, check_exact=True)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_holds_the_bits_of_direct_sampling(tmp_path):
    options = {"seed": 2**64 - 1, "observables": ("time", "moment_2")}
    assert fp.run([SK(6), SK(4)], [100, 2e2], tmp_path / "a" / "b", **options) == tmp_path / "a/b"
    assert_holds(tmp_path / "a" / "b", {4: 200, 6: 100}, **options)


def test_plain_polars_and_json_read_a_run(tmp_path):
    fp.run([SK(4), SK(6)], 150, tmp_path, seed=5)
    for pattern in ("shards/*.parquet", "**/*.parquet", "shards"):
        assert pl.scan_parquet(tmp_path / pattern).collect().equals(fp.load(tmp_path).collect())
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["seed"]) == (1, 5)
    assert manifest["package_version"] == fp.__version__
    assert [entry["parameters"] for entry in manifest["models"]] == [
        SK(size).parameters for size in (4, 6)
    ]


def test_the_same_or_a_smaller_request_changes_nothing(tmp_path, computed):
    fp.run([SK(4), SK(6)], 150, tmp_path)
    before = snapshot(tmp_path)
    computed.clear()
    fp.run([SK(4), SK(6)], 150, tmp_path)
    fp.run(SK(6), 70, tmp_path)
    assert computed == []
    assert snapshot(tmp_path) == before


def test_extending_computes_only_what_is_new(tmp_path, computed):
    fp.run(SK(6), 100, tmp_path)
    computed.clear()
    fp.run([SK(4), SK(6)], [10, 150], tmp_path)
    assert computed == [(4, 0, 10), (6, 64, 64), (6, 128, 22)]
    assert_holds(tmp_path, {4: 10, 6: 150})


def test_one_call_fills_several_shards_when_they_are_small(tmp_path, monkeypatch, computed):
    fp.run(SK(4), 1, tmp_path)
    fp.run(SK(4), 700, tmp_path, shard=(2, 4))
    monkeypatch.setattr("firstpassage._studies.runs.running._LANES", 128)
    computed.clear()
    fp.run(SK(4), 700, tmp_path, threads=1)
    assert len(computed) == 8
    assert_holds(tmp_path, {4: 700})


@pytest.mark.parametrize(
    ("model", "options", "named"),
    [
        (SK(4), {"seed": 1}, "seed=0.*seed=1"),
        (SK(4, temperature=0.5), {}, "temperature=1.0.*temperature=0.5"),
        (SK(6, j0=1.0), {}, "j0"),
        (SK(4, rule="glauber"), {}, "rule"),
        (SelfAffineWalk(5), {}, "model="),
        (SK(4), {"observables": ["moment_2"]}, "observables"),
        (SK(4), {"method": "eliminate"}, "method"),
    ],
)
def test_another_study_is_refused_and_harms_nothing(tmp_path, model, options, named):
    fp.run(SK(4), 70, tmp_path)
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match=named):
        fp.run(model, 200, tmp_path, **options)
    assert snapshot(tmp_path) == before


def test_a_users_model_extends_by_size_but_not_by_definition(tmp_path):
    def ring(size, std=1.0):
        bonds = [(spin, (spin + 1) % size) for spin in range(size)]
        return fp.models.SpinModel(size, bonds, mean=1.0, std=std)

    fp.run(ring(4), 10, tmp_path)
    fp.run([ring(4), ring(6)], 20, tmp_path)
    assert fp.analysis.summary(tmp_path)["samples"].to_list() == [20, 20]
    with pytest.raises(ValueError, match="definition"):
        fp.run(ring(4, std=2.0), 20, tmp_path)


@pytest.mark.parametrize(
    ("models", "samples", "options", "named"),
    [
        ([], 10, {}, "models"),
        ("sk", 10, {}, "models"),
        (SK, 10, {}, "models"),
        ([SK(4), SK(4)], 10, {}, "twice"),
        ([SK(4), SK(6, temperature=2.0)], 10, {}, "differ only in size"),
        ([SK(4), SK(6)], [1, 2, 3], {}, "3 sample counts for 2"),
        (SK(4), 0, {}, "samples"),
        (SK(4), 2.5, {}, "samples"),
        (SK(4), {4: 10}, {}, "samples"),
        (SK(4), 10, {"seed": -1}, "seed"),
        (SK(4), 10, {"observables": ["tmie"]}, "tmie"),
        (SK(4), 10, {"shard": (4, 3)}, "shard 4 of 3"),
        (SK(4), 10, {"shard": "1/3"}, "two integers"),
        (SK(4), 10, {"executor": "tcp://127.0.0.1:1"}, "executor"),
        (SK(4), 10, {"progress": "yes"}, "progress"),
    ],
)
def test_a_bad_request_creates_nothing(tmp_path, models, samples, options, named):
    with pytest.raises(ValueError, match=named):
        fp.run(models, samples, tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json"])
def test_a_foreign_folder_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text('{"name": "mine"}')
    with pytest.raises(ValueError, match="folder"):
        fp.run(SK(4), 10, tmp_path)
    with pytest.raises(ValueError, match="is a file"):
        fp.run(SK(4), 10, tmp_path / name)
    assert list(tmp_path.iterdir()) == [tmp_path / name]
    assert (tmp_path / name).read_text() == '{"name": "mine"}'


def test_a_folders_name_is_no_pattern(tmp_path):
    folder = tmp_path / "size=9" / "run [1]*é"
    fp.run(SK(4), 70, str(folder))
    assert_holds(folder, {4: 70})


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 4] ^= 1
    path.write_bytes(data)


def take_from_another_seed(path):
    other = fp.run(SK(4), 200, path.parents[2] / "other", seed=1)
    shutil.copy(other / "shards" / path.name, path)


@pytest.mark.parametrize(
    "damage",
    [
        Path.unlink,
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(path.read_bytes()[:-1]),
        lambda path: path.write_bytes(path.read_bytes()[:500]),
        lambda path: shutil.copy(path.with_name("size0004-000000.parquet"), path),
        flip_a_bit,
        take_from_another_seed,
    ],
)
def test_a_damaged_shard_is_reported_and_then_recomputed(tmp_path, computed, damage):
    folder = fp.run(SK(4), 200, tmp_path / "run")
    before = snapshot(folder)
    damage(folder / "shards" / "size0004-000001.parquet")
    for read in (fp.load, fp.analysis.summary):
        with pytest.raises(ValueError, match="incomplete: size 4 has 136 of 200"):
            read(folder)
    kept = fp.load(folder, partial=True).collect()["sample"].to_list()
    assert kept == [*range(64), *range(128, 200)]
    computed.clear()
    fp.run(SK(4), 200, folder)
    assert computed == [(4, 64, 64)]
    assert snapshot(folder) == before


@pytest.mark.parametrize("writes", [0, 1, 3])
def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, writes):
    allowed = iter(range(writes))

    def fsync(_):
        if next(allowed, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        with pytest.raises(OSError, match="same command again") as failure:
            fp.run(SK(4), 300, tmp_path)
    assert failure.value.errno == errno.ENOSPC
    assert len(snapshot(tmp_path)) == writes
    fp.run(SK(4), 300, tmp_path)
    assert_holds(tmp_path, {4: 300})


def test_what_a_killed_job_left_is_cleared(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_STALE_SECONDS", 0.05)
    (tmp_path / ".lock").mkdir()
    (tmp_path / ".scratch").mkdir()
    for name in ("manifest.json", "size0004-000000.parquet"):
        (tmp_path / ".scratch" / f"{name}.1f.draft").write_text("half")
    fp.run(SK(4), 10, tmp_path)
    assert_holds(tmp_path, {4: 10})
    assert len(snapshot(tmp_path)) == 2
    assert not (tmp_path / ".lock").exists()


def test_a_huge_count_starts_at_once_and_can_be_interrupted(tmp_path):
    def interrupt(done):
        if done > 128:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fp.run(SK(4), 10**15, tmp_path, progress=interrupt)
    assert fp.load(tmp_path, partial=True).collect().height in (128, 192)


def test_progress_counts_what_is_already_there(tmp_path, capsys):
    fp.run(SK(4), 128, tmp_path, progress=True)
    printed, seen = capsys.readouterr(), []
    assert "100%" in printed.err
    assert printed.out == ""
    fp.run([SK(4), SK(6)], 200, tmp_path, progress=seen.append)
    assert (seen[0], seen[-1]) == (128, 400)
    assert seen == sorted(seen)


@pytest.mark.parametrize("jobs", [[1, 2, 3], [0, 1, 2], range(1, 21)])
def test_shares_cover_the_work_once(tmp_path, computed, jobs):
    loads = []
    for job in jobs:
        before = len(computed)
        fp.run([SK(4), SK(6)], [600, 300], tmp_path / "run", shard=(job, len(jobs)))
        loads.append(len(computed) - before)
        # Each job in a folder of its own shows that shares do not lean on one another.
        fp.run([SK(4), SK(6)], [600, 300], tmp_path / str(job), shard=(job, len(jobs)))
        assert len(computed) - before == 2 * loads[-1]
    assert sum(loads) == 15
    assert max(loads) - min(loads) <= 2
    assert_holds(tmp_path / "run", {4: 600, 6: 300})


def test_jobs_that_start_together_all_reach_the_manifest(tmp_path):
    requests = [(size, (job, 3)) for size in (4, 6, 8) for job in (1, 2, 3)] * 2
    with ThreadPoolExecutor(len(requests)) as pool:
        list(pool.map(lambda job: fp.run(SK(job[0]), 400, tmp_path, shard=job[1]), requests))
    assert_holds(tmp_path, {4: 400, 6: 400, 8: 400})


def test_of_rival_seeds_only_one_gets_the_folder(tmp_path):
    with ThreadPoolExecutor(6) as pool:
        jobs = [pool.submit(fp.run, SK(4), 100, tmp_path, seed=seed) for seed in range(6)]
    (winner,) = [seed for seed, job in enumerate(jobs) if job.exception() is None]
    assert_holds(tmp_path, {4: 100}, seed=winner)


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda text: '{"format": "firstpassage-run", "format_version": 2}', "Upgrade"),
        (lambda text: text[:40], "damaged"),
        (lambda text: "[]", "damaged"),
        (lambda text: text.replace('"shard_samples": 64', '"shard_samples": 0'), "shard_samples"),
        (lambda text: text.replace('"size": 4', '"size": "../4"'), "size"),
    ],
)
def test_an_unreadable_manifest_is_refused(tmp_path, edit, named):
    path = fp.run(SK(4), 10, tmp_path) / "manifest.json"
    path.write_text(edit(path.read_text()))
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match=named):
        fp.load(tmp_path)
    with pytest.raises(ValueError, match=named):
        fp.run(SK(4), 20, tmp_path)
    assert snapshot(tmp_path) == before


def test_loading_the_wrong_folder_points_to_the_right_one(tmp_path):
    with pytest.raises(ValueError, match="no folder"):
        fp.load(tmp_path / "inner")
    fp.run(SK(4), 10, tmp_path / "inner")
    fp.run(SelfAffineWalk(5), 10, tmp_path / "other")
    with pytest.raises(ValueError, match=r"model=.*Choose one of: .*inner"):
        fp.load(tmp_path)


def test_a_version_1_folder_opens_and_extends(tmp_path, computed):
    options = {"seed": 7, "observables": ("time", "moment_2")}
    stored = fp.load(VERSION_1).collect()
    direct = pl.concat([fp.sample(SK(4), 20, **options), fp.sample(SK(6), 5, **options)])
    assert_frame_equal(stored, direct, rel_tol=1e-12, abs_tol=1e-12)
    folder = shutil.copytree(VERSION_1, tmp_path / "run")
    fp.run([SK(4), SK(6)], [40, 5], folder, **options)
    assert computed == [(4, 16, 16), (4, 32, 8)]
    assert fp.load(folder).collect().height == 45
