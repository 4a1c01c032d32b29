"""Runs across real processes: killed jobs, job arrays, executors and a Dask cluster."""

import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import firstpassage as fp
from firstpassage._cli import main
from firstpassage._studies.runs import cluster, workers
from firstpassage.models import SherringtonKirkpatrick as SK

pytestmark = pytest.mark.usefixtures("small_shards")


def command(folder, samples, *extra):
    arguments = ["sample", "sk", "--sizes", "6", "--samples", str(samples), "--out", str(folder)]
    return [*arguments, *extra]


def start(*arguments):
    program = [sys.executable, "-m", "firstpassage", *command(*arguments)]
    return subprocess.Popen(program, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def shards(folder):
    return len(list(folder.glob("shards/*.parquet")))


def undisturbed(folder, samples):
    return fp.load(folder).collect().equals(fp.sample(SK(6), samples))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_a_job_stopped_midway_resumes_to_the_same_bits(tmp_path, name, status):
    # The first request fixes the small shards for the child too.
    fp.run(SK(6), 1, tmp_path)
    with start(tmp_path, 10**7) as job:
        while shards(tmp_path) < 5 and job.poll() is None:
            time.sleep(0.002)
        job.send_signal(getattr(signal, name))
        assert job.communicate() == ("", "")
    assert job.returncode == status
    with pytest.raises(ValueError, match="incomplete"):
        fp.load(tmp_path)
    samples = 64 * (shards(tmp_path) + 5)
    fp.run(SK(6), samples, tmp_path)
    assert fp.load(tmp_path, partial=True).collect().equals(fp.sample(SK(6), samples))


def test_a_job_array_writes_to_one_folder(tmp_path):
    fp.run(SK(6), 1, tmp_path)
    with start(tmp_path, 3000, "--shard", "2/2") as job:
        # This process does the other share, as soon as that job is at work.
        while shards(tmp_path) < 2 and job.poll() is None:
            time.sleep(0.002)
        assert main(command(tmp_path, 3000, "--shard", "1/2")) == 0
        assert (job.communicate()[1], job.returncode) == ("", 0)
    assert undisturbed(tmp_path, 3000)


def test_threads_as_an_executor(tmp_path):
    with ThreadPoolExecutor(3) as pool:
        fp.run(SK(6), 1000, tmp_path, executor=pool, threads=1)
    assert undisturbed(tmp_path, 1000)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("method", ["spawn", "fork"] if sys.platform == "linux" else ["spawn"])
def test_processes_as_an_executor(tmp_path, method):
    fp.run(SK(6), 1, tmp_path)
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        fp.run(SK(6), 1000, tmp_path, executor=pool)
    assert undisturbed(tmp_path, 1000)


def test_work_in_flight_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_TASKS_IN_FLIGHT", 3)
    backlog = []

    class Immediate(Executor):
        def submit(self, function, *arguments):
            backlog.append(len(backlog) + 1 - shards(tmp_path))
            future = Future()
            future.set_result(function(*arguments))
            return future

    fp.run(SK(6), 1000, tmp_path, executor=Immediate())
    assert (len(backlog), max(backlog)) == (16, 3)
    assert undisturbed(tmp_path, 1000)


def line(energies):
    source, dest = [0, 1, 1, 2], [1, 0, 2, 1]
    return fp.models.Landscape(source, dest, energies=energies, start=0, target=[2])


def test_a_failing_sample_stops_the_run_and_is_never_skipped(tmp_path):
    model = line(lambda rng: np.where((u := rng.normal(size=3)) > 3, np.nan, u))
    with ThreadPoolExecutor(2) as pool, pytest.raises(ValueError, match=r"sample \d+"):
        fp.run(model, 5000, tmp_path, executor=pool)
    with pytest.raises(ValueError, match="incomplete"):
        fp.load(tmp_path)


@pytest.fixture(scope="module")
def client():
    """A scheduler with a worker in another process, which is started as the manual says."""
    distributed = pytest.importorskip("distributed")
    local = distributed.LocalCluster(
        n_workers=0,
        processes=False,
        protocol="tcp://",
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    recipe = "--nworkers 1 --nthreads 1 --memory-limit 0"
    alone = "--no-nanny --host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
    program = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
    with local, distributed.Client(local, set_as_default=False) as client:
        job = subprocess.Popen([*program, *f"{recipe} {alone}".split()])
        try:
            client.wait_for_workers(1)
            yield client
        finally:
            job.kill()
            job.wait()


def test_the_command_line_uses_a_scheduler(tmp_path, client, computed):
    assert main(command(tmp_path, 500, "--scheduler", client.scheduler.address)) == 0
    assert computed == []
    assert undisturbed(tmp_path, 500)


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert main(command(tmp_path / "run", 10, "--scheduler", address)) == 2
    assert f"cannot reach a Dask scheduler at {address}" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


def test_dask_carries_a_users_function(tmp_path, client):
    model = line(lambda rng: rng.normal(size=3))
    fp.run(model, 200, tmp_path, executor=client.get_executor())
    assert fp.load(tmp_path).collect().equals(fp.sample(model, 200))


@pytest.mark.usefixtures("users_file")
def test_dask_carries_a_users_files_through_a_sweep(client, computed):
    line = "sample mine.py:line --sizes 4 --samples 70 --set depth=1,2 --out"
    assert main([*line.split(), "there", "--scheduler", client.scheduler.address]) == 0
    assert computed == []
    assert main([*line.split(), "here"]) == 0
    assert fp.load("there").collect().equals(fp.load("here").collect())


def test_a_dask_worker_killed_midway_costs_nothing(tmp_path, client, monkeypatch):
    monkeypatch.setattr(workers, "_TASKS_IN_FLIGHT", 8)
    victims = [psutil.Process(pid) for pid in client.run(os.getpid).values()]

    def kill_once(done):
        if done >= 640 and victims:
            victims.pop().kill()
            client.cluster.scale(1)

    fp.run(SK(6), 3000, tmp_path, executor=client, progress=kill_once)
    assert victims == []
    assert undisturbed(tmp_path, 3000)
