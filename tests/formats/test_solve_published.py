"""Published networks and their answers, through the command line."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from format_support import close, solve, solve_json

DATA = Path(__file__).parents[3] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


@pytest.mark.parametrize(
    ("network", "question", "mean", "rel"),
    [
        ("ktn_9community", "--start 4 --target 144 --temperature 1", 7.520218829e11, 1e-9),
        ("ktn_9community", "--start 144 --target 4 --temperature 1", 3.096648467e11, 1e-9),
        ("ktn_32state", "--start A --target B --temperature 1", 664.5826837564705, 1e-11),
        ("ktn_32state", "--start B --target A --temperature 1", 585.7934067017948, 1e-11),
        (
            "ktn_lj38_4k",
            "--start A --target B --temperature 0.15 --largest-component",
            3142187.858,
            1e-9,
        ),
        ("storm_die", "--target done", 11 / 3, 1e-13),
        ("prism_dice/dice.tra", "--target end", 11 / 3, 1e-13),
        ("prism_dice/dice.exact.tra", "--target end", 11 / 3, 1e-13),
    ],
)
def test_means(network, question, mean, rel):
    assert solve_json(DATA / network, *question.split())["mean"] == close(mean, rel)


def test_cold_means():
    question = ["--start", 4, "--target", 144, "--temperature", "0.5,0.1,0.02"]
    expected = [51.281382081103842, 245.72559880717665, 1221.1788020716073]
    assert solve_json(DATA / "ktn_9community", *question)["log_mean"] == close(expected, 1e-13)


def test_a_network_in_pieces():
    question = [DATA / "ktn_lj38_4k", "--start", "B", "--target", "A", "--temperature", 0.15]
    assert "of 395 start states cannot reach the target" in solve(*question).err
    assert solve_json(*question, "--largest-component")["states"] == 900


@pytest.mark.parametrize("network", ["discotress_15state_ctmc", "discotress_5state_dtmc"])
def test_committors(network, tmp_path):
    solve_json(DATA / network, "--target", "A", "--avoid", "B", "--out", tmp_path / "out.csv")
    expected = np.loadtxt(DATA / network / "committor_AB.dat")
    # On B the shipped file holds the value after one step.
    expected[np.loadtxt(DATA / network / "nodes.B", int) - 1] = 0
    assert pl.read_csv(tmp_path / "out.csv")["probability"].to_numpy() == close(expected, 1e-9)


@pytest.mark.parametrize(
    ("network", "target", "probability"),
    [
        ("storm_crowds5_5", "observe0Greater1", 0.33287974146714),
        *(("storm_die", face, 1 / 6) for face in ("one", "two", "three", "four", "five", "six")),
        *(("prism_dice/dice.tra", face, 1 / 6) for face in (7, 8, 9, 10, 11, "six")),
    ],
)
def test_probabilities(network, target, probability):
    assert solve_json(DATA / network, "--target", target)["probability"] == close(probability)


def test_a_continuous_prism_model():
    path = DATA / "prism_poll2" / "poll2.tra"
    source, dest, rate = np.loadtxt(path, skiprows=2, unpack=True)
    rates = np.zeros((12, 12))
    np.add.at(rates, (source.astype(int), dest.astype(int)), rate)
    means = np.linalg.solve((np.diag(rates.sum(axis=1)) - rates)[:11, :11], np.ones(11))
    result = solve_json(path, "--target", 11)
    assert (result["states"], result["time"]) == (12, "continuous")
    assert result["mean"] == close(means[0], 1e-10)
