"""`firstpassage solve`."""

import math
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from format_support import close, solve, solve_json, write, write_folder

EXAMPLES = Path(__file__).parents[2] / "examples"
HEADER = "source,dest,rate\n"


@pytest.fixture
def line(tmp_path):
    """Means to 'right' are 2 and 1; equilibrium weights of the other two are 1/2 each."""
    rows = "left,middle,1\nmiddle,left,1\nmiddle,right,2\nright,middle,4\n"
    return write(tmp_path / "line.csv", HEADER + rows)


@pytest.fixture
def leaky(tmp_path):
    """From 0, half the paths end in the trap 2; the others reach 3, in 4 steps on average."""
    return write(tmp_path / "leaky.csv", "from,to,probability\n0,1,1/2\n0,2,1/2\n1,3,1/3\n")


@pytest.fixture
def landscape(tmp_path):
    """Two linked minima, with a barrier of 2 out of the first, and a third apart from them."""
    files = {
        "min.data": "0 1 1 1 1 1\n1 1 1 1 1 1\n0 1 1 1 1 1\n",
        "ts.data": "2 1 1 1 2 1 1 1\n",
        "min.A": "2\n1 3\n",
        "min.B": "1\n2\n",
    }
    return write_folder(tmp_path / "landscape", files)


def refused(*arguments):
    outcome = solve(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    return outcome.err


def test_the_example_in_a_process_of_its_own():
    command = ["solve", EXAMPLES / "folding.csv", "--start", "unfolded", "--target", "native"]
    done = subprocess.run(
        [sys.executable, "-m", "firstpassage", *command], capture_output=True, text=True, check=True
    )
    assert done.stdout == solve(*command[1:]).out
    assert "edge list" in done.stdout


def test_says_how_it_read_the_file(line):
    out = solve(line, "--start", "left,middle", "--target", "right").out
    for words in "edge list", "3 states, 4 edges, continuous time", "equilibrium weights":
        assert words in out
    assert "mean         1.5\n" in out


def test_says_that_parallel_edges_add(tmp_path):
    path = write(tmp_path / "net.csv", f"{HEADER}a,b,1\na,b,3\na,a,1\nb,a,0\n")
    result = solve_json(path, "--target", "b")
    assert (result["mean"], result["edges"]) == (close(0.25), 1)
    assert "summed parallel edges, which makes 1 fewer" in result["notes"]


def test_one_start(line):
    result = solve_json(line, "--start", "left", "--target", "right")
    assert (result["mean"], result["log_mean"]) == (close(2), close(math.log(2)))
    assert (result["std"], result["probability"]) == (close(math.sqrt(3)), close(1))


def test_weights(line):
    question = [line, "--start", "middle", "--start", "right", "--target", "left"]
    # The means are 1.5 and 1.75, and the equilibrium weights 2/3 and 1/3.
    assert solve_json(*question)["mean"] == close(1.5 * 2 / 3 + 1.75 / 3)
    uniform = solve_json(*question, "--weights", "uniform")
    assert (uniform["mean"], uniform["weights"]) == (close(1.625), "uniform")


def test_without_a_start_every_other_state_starts(line, leaky):
    assert solve_json(line, "--target", "right")["mean"] == close(1.5)
    result = solve_json(leaky, "--target", 3)
    assert (result["probability"], result["weights"]) == (close(0.5), "uniform")


def test_avoid(line):
    question = [line, "--start", "middle", "--target", "right", "--avoid", "left"]
    result = solve_json(*question)
    assert (result["probability"], result["mean"], result["mean_text"]) == (
        close(2 / 3),
        None,
        "inf",
    )
    assert solve_json(*question, "--given-arrival")["mean"] == close(1 / 3)
    assert "both" in refused(*question, "--avoid", "right")


def test_a_start_on_the_target(line):
    result = solve_json(line, "--start", "left", "--target", "left")
    assert (result["mean"], result["log_mean"], result["probability"]) == (0, None, 1)


@pytest.mark.parametrize(
    ("rate", "mean"), [("4e-400", "2.500000000e+399"), ("1e400", "1.000000000e-400")]
)
def test_times_beyond_doubles(tmp_path, rate, mean):
    path = write(tmp_path / "net.csv", f"{HEADER}a,b,{rate}\n")
    assert f"mean         {mean}" in solve(path, "--target", "b").out
    result = solve_json(path, "--target", "b", "--out", tmp_path / "out.csv")
    assert (result["mean"], result["mean_text"]) == (None, mean)
    assert pl.read_csv(tmp_path / "out.csv")["log_mean"][0] == close(result["log_mean"])


def test_starts_that_cannot_arrive_are_counted(leaky):
    question = [leaky, "--start", "0,1,2", "--target", 3]
    for message in refused(*question), solve(*question, "--weights", "uniform").out:
        for words in "1 of 3 start states", "--largest-component", "--given-arrival":
            assert words in message
    result = solve_json(*question, "--weights", "uniform", "--given-arrival")
    assert (result["probability"], result["mean"]) == (close(0.5), close((4 / 2 + 3) / 1.5))
    assert "no time given arrival" in refused(leaky, "--start", 2, "--target", 3, "--given-arrival")


@pytest.mark.parametrize("way", ["--largest-component", "--given-arrival"])
def test_both_ways_on(landscape, way):
    question = [landscape, "--start", "A", "--target", "B", "--temperature", 1]
    assert "1 of 2 start states cannot reach" in refused(*question)
    assert solve_json(*question, way)["mean"] == close(2 * math.pi * math.exp(2))


def test_a_target_outside_the_largest_component(landscape):
    question = [landscape, "--target", 3, "--temperature", 1, "--largest-component"]
    assert "no state of the target" in refused(*question)


def test_a_mistyped_name_gets_the_nearest(line, landscape):
    assert "the nearest are 'middle'" in refused(line, "--target", "Midle")
    assert "the nearest are 'B'" in refused(landscape, "--target", "b", "--temperature", 1)
    assert "from 1 to 3" in refused(landscape, "--target", 0, "--temperature", 1)
    assert "holds no states" in refused(line, "--target", ",")


def test_labels_as_they_can_be_typed(tmp_path):
    path = write(tmp_path / "net.csv", f'{HEADER}007,"x, y",2\n007,e\u0301,2\n7,007,1\n')
    assert solve_json(path, "--start", "007", "--target", '"x, y", é')["mean"] == close(0.25)
    assert solve_json(path, "--start", "7", "--target", "x, y")["probability"] == close(0.5)


def test_messages_name_flags_rather_than_arguments(tmp_path, landscape):
    path = write(tmp_path / "net.csv", "source,dest,weight\na,b,2\n")
    assert "--kind rate" in refused(path, "--target", "b")
    assert solve_json(path, "--target", "b", "--kind", "rate")["mean"] == close(0.5)
    assert "--temperature 1" in refused(landscape, "--target", "B")
    assert "positive" in refused(landscape, "--target", "B", "--temperature", "0")
    assert "numbers" in refused(landscape, "--target", "B", "--temperature", "warm")


def test_init_is_the_default_start_and_a_guess_is_printed(tmp_path):
    files = {"m.tra": "3 2\n0 1 1\n1 2 1\n", "m.lab": '0="init" 1="done"\n1: 0\n2: 1\n'}
    out = solve(write_folder(tmp_path, files), "--target", "done").out
    assert "mean         1\n" in out
    assert "read as discrete" in out


def test_several_temperatures(landscape, tmp_path):
    question = [landscape, "--start", 1, "--target", "B", "--temperature", "1,0.001"]
    files = ["--plot", tmp_path / "plot.png", "--out", tmp_path / "out.parquet"]
    expected = [math.log(2 * math.pi) + 2 / temperature for temperature in (1, 0.001)]
    assert solve_json(*question, *files)["log_mean"] == close(expected)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    table = pl.read_parquet(tmp_path / "out.parquet").filter(state=1)
    assert table["temperature"].to_list() == [1, 0.001]
    assert table["log_mean"].to_list() == close(expected)
    assert solve(*question).out.splitlines()[-1].split()[:2] == ["0.001", "2.438617437e+869"]
    assert "several" in refused(*question[:-1], "1", *files)


def test_the_table_given_arrival_keeps_the_chance_of_arriving(leaky, tmp_path):
    solve(leaky, "--start", 0, "--target", 3, "--given-arrival", "--out", tmp_path / "out.csv")
    first = pl.read_csv(tmp_path / "out.csv").row(0, named=True)
    assert (first["probability"], first["mean"]) == (close(0.5), close(4))


def test_labels_are_not_formulas(tmp_path):
    names = ["'=x", "+1", "-a", "=1+1", "@x", "plain"]
    path = write(tmp_path / "net.csv", HEADER + "".join(f"{name},z,1\n" for name in names))
    for name in "out.csv", "out.parquet":
        assert solve(path, "--target", "z", "--out", tmp_path / name).status == 0
    guarded = ["'" + name for name in names[:-1]]
    assert pl.read_csv(tmp_path / "out.csv")["state"].to_list() == [*guarded, "plain", "z"]
    assert pl.read_parquet(tmp_path / "out.parquet")["state"].to_list() == [*names, "z"]


def test_output_never_costs_a_file(line, tmp_path, monkeypatch):
    before = line.read_bytes()
    (tmp_path / "link.csv").symlink_to(line)
    question = [line, "--target", "right", "--out"]
    assert "is the input" in refused(*question, tmp_path / "link.csv")
    assert "must end in" in refused(*question, tmp_path / "out.xlsx")
    assert "does not exist" in refused(*question, tmp_path / "absent" / "out.csv")

    def fill_the_disk(self, stream):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pl.DataFrame, "write_csv", fill_the_disk)
    old = write(tmp_path / "old.csv", "kept")
    outcome = solve(*question, old)
    assert outcome.status == 2
    assert "No space" in outcome.err
    assert (old.read_text(), line.read_bytes()) == ("kept", before)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["line.csv", "link.csv", "old.csv"]
