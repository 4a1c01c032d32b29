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
        ("ktn_collagen", "--start 1 --target 2 --temperature 0.592", 1 / 7106337458, 1e-9),
        ("ktn_collagen", "--start 2 --target 1 --temperature 0.592", 1 / 1955395816, 1e-9),
        ("ktn_freeenergy", "--start B --target A", 7.52021886e11, 1e-8),
        ("ktn_freeenergy", "--start A --target B", 3.09664848e11, 1e-8),
        ("storm_leader", "--target elected", 256 / 49, 1e-13),
        ("storm_leader/tra/leader4_8.tra", "--target elected", 256 / 49, 1e-13),
        ("storm_drn", "--target !minimum", 1721636.15977, 1e-11),
        ("prism_cluster", "--target !minimum", 1721636.15977, 1e-11),
        ("prism_cluster/cluster.sm.rows.tra", "--target !minimum", 1721636.15977, 1e-11),
        ("storm_die", "--target done", 11 / 3, 1e-13),
        ("prism_dice/dice.tra", "--target end", 11 / 3, 1e-13),
        ("prism_dice/dice.exact.tra", "--target end", 11 / 3, 1e-13),
    ],
)
def test_means(network, question, mean, rel):
    assert solve_json(DATA / network, *question.split())["mean"] == close(mean, rel)


def test_storm_and_prism_agree_on_rewards():
    question = ["--target", "!minimum", "--reward", "num_repairs", "--long-run"]
    storm, prism = (solve_json(DATA / name, *question) for name in ("storm_drn", "prism_cluster"))
    for key in "rewards", "long_run_rewards":
        # Storm printed its rewards to six digits.
        assert storm[key]["num_repairs"]["value"] == close(prism[key]["num_repairs"]["value"], 5e-6)
    # Each failure is repaired once, and a sound cluster has 0.0087 failures in an hour.
    assert storm["long_run_rewards"]["num_repairs"]["value"] == close(0.0087, 2e-3)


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
