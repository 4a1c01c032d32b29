"""The package leaves the process's signals and random numbers alone, and survives a fork."""

import ctypes
import multiprocessing
import signal
import subprocess
import sys
import textwrap
import threading
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import firstpassage as fp
from firstpassage import _memory
from firstpassage.models import SherringtonKirkpatrick as SK

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc, or forks")


def ordered_by_metis():
    """A new model has no plan yet, and this one's takes its order from METIS."""
    return fp.sample(SK(10), 8, method="eliminate")


def while_repeating(action, work):
    done = threading.Event()

    def repeat():
        while not done.wait(1e-4):
            action()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        return work()
    finally:
        done.set()
        thread.join()


def test_an_ordering_never_catches_a_signal():
    masks = set()

    def look():
        caught = int(Path("/proc/self/status").read_text().split("SigCgt:")[1].split()[0], 16)
        masks.add(caught >> (signal.SIGTERM - 1) & 1)

    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        while_repeating(look, lambda: [ordered_by_metis() for _ in range(3)])
    finally:
        signal.signal(signal.SIGTERM, before)
    assert masks == {0}


def test_an_ordering_shares_no_random_numbers_with_c():
    libc = ctypes.CDLL(None)
    libc.srand(5)
    expected = libc.rand()
    libc.srand(5)
    alone = ordered_by_metis()
    assert libc.rand() == expected
    assert while_repeating(libc.rand, ordered_by_metis).equals(alone)


def sampled(count):
    return fp.sample(SK(4), count)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_pool_samples_and_refuses_what_would_hang(tmp_path):
    fp.analysis.summary(fp.run(SK(4), 10, tmp_path))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        for count in (0, 10, 200_000):
            assert pool.apply(sampled, [count]).equals(sampled(count))
        for call, arguments in [
            (fp.run, [SK(4), 20, tmp_path]),
            (fp.load, [tmp_path]),
            (fp.analysis.summary, [sampled(10)]),
        ]:
            with pytest.raises(RuntimeError, match="spawn"):
                pool.apply(call, arguments)


def test_sampling_alone_leaves_polars_fit_to_fork(tmp_path):
    script = """
        import multiprocessing, sys, firstpassage as fp
        model = fp.models.SherringtonKirkpatrick(4)
        fp.sample(model, 100_000)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            folder = pool.apply(fp.run, [model, 50, sys.argv[1]])
            print(pool.apply(fp.analysis.summary, [folder])["samples"][0])
    """
    program = [sys.executable, "-c", textwrap.dedent(script), tmp_path]
    assert subprocess.check_output(program, text=True) == "50\n"


def test_a_long_frame_has_every_row():
    frame = sampled(2**17 + 3)
    assert np.array_equal(frame["sample"], np.arange(2**17 + 3))
    assert frame.tail(5).equals(fp.sample(SK(4), 5, first=2**17 - 2))
    assert frame.select(pl.exclude("sample", "log_time")).unique().to_dicts() == [SK(4).parameters]


JOB = "slurm/uid_7/job_42"
NO_LIMIT = 9223372036854771712


def version_1(limit, rss, inherited=NO_LIMIT):
    statistics = f"rss 1\ntotal_cache 900\ntotal_rss {rss}\nhierarchical_memory_limit {inherited}\n"
    return {"memory.limit_in_bytes": limit, "memory.stat": statistics}


def version_2(limit, anon, shared=0):
    return {"memory.max": limit, "memory.stat": f"anon {anon}\nfile 900\nshmem {shared}\n"}


@pytest.mark.parametrize(
    ("membership", "branch", "groups", "room"),
    [
        # SLURM limits the job, and runs the process two levels below it.
        (
            f"9:memory:/{JOB}/step_0/task_0",
            "/",
            {
                "": version_1(NO_LIMIT, 9000),
                JOB: version_1(4000, 1500),
                f"{JOB}/step_0/task_0": version_1(NO_LIMIT, 100),
            },
            2500,
        ),
        (f"3:cpu,memory:/{JOB}", "/", {JOB: version_1(4000, 0), "other": version_1(1, 0)}, 4000),
        # A container sees its own group at the mount, and not the limited one above it.
        (f"9:memory:/{JOB}", f"/{JOB}", {"": version_1(NO_LIMIT, 100, inherited=700)}, 600),
        (
            "0::/job/step",
            "/",
            {"job": version_2(900, 100, 50), "job/step": version_2("max", 1)},
            750,
        ),
        ("0::/", "/", {"": version_2(900, 1000)}, 0),
    ],
)
def test_limits_of_control_groups(tmp_path, monkeypatch, membership, branch, groups, room):
    mount = tmp_path / "mount"
    for group, files in groups.items():
        (mount / group).mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (mount / group / name).write_text(f"{text}\n")
    system = "cgroup2 cgroup2 rw" if membership.startswith("0:") else "cgroup cgroup rw,memory"
    (tmp_path / "cgroup").write_text(f"11:pids:/other\n{membership}\n")
    (tmp_path / "mountinfo").write_text(
        f"20 1 8:1 / / rw - ext4 /dev/sda1 rw\n30 20 0:27 {branch} {mount} rw shared:9 - {system}\n"
    )
    monkeypatch.setattr(_memory, "_PROCESS", tmp_path)
    assert _memory._available.__wrapped__(0) == room
