"""A seed keeps its meaning: these values must never change."""

import pytest
from numpy.testing import assert_allclose

import firstpassage as fp
from firstpassage.models import Landscape, SelfAffineWalk, SherringtonKirkpatrick


def line():
    return Landscape([0, 1, 2], [1, 2, 3], energies=lambda rng: rng.random(4), start=0, target=3)


@pytest.mark.parametrize(
    ("model", "barriers"),
    [
        (SherringtonKirkpatrick(4), [4.26815667458, 0.90144032687]),
        (SherringtonKirkpatrick(10), [5.52883078008, 6.9661842416]),
        (SelfAffineWalk(7), [1.32966953253, 1.36000767311]),
        (SelfAffineWalk(20), [3.3314112933, 3.65998837759]),
        (SelfAffineWalk(33, hurst=0.9), [3.46964248184, 3.43766203936]),
        (SelfAffineWalk(50, dimension=1, hurst=0.3), [6.4979508069, 6.77869661305]),
        (line(), [2.14663422121, 1.7702938534]),
    ],
    ids=repr,
)
def test_released_samples(model, barriers):
    assert_allclose(fp.sample(model, 2, seed=7, first=1000)["log_time"], barriers, rtol=1e-10)
