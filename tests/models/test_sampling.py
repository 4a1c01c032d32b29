"""The sample loop, against single chains and against itself."""

import _thread
import pickle
import threading

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import firstpassage as fp
from certified import assert_logs_close
from firstpassage import _memory, _native
from firstpassage.models import SelfAffineWalk, SherringtonKirkpatrick, SpinModel
from firstpassage.models._records import Origin

# The middle temperatures put some lanes in doubles and their neighbours in wide exponents.
MODELS = [
    *(SherringtonKirkpatrick(6, temperature=t) for t in (1, 0.03, 0.002)),
    *(SelfAffineWalk(11, temperature=t, hurst=0.8) for t in (1, 0.02, 1e-4)),
    *(SherringtonKirkpatrick(8, temperature=t, rule="glauber") for t in (1, 0.04, 0.002)),
    SherringtonKirkpatrick(2),
    SelfAffineWalk(3),
    SelfAffineWalk(60, dimension=1, temperature=0.02),
    SpinModel(6, [(0,), (1, 2, 3), (4, 5), (4, 5), (0, 1, 2, 3, 4, 5)], mean=0.3, std=1),
]


def times(model, samples, **options):
    return fp.sample(model, samples, **options)["log_time"].to_numpy()


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_samples_are_the_answers_of_their_instances(model):
    observables = ("time", "moment_2", "relaxation_time")
    frame = fp.sample(model, 11, seed=5, first=3, observables=observables)
    for row in frame.iter_rows(named=True):
        instance = model.instance(5, row["sample"])
        passage = instance.chain.first_passage(instance.target)
        # Both sides round energies over the temperature, each in its own way.
        atol = 1e-12 + 1e-14 * np.ptp(instance.energies) / model.temperature
        assert_logs_close(row["log_time"], passage.mean(instance.start, log=True), atol)
        assert_logs_close(row["log_moment_2"], passage.moment(2, instance.start, log=True), atol)
        assert_logs_close(
            row["log_relaxation_time"], instance.chain.relaxation_time(log=True), 1e-9
        )


@pytest.mark.parametrize(
    "model", [*MODELS[:6], SherringtonKirkpatrick(12, temperature=0.2)], ids=repr
)
def test_bits_depend_on_the_index_alone(model):
    observables = ("time",) if model.size == 12 else ("time", "moment_2", "relaxation_time")
    whole = fp.sample(model, 70, seed=9, threads=1, observables=observables)
    assert whole.equals(fp.sample(model, 70, seed=9, threads=3, observables=observables))
    copy = pickle.loads(pickle.dumps(model))
    cuts = [(0, 1), (1, 5), (6, 30), (36, 34)]
    parts = [
        fp.sample(copy, count, seed=9, first=first, observables=observables)
        for first, count in cuts
    ]
    assert whole.equals(pl.concat(parts))
    assert_array_equal(whole["log_time"], times(model, 70, seed=9))


@pytest.mark.parametrize("level", _native.ensemble.levels())
@pytest.mark.parametrize(
    ("model", "observable", "method"),
    [
        (SherringtonKirkpatrick(6), "time", "eliminate"),
        (SherringtonKirkpatrick(10, temperature=0.05), "moment_2", "eliminate"),
        (SherringtonKirkpatrick(10), "time", "iterate"),
        (SelfAffineWalk(40, temperature=0.002), "time", "eliminate"),
        (SelfAffineWalk(40, rule="glauber"), "relaxation_time", "eliminate"),
    ],
    ids=repr,
)
def test_every_simd_level_agrees_with_the_scalar_path(model, observable, method, level):
    def solve(level):
        logs = np.empty(19)
        plan = model._plan(observable, method, level)
        plan.sample(Origin(1, model.size, 0), np.empty(0), logs, _memory.resources(), None)
        return logs

    approximate = method == "iterate" or observable == "relaxation_time"
    assert_logs_close(solve(level), solve("scalar"), 2e-9 if approximate else 1e-12)


@pytest.mark.parametrize("rule", ["metropolis", "glauber"])
@pytest.mark.parametrize("temperature", [2, 1, 0.5, 0.25, 0.1, 0.01])
def test_iteration_is_right_at_any_temperature(temperature, rule):
    model = SherringtonKirkpatrick(10, temperature=temperature, rule=rule)
    eliminated = times(model, 24, method="eliminate")
    assert_logs_close(times(model, 24, method="iterate"), eliminated, 1e-9)


