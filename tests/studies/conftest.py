import sys

import pytest

from firstpassage._studies.runs import running, workers

USERS_FILE = """
import firstpassage as fp
from beside import energies

def line(size, depth, temperature=1.0):
    draw = lambda rng: energies(rng, size, depth)
    ends = {"start": 0, "target": size - 1, "temperature": temperature}
    return fp.models.Landscape(range(size - 1), range(1, size), energies=draw, **ends)

def deaf(size, temperature):
    return line(size, 1)

def failing(size):
    return {}[size]

def number(size):
    return size
"""


@pytest.fixture
def small_shards(monkeypatch):
    """Cut new runs into shards of 64 samples."""
    monkeypatch.setattr(running, "_MOST_SHARD_SAMPLES", 64)
    monkeypatch.setattr(running, "_LANES", 1)


@pytest.fixture
def computed(monkeypatch):
    """Record the (size, first, samples) of every shard that is computed in this process."""
    calls, solve = [], workers.Task.solve

    def spy(task, *args, **kwargs):
        calls.extend((each.ensemble.size, each.first, each.samples) for each in task.shards)
        return solve(task, *args, **kwargs)

    monkeypatch.setattr(workers.Task, "solve", spy)
    return calls


@pytest.fixture
def users_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.py").write_text(USERS_FILE)
    (tmp_path / "beside.py").write_text("def energies(r, n, d): return d * r.normal(size=n)")
    yield
    sys.modules.pop("beside", None)
