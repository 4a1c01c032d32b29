"""Sweeps over parameters, from Python and from the command line, and the recovery of runs."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import firstpassage as fp
from firstpassage._cli import main
from firstpassage.models import SelfAffineWalk
from firstpassage.models import SherringtonKirkpatrick as SK

pytestmark = pytest.mark.usefixtures("small_shards")


def grid(temperatures, sizes=(4, 6)):
    return [SK(size, temperature=t) for t in temperatures for size in sizes]


def assert_holds(folder, models, counts):
    direct = pl.concat(fp.sample(model, counts[model.size]) for model in models)
    assert_frame_equal(fp.load(folder).collect(), direct, check_exact=True)


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def command(folder, line):
    return main(["sample", "--out", str(folder), *line.split()])


def test_a_sweep_is_a_folder_of_ordinary_runs(tmp_path, computed):
    assert fp.run(grid([10, 2]), [70, 20], tmp_path) == tmp_path
    assert_holds(tmp_path, grid([2, 10]), {4: 70, 6: 20})
    assert_holds(tmp_path / "temperature=2.0", grid([2]), {4: 70, 6: 20})
    computed.clear()
    fp.run(grid([2, 10]), [70, 20], tmp_path)
    assert computed == []
    fp.run(grid([0.5]), [70, 20], tmp_path)
    assert_holds(tmp_path, grid([0.5, 2, 10]), {4: 70, 6: 20})
    assert fp.analysis.summary(tmp_path)["temperature"].to_list() == [0.5, 0.5, 2, 2, 10, 10]


def test_runs_of_any_name_make_a_sweep_that_grows(tmp_path, computed):
    fp.run(grid([1]), 10, tmp_path / "a")
    (tmp_path / "notes.txt").write_text("mine")
    computed.clear()
    fp.run(grid([1, 2]), 10, tmp_path)
    assert len(computed) == 2
    fp.run([SK(4, j0=0), SK(6, j0=0)], 10, tmp_path)
    assert (tmp_path / "temperature=1.0,j0=0.0").is_dir()
    assert_holds(tmp_path, [SK(4, j0=0), SK(6, j0=0), *grid([1, 2])], {4: 10, 6: 10})


def test_jobs_that_start_together_share_a_sweep(tmp_path, computed):
    models = grid([1, 2, 3])
    with ThreadPoolExecutor(5) as pool:
        list(pool.map(lambda job: fp.run(models, 100, tmp_path, shard=(job, 5)), range(5)))
    assert len(computed) == 12
    assert_holds(tmp_path, models, {4: 100, 6: 100})


def test_a_worker_keeps_the_settings_of_one_size_apart(tmp_path):
    with ThreadPoolExecutor(1) as pool:
        fp.run(grid([1, 2], [4]), 100, tmp_path, executor=pool)
    assert_holds(tmp_path, grid([1, 2], [4]), {4: 100})


@pytest.mark.parametrize(
    ("held", "models", "options", "named"),
    [
        ([1], grid([1, 2]), {}, "single run"),
        ([1, 2], grid([3]), {"seed": 1}, "seed=0.*seed=1"),
        ([1, 2], [SelfAffineWalk(5)], {}, "model="),
        ([1, 2], [SK(4), SelfAffineWalk(4)], {}, "model="),
    ],
)
def test_what_does_not_fit_a_sweep_harms_nothing(tmp_path, held, models, options, named):
    before = files(fp.run(grid(held), 10, tmp_path))
    with pytest.raises(ValueError, match=named):
        fp.run(models, 20, tmp_path, **options)
    assert files(tmp_path) == before


def test_a_sweep_leaves_a_foreign_folder_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(ValueError, match="thesis"):
        fp.run(grid([1, 2]), 10, tmp_path)


def test_copies_of_a_run_are_not_pooled(tmp_path):
    shutil.copytree(fp.run(SK(4), 10, tmp_path / "a"), tmp_path / "b")
    with pytest.raises(ValueError, match="same parameters"):
        fp.load(tmp_path)


def test_lists_on_the_command_line(tmp_path, capsys):
    line = "sk --sizes 6,4 --samples 5,9 --temperature 2,0.5 --rule glauber,metropolis"
    assert command(tmp_path, line) == 0
    rules = ("glauber", "metropolis")
    models = [SK(n, temperature=t, rule=r) for t in (0.5, 2) for r in rules for n in (4, 6)]
    assert_holds(tmp_path, models, {4: 9, 6: 5})
    assert capsys.readouterr().out.count("glauber") == 4


def test_a_default_that_has_no_column_is_filled_in(tmp_path):
    assert command(tmp_path, "sk --sizes 5 --samples 9 --dilution 0.5,0 --start ground,up") == 0
    frame = fp.load(tmp_path).collect()
    for (start, dilution), part in frame.partition_by("start", "dilution", as_dict=True).items():
        direct = fp.sample(SK(5, start=start, dilution=dilution), 9)
        assert part.select(direct.columns).equals(direct)
    assert (frame.height, frame.null_count().sum_horizontal().item()) == (36, 0)


@pytest.mark.usefixtures("users_file")
def test_a_users_function_is_swept_and_extended(tmp_path):
    line = "mine.py:line --sizes 4,6 --samples 70 --temperature 0.5 --set depth="
    assert [command("out", f"{line}1,2 --shard {job}/2") for job in (1, 2)] == [0, 0]
    assert command("out", f"{line}1,1.5") == 0
    table = fp.analysis.summary("out")
    assert table["depth"].to_list() == [1, 1, 1.5, 1.5, 2, 2]
    direct = fp.sample(sys.modules["firstpassage_user_model"].line(6, 2, 0.5), 70)
    assert fp.load("out").filter(depth=2, size=6).collect()["log_time"].equals(direct["log_time"])


@pytest.mark.usefixtures("users_file")
@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("absent.py:line", "absent.py"),
        ("mine.py", "FILE.py:FUNCTION"),
        ("mine.py:lime", "It has: line, deaf"),
        ("mine.py:line", "'depth'"),
        ("mine.py:line --set depth=1 --set height=2", "height"),
        ("mine.py:line --set depth=1 --set depth=2", "twice"),
        ("mine.py:line --set depth", "NAME=LIST"),
        ("mine.py:line --set depth=1,1.0", "once"),
        ("mine.py:line --set depth=nan", "finite"),
        ("mine.py:deaf --temperature 2", "has temperature=1.0"),
        ("mine.py:failing", "line 14: KeyError"),
        ("mine.py:number", "must return"),
        ("sk --temperature 1,warm", "warm"),
        ("sk --temperature 1,-1", "positive"),
    ],
)
def test_a_bad_model_is_named_and_writes_nothing(tmp_path, capsys, line, named):
    assert command("out", f"{line} --sizes 4 --samples 5") == 2
    assert named in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def interrupted(models, folder, after):
    def interrupt(done):
        if done >= after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fp.run(models, 10**12, folder, progress=interrupt)


@pytest.mark.parametrize("temperatures", [[1], [1, 2]])
def test_a_count_that_was_too_ambitious(tmp_path, capsys, temperatures):
    interrupted(grid(temperatures), tmp_path, 128)
    with pytest.raises(ValueError, match="firstpassage recover"):
        fp.load(tmp_path)
    held = fp.load(tmp_path, partial=True).collect().height
    assert main(["recover", str(tmp_path)]) == 0
    assert "1,000,000,000,000" in capsys.readouterr().out
    assert_holds(tmp_path, [SK(4)], {4: held})
    fp.run(grid(temperatures), 200, tmp_path)
    assert_holds(tmp_path, grid(temperatures), {4: 200, 6: 200})


def test_shards_beyond_a_gap_are_kept_for_later(tmp_path, computed):
    for job in (1, 3):
        fp.run(SK(4), 384, tmp_path, shard=(job, 3))
    assert fp.recover(tmp_path).drop("run").rows() == [(4, 128, 384, 128)]
    computed.clear()
    fp.run(SK(4), 300, tmp_path)
    assert [first for _, first, _ in computed] == [128, 192]
    assert_holds(tmp_path, [SK(4)], {4: 300})


@pytest.mark.parametrize("harm", [lambda path: path.unlink(), lambda path: path.write_text("{")])
def test_a_manifest_is_rebuilt_from_the_shards(tmp_path, harm):
    before = files(fp.run(grid([1]), [150, 5], tmp_path, seed=3))
    harm(tmp_path / "manifest.json")
    with pytest.raises(ValueError, match="firstpassage recover"):
        fp.load(tmp_path)
    fp.recover(tmp_path)
    assert files(tmp_path) == before


def test_a_lost_manifest_lets_no_other_run_in(tmp_path):
    (fp.run(SK(4), 150, tmp_path / "run") / "manifest.json").unlink()
    before = files(tmp_path / "run")
    with pytest.raises(ValueError, match="seed"):
        fp.run(SK(4), 150, tmp_path / "run", seed=1)
    assert files(tmp_path / "run") == before
    stray = fp.run(SK(6), 5, tmp_path / "other", seed=1) / "shards"
    shutil.copytree(stray, tmp_path / "run" / "shards", dirs_exist_ok=True)
    with pytest.raises(ValueError, match="different runs"):
        fp.recover(tmp_path / "run")
