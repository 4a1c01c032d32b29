import pytest

from firstpassage._studies.runs import running, workers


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
