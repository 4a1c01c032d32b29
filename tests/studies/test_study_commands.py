"""The entry point's exit codes, and the options of `firstpassage sample`."""

import os
import subprocess
import sys

import pytest

import firstpassage as fp
from firstpassage._cli import main


def sample(folder, line):
    return main(["sample", "--out", str(folder), *line.split()])


def test_sample_passes_on_every_option(tmp_path, capsys):
    line = (
        "walk --sizes 9,5 --samples 1.2e1,30 --seed 3 --temperature 0.5 --hurst 0.3 --dimension 1 "
        "--rule glauber --observables time,moment_2 --method eliminate --threads 1"
    )
    assert sample(tmp_path, line) == 0
    model = fp.models.SelfAffineWalk(9, hurst=0.3, dimension=1, temperature=0.5, rule="glauber")
    direct = fp.sample(model, 12, seed=3, observables=("time", "moment_2"), method="eliminate")
    assert fp.load(tmp_path).filter(size=9).collect().equals(direct)
    printed = capsys.readouterr()
    assert printed.out.count("Mean and width") == 2
    assert printed.err == ""


def test_sample_sk(tmp_path):
    assert sample(tmp_path, "sk --sizes 4 --samples 1 --j0 0") == 0
    direct = fp.sample(fp.models.SherringtonKirkpatrick(4, j0=0.0), 1)
    assert fp.load(tmp_path).collect().equals(direct)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("ising --sizes 4 --samples 10", "ising"),
        ("sk --sizes 1 --samples 10", "size"),
        ("sk --sizes 4,x --samples 10", "'x'"),
        ("sk --sizes 4,4 --samples 10", "twice"),
        ("sk --sizes 4,6 --samples 10,000", "1e4"),
        ("sk --sizes 4,6 --samples 1,500,000", "1e4"),
        ("sk --sizes 4 --samples 10,20", "2 sample counts"),
        *((f"sk --sizes 4 --samples {n}", n) for n in ["0", "-3", "2.5", "nan", "1e999999999"]),
        ("sk --sizes 4 --samples 10 --hurst 0.3", "--hurst"),
        ("walk --sizes 5 --samples 10 --j0 1", "--j0"),
        ("walk --sizes 5 --samples 10 --temperature -1", "temperature"),
        ("sk --sizes 4 --samples 10 --observables speed", "speed"),
        ("sk --sizes 4 --samples 10 --threads 0", "threads"),
        ("sk --sizes 4 --samples 10 --shard 3", "K/N"),
        ("sk --sizes 4 --samples 10 --shard 3/2", "3 of 2"),
        ("sk --sizes 4 --samples 10 --scheduler=", "empty"),
        ("sk --sizes 4 --samples 10 --scheduler 127.0.0.1:port", "scheduler"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, capsys, line, named):
    assert sample(tmp_path / "run", line) == 2
    printed = capsys.readouterr()
    assert named in printed.err
    assert printed.out == ""
    assert not (tmp_path / "run").exists()


def test_a_scheduler_without_dask_names_the_extra(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert sample(tmp_path, "sk --sizes 4 --samples 10 --scheduler tcp://127.0.0.1:8786") == 2
    assert "[dask]" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (ValueError("cause"), 2, "firstpassage: error: cause\n"),
        (PermissionError(13, "Denied", "a.txt"), 2, "firstpassage: error: a.txt: Denied\n"),
        (MemoryError(), 2, "firstpassage: error: out of memory\n"),
        (OverflowError("too large"), 2, "firstpassage: error: too large\n"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_errors_become_exit_codes(tmp_path, capsys, monkeypatch, error, status, message):
    def fail(*args, **kwargs):
        raise error

    monkeypatch.setattr("firstpassage._studies.runs.run", fail)
    assert sample(tmp_path, "sk --sizes 4 --samples 10") == status
    assert capsys.readouterr().err == message


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"firstpassage {fp.__version__}\n"


def test_a_closed_pipe_and_an_ascii_terminal_are_quiet(tmp_path):
    line = ["sample", "sk", "--sizes", "4", "--samples", "10", "--out", tmp_path]
    environment = {**os.environ, "PYTHONIOENCODING": "ascii", "PYTHONUNBUFFERED": ""}
    reader, writer = os.pipe()
    os.close(reader)
    program = [sys.executable, "-m", "firstpassage", *line]
    done = subprocess.run(program, stdout=writer, stderr=subprocess.PIPE, env=environment)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")


def modules_after(script):
    program = [
        sys.executable,
        "-c",
        f"import sys, firstpassage as fp; {script}; print(*sys.modules)",
    ]
    return set(subprocess.check_output(program, text=True).splitlines()[-1].split())


def test_importing_the_package_leaves_the_heavy_libraries_alone():
    loaded = modules_after("fp.run, fp.analysis, fp.plots")
    assert not loaded & {"matplotlib", "rich", "typer", "distributed", "scipy.optimize"}


def test_help_imports_no_numerical_library():
    loaded = modules_after("from firstpassage._cli import main; main(['--help'])")
    assert not loaded & {"numpy", "scipy", "polars", "matplotlib", "rich"}


def test_completion_shows_the_public_names_alone():
    assert dir(fp) == sorted(fp.__all__)
    assert all(getattr(fp, name) is not None for name in dir(fp))
