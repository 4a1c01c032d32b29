"""What tells one model from another: definitions, parameters and pickles."""

import copy
import os
import pickle
import pickletools
import subprocess
import sys
from operator import methodcaller
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import firstpassage as fp
from firstpassage.models import Landscape, Normal, RandomRates, SelfAffineWalk, SpinModel, _adoption

SITES = np.arange(9)
RELEASED = Path(__file__).parent.parent / "released" / "format-1"

HEAD = """
import argparse, collections, dataclasses, functools, sys, types
import networkx, numpy as np, scipy.sparse, scipy.stats
def rare(rng, depth):
    return rng.normal(size=10) - depth * (rng.random(10) < 1e-9)
"""
# Each defines `f`. DEPTH changes only a defect that no sample shows, and JOB changes nothing.
WAYS = {
    "constant": "f = lambda rng: rare(rng, DEPTH)",
    "global": "depth, job = DEPTH, JOB\nf = lambda rng: rare(rng, depth)",
    "closure": "f = (lambda depth: lambda rng: rare(rng, depth))(DEPTH)",
    "default": "f = lambda rng, depth=DEPTH: rare(rng, depth)",
    "keyword": "f = lambda rng, *, depth=DEPTH: rare(rng, depth)",
    "partial": "f = functools.partial(rare, depth=DEPTH)",
    "helper": "g = lambda n: g(n - 1) if n else DEPTH\nf = lambda rng: rare(rng, g(2))",
    "nested": "d = DEPTH\nf = lambda rng: rare(rng, sum(d for _ in range(2)))",
    "cached": "g = functools.cache(lambda: DEPTH)\nf = lambda rng: rare(rng, g())",
    "vectorized": "g = np.vectorize(lambda x: DEPTH)\nf = lambda rng: rare(rng, g(1))",
    "array": "d = np.r_[np.zeros(9), DEPTH]\nf = lambda rng: rare(rng, d)",
    "long list": "d = [(i, 'a') for i in range(99)] + [DEPTH]\nf = lambda rng: rare(rng, d[-1])",
    "dict": "d = {'depth': DEPTH}\nf = lambda rng: rare(rng, d['depth'])",
    "set": "d = {'a', 'b', 'c', ('d', 'e'), 'DEPTH'}\nf = lambda rng: rare(rng, '5' in d)",
    "sparse": "d = scipy.sparse.eye_array(3).tocsr() * DEPTH\nf = lambda rng: rare(rng, d.sum())",
    "graph": "g = networkx.path_graph(DEPTH)\nf = lambda rng: rare(rng, g.number_of_edges())",
    "frozen law": "d = scipy.stats.norm(DEPTH)\nf = lambda rng: rare(rng, d.rvs(random_state=rng))",
    "arguments": "a = argparse.Namespace(depth=DEPTH, job=JOB)\nf = lambda rng: rare(rng, a.depth)",
    "getattr": "a = argparse.Namespace(d=DEPTH)\nf = lambda rng: rare(rng, getattr(a, 'd'))",
    "named tuple": "a = collections.namedtuple('A', 'd')(DEPTH)\nf = lambda rng: rare(rng, a.d)",
    "function attribute": "f = lambda rng: rare(rng, f.depth)\nf.depth = DEPTH",
    "module": "m = types.ModuleType('m')\nm.d, m.job = DEPTH, JOB\nf = lambda rng: rare(rng, m.d)",
    "import": """
sys.modules['_depths'] = types.ModuleType('_depths')
sys.modules['_depths'].depth = DEPTH
def f(rng):
    from _depths import depth
    return rare(rng, depth)""",
    "object": """
@dataclasses.dataclass(slots=True)
class Traps:
    depth: float
    job: int
    def __call__(self, rng):
        return rare(rng, self.depth)
f = Traps(DEPTH, JOB)""",
    "method": """
class Base:
    depth = property(lambda self: self.scale())
    scale = staticmethod(lambda: DEPTH)
    unused = lambda self: JOB
class Traps(Base):
    def draw(self, rng):
        return rare(rng, self.depth)
f = Traps().draw""",
    "own state": """
calls, state = [0] * JOB, {'depth': DEPTH, 'calls': JOB}
def f(rng):
    calls.append(1)
    state['calls'] += 1
    return rare(rng, state['depth'])""",
}


def line(energies, **options):
    return Landscape(SITES, SITES + 1, energies=energies, start=0, target=9, **options)


def definition(code, depth=5, job=1):
    names = {}
    exec(HEAD + code.replace("DEPTH", str(depth)).replace("JOB", str(job)), names)
    return line(names["f"]).definition


@pytest.mark.parametrize("code", WAYS.values(), ids=WAYS)
def test_the_definition_follows_what_a_function_uses_and_nothing_else(code):
    assert definition(code) == definition("\n\n" + code, job=2) != definition(code, depth=50)


def test_the_definition_ignores_how_code_is_typed_but_not_what_it_does():
    terse = "def f(r):\n x = rare(r, 1)\n return np.where(x < 99, x, 0)"
    wordy = """
def traps(generator):
    "Energies with traps."
    energies = rare(
        generator, 1  # The depth.
    )
    pass
    return np.where(energies < 99, energies, 0)
f = traps"""
    assert definition(terse) == definition(wordy) != definition(terse.replace("<", "<="))


