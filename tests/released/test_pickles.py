"""Objects that were pickled after use by the first release open, and new pickles are plain data."""

import pickle
import pickletools
from pathlib import Path

import pytest

import firstpassage as fp


@pytest.fixture(params=[False, True], ids=["as released", "pickled again"])
def used(request):
    objects = pickle.loads((Path(__file__).parent / "format-1" / "used.pickle").read_bytes())
    return pickle.loads(pickle.dumps(objects)) if request.param else objects


def test_chains_and_their_answers_open(used):
    chain = used["chain"]
    assert chain.groups["left"].tolist() == ["a", "b"]
    assert chain.stationary() == pytest.approx([0.25, 0.5, 0.25], rel=1e-14)
    assert used["passage"].mean("a") == pytest.approx(0.875, rel=1e-14)
    assert used["passage"].mean(used["weights"]) == pytest.approx(13 / 24, rel=1e-14)
    assert used["passage"].survival(1.0, "a") == chain.first_passage("c").survival(1.0, "a")
    assert used["given"].mean("b") == pytest.approx(0.2, rel=1e-14)
    assert used["flux"].total_flux == pytest.approx(0.4, rel=1e-14)
    assert used["flux"].forward == pytest.approx([0, 0.8, 1], rel=1e-14)
    assert used["rest"].clock == pytest.approx([1.4, 2.6], rel=1e-14)


def test_models_open_and_keep_their_samples(used):
    for name, expected in zip(("landscape", "random_rates"), used["log_times"], strict=True):
        assert fp.sample(used[name], 2)["log_time"].to_list() == pytest.approx(expected, rel=1e-13)
    instance = used["instance"]
    mean = instance.chain.first_passage(instance.target).mean(instance.start, log=True)
    assert mean == pytest.approx(fp.sample(fp.models.SherringtonKirkpatrick(4), 1)["log_time"][0])


@pytest.mark.parametrize("name", ["chain", "rest", "passage", "given"])
def test_new_pickles_name_nothing_private(used, name):
    words = [str(word) for _, word, _ in pickletools.genops(pickle.dumps(used[name]))]
    assert {word for word in words if word.startswith("firstpassage")} == {"firstpassage"}


def test_a_later_format_is_refused(used):
    with pytest.raises(ValueError, match="format 99"):
        object.__new__(fp.Chain).__setstate__({**used["chain"].__getstate__(), "format": 99})