def test_auto_eliminates_what_it_cannot_certify(monkeypatch):
    model = SherringtonKirkpatrick(12, temperature=1e-9)
    with pytest.raises(fp.AccuracyError, match="sample 0: iteration could not certify"):
        times(model, 4, method="iterate")
    assert_logs_close(times(model, 4), times(model, 4, method="eliminate"), 1e-9)
    monkeypatch.setattr(_memory, "available", lambda: 1.5e7)
    with pytest.raises(MemoryError, match=r"sample \d+: iteration could not certify.*predicted"):
        times(SherringtonKirkpatrick(14, temperature=1e-9), 1)


def test_relaxation_when_the_first_guess_barely_overlaps_the_slowest_mode():
    model, index = SherringtonKirkpatrick(4), 164_012
    instance = model.instance(0, index)
    rates, root = instance.chain.rates.toarray(), np.exp(-instance.energies / 2)
    gap = np.linalg.eigvalsh((np.diag(rates.sum(1)) - rates) * root[:, None] / root)[1]
    sampled = fp.sample(model, 1, first=index, observables="relaxation_time")
    found = [sampled["log_relaxation_time"][0], instance.chain.relaxation_time(log=True)]
    assert_logs_close(found, -np.log(gap), 1e-10)


def test_the_frame():
    frame = fp.sample(SelfAffineWalk(5), 1e1, first=7, observables=["moment_2", "time"])
    assert frame["sample"].to_list() == list(range(7, 17))
    assert frame.drop("sample", "log_moment_2", "log_time").unique().to_dicts() == [
        {
            "model": "SelfAffineWalk",
            "size": 5,
            "hurst": 0.5,
            "dimension": 2,
            "temperature": 1.0,
            "rule": "metropolis",
        }
    ]
    assert fp.sample(SelfAffineWalk(5), 0).schema == fp.sample(SelfAffineWalk(5), 1).schema


def test_progress(capsys):
    counts = []
    fp.sample(SelfAffineWalk(40), 2000, progress=counts.append)
    assert counts == sorted(counts)
    assert counts[-1] == 2000
    fp.sample(SelfAffineWalk(5), 10, progress=True)
    shown = capsys.readouterr()
    assert (shown.out, "100%" in shown.err) == ("", True)


def test_ctrl_c_stops_work_that_would_take_days():
    started = threading.Event()
    threading.Thread(target=lambda: started.wait() and _thread.interrupt_main()).start()
    with pytest.raises(KeyboardInterrupt):
        fp.sample(SelfAffineWalk(200), 10**7, progress=lambda _: started.set())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SherringtonKirkpatrick(1), "size"),
        (lambda: SherringtonKirkpatrick(40), "size must be a whole number from 2 to 28"),
        (lambda: SherringtonKirkpatrick(4, j0=np.nan), "j0"),
        (lambda: SherringtonKirkpatrick(4, temperature=0), "temperature must be positive"),
        (lambda: SherringtonKirkpatrick(4, rule="kawasaki"), "rule must be one of"),
        (lambda: SelfAffineWalk(2), "size"),
        (lambda: SelfAffineWalk(9, hurst=1), "hurst"),
        (lambda: SelfAffineWalk(9, dimension=4), "dimension"),
        (lambda: SpinModel(4, [(0, 4)], mean=0, std=1), r"term \(0, 4\)"),
        (lambda: SpinModel(4, [(1, 1)], mean=0, std=1), "twice"),
        (lambda: SpinModel(4, [(0, 1)], mean=[0, 1], std=1), "mean must be"),
        (lambda: SpinModel(4, [(0, 1)], mean=0, std=-1), "std must not be negative"),
        (lambda: fp.sample(SherringtonKirkpatrick, 1), "model must be an instance"),
        (lambda: fp.sample(MODELS[0], -1), "samples"),
        (lambda: fp.sample(MODELS[0], 1, seed=-1), "seed"),
        (lambda: fp.sample(MODELS[0], 1, threads=0), "threads"),
        (lambda: fp.sample(MODELS[0], 1, observables=["mean"]), "observable must be one of"),
        (lambda: fp.sample(MODELS[0], 1, observables=["escape"]), "avoid="),
        (
            lambda: fp.sample(
                SelfAffineWalk(5), 1, observables=["relaxation_time"], method="iterate"
            ),
            "only for spin models",
        ),
        (lambda: fp.sample(SelfAffineWalk(5, temperature=1e-30), 1, first=4), "sample 4.*1e12"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_too_many_samples_are_refused_before_allocating():
    with pytest.raises(MemoryError, match="predicted"):
        fp.sample(MODELS[0], 10**15)