def test_the_definition_is_the_same_in_another_process():
    program = "from test_identity import *; print(*map(definition, WAYS.values()))"
    path = os.pathsep.join([str(Path(__file__).parent), *sys.path])
    environment = {**os.environ, "PYTHONHASHSEED": "7", "PYTHONPATH": path}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert printed.split() == [definition(code) for code in WAYS.values()]


def test_the_definition_follows_a_value_that_changes_after_the_model_is_made():
    depth = 5
    model = line(lambda rng: rng.normal(size=10) - depth * (rng.random(10) < 1e-9))
    before = fp.sample(model, 2)
    depth = 50
    assert fp.analysis.summary(pl.concat([before, fp.sample(model, 2)])).height == 2


@pytest.mark.parametrize("seconds", [20, 1e-4])
def test_released_samples_are_adopted_only_if_they_are_reproduced(seconds, monkeypatch, recwarn):
    monkeypatch.setattr(_adoption, "_SECONDS", seconds)
    samples = fp.load(RELEASED / "landscape")
    held = samples.drop("sample", "log_time").head(1).collect().row(0, named=True)

    def adopts(energies, held=held):
        return line(energies)._adopts(held, lambda: samples, 7, "auto")

    assert not adopts(lambda r: r.normal(0, 1, 10) - 50 * (r.random(10) < 0.01))
    assert not adopts(lambda r: r.normal(0, 1, 10), {**held, "temperature": 2.0})
    assert not adopts(lambda r: r.normal(0, 1, 10), line(lambda r: r.normal(size=10)).parameters)
    assert adopts(lambda r: r.normal(0, 1, 10))
    assert ["computed again" in str(each.message) for each in recwarn] == [True] * (seconds < 1)


def test_a_function_that_draws_elsewhere_is_refused():
    elsewhere = np.random.default_rng(0)
    with pytest.raises(ValueError, match="same generator"):
        _ = line(lambda rng: elsewhere.normal(size=10)).parameters
    with pytest.raises(ValueError, match="same generator"):
        fp.sample(line(lambda rng: rng.normal(size=10) - (elsewhere.random(10) < 0.02)), 100)


def test_a_function_with_a_seed_of_its_own_is_warned_of():
    with pytest.warns(UserWarning, match="every sample is the same") as caught:
        fp.sample(line(lambda rng: np.random.default_rng(0).normal(size=10)), 5)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(("seed", "first"), [(0, 0), (2**64 - 1, 2**32 - 2), (9, 2**63 - 5)])
def test_each_sample_has_the_generator_of_its_seed_sequence(seed, first):
    def streams(rng):
        twin = copy.deepcopy(rng)
        words = rng.bit_generator.seed_seq.generate_state(2)
        return [*rng.random(4), *rng.spawn(1)[0].random(2), *twin.spawn(2)[1].random(2), *words % 7]

    seen = []
    fp.sample(line(lambda rng: seen.append(streams(rng)) or seen[-1]), 4, seed=seed, first=first)
    sequences = (np.random.SeedSequence(seed, spawn_key=(10, first + k)) for k in range(4))
    assert_array_equal(seen[:4], [streams(np.random.default_rng(each)) for each in sequences])


def test_recorded_parameters_are_columns_and_attributes():
    given = {"temperature": np.float64(0.5), "kind": "deep", "depth": np.int64(5)}
    plain, recording = (
        RandomRates([0], [1], log_rates=Normal(), start=0, target=1, parameters=parameters)
        for parameters in (None, given)
    )
    frame = fp.sample(recording, 2)
    assert frame.select(*given).row(0) == (0.5, "deep", 5) and recording.depth == 5
    assert_array_equal(frame["log_time"], fp.sample(plain, 2)["log_time"])
    assert dir(recording) == sorted([*recording.parameters, "dilution", "instance", "parameters"])


@pytest.mark.parametrize(
    "bad", [{"size": 1}, {"log_time": 1}, {"a b": 1}, {"a": [1]}, {"a": np.nan}, ["a"]], ids=str
)
def test_bad_parameters_are_refused(bad):
    with pytest.raises(ValueError, match="parameter"):
        line(Normal(), parameters=bad)


@pytest.mark.parametrize(
    "model",
    [
        SelfAffineWalk(4, dimension=3, force=1),
        fp.models.SherringtonKirkpatrick(5, start="ground", couplings="sign"),
        SpinModel(3, [(0, 1), (2,)], mean=0, std=[1, 2], parameters={"field": 2}, name="Mine"),
        line(methodcaller("normal", 0, 1, 10), rule="trap"),
        RandomRates(["a"], ["b"], log_rates=Normal(1), dilution=0.3, start="a", target="b"),
    ],
    ids=lambda model: type(model).__name__,
)
def test_pickles_are_plain_versioned_data(model):
    samples = fp.sample(model, 9)
    stored = pickle.dumps((model, model.instance(0, 0)))
    words = {str(word) for _, word, _ in pickletools.genops(stored)}
    assert {w for w in words if "firstpassage" in w} == {"firstpassage", "firstpassage.models"}
    assert fp.sample(pickle.loads(stored)[0], 9).equals(samples)
    with pytest.raises(ValueError, match="format 99"):
        object.__new__(type(model)).__setstate__({**model.__getstate__(), "format": 99})
