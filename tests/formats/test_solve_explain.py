"""What `solve` gives beyond the mean: rewards, the long run, the explanation and the page."""

import re
from pathlib import Path

import pytest
from format_support import close, solve, solve_json, write, write_folder

import firstpassage as fp
from firstpassage._cli.solve import command
from firstpassage._formats import reader

FOLDING = [Path(__file__).parents[2] / "examples" / "folding.csv", "--target", "native"]
HEADER = "source,dest,rate\n"


@pytest.fixture
def machine(tmp_path):
    """It works for 1/2 and is down for 1/6 on average."""
    files = {
        "m.tra": "# Transitions (CTMC)\n2 2\n0 1 2\n1 0 6\n",
        "m.lab": '0="init" 1="up"\n0: 0 1\n',
        "m.profit.srew": "2 2\n0 -4\n1 8\n",
    }
    return write_folder(tmp_path, files)


def test_plain_numbers_are_printed_plainly():
    assert "mean         33.77947708\n" in solve(*FOLDING, "--start", "unfolded").out


def test_the_help_names_every_format():
    assert command.FORMATS.split(", ") == list(reader.FORMATS)


@pytest.mark.parametrize("down", ["!up", "~up", "not up", "1"])
def test_rewards_and_the_long_run(machine, down):
    result = solve_json(machine, "--target", down, "--reward", "profit", "--long-run")
    assert (result["mean"], result["long_run"]) == (close(0.5), close(0.25))
    assert result["rewards"]["profit"] == {
        "value": close(-2),
        "log_value": None,
        "value_text": "-2.000000000e+00",
    }
    assert result["long_run_rewards"]["profit"]["value"] == close(-1)


def test_the_long_run_needs_no_target(machine):
    assert solve(machine, "--long-run", "--reward", "profit").out.endswith("profit  -1\n")
    assert "give --target" in solve(machine).err
    assert "the file has 'profit'" in solve(machine, "--target", 1, "--reward", "loss").err


def test_the_long_run_of_several_closed_classes(tmp_path):
    question = [write(tmp_path / "n.csv", f"{HEADER}a,b,1\na,c,3\n"), "--target", "b", "--long-run"]
    assert solve_json(*question, "--start", "a")["long_run"] == close(0.25)
    assert "give --start" in solve(*question).err


def test_a_labels_file_and_an_absorbing_rest(tmp_path):
    path = write(tmp_path / "life.csv", "0.2,0.3\n0,0.6\n")
    labels = write(tmp_path / "stages.txt", "0 young\n1 old\n")
    question = [path, "--labels", labels, "--start", "young", "--target", "dead"]
    assert "--rest-to lost" in solve(*question).err
    assert solve_json(*question, "--rest-to", "dead")["mean"] == close(2.1875)


@pytest.mark.parametrize("method", ["eliminate", "iterate"])
def test_methods(machine, method):
    assert solve_json(machine, "--target", 1, "--method", method)["mean"] == close(0.5, 1e-9)


def test_the_explanation(tmp_path):
    path = write(tmp_path / "n.csv", f"{HEADER}a,b,1\nb,a,2\nb,c,1\n")
    result = solve_json(path, "--start", "a", "--target", "c", "--explain")
    # The mean is (k1 + k2 + k3) / (k1 k3).
    steps, limiting = (
        [(step["source"], step["dest"], round(step["sensitivity"], 9)) for step in result[key]]
        for key in ("steps", "rate_limiting_steps")
    )
    assert steps == [("a", "b", -0.75), ("b", "c", -0.75), ("b", "a", 0.5)]
    assert limiting == [("b", "c", -0.75), ("a", "b", -0.25)]
    assert result["pathways"] == [{"path": ["a", "b", "c"], "share": close(1)}]


@pytest.mark.parametrize("trap", [[], ["--avoid", 4]])
def test_the_pathways_of_a_passage_that_may_fail(tmp_path, trap):
    path = write(tmp_path / "n.csv", f"{HEADER}0,1,1\n0,2,1\n1,3,1\n2,3,1\n2,4,2\n")
    result = solve_json(path, "--start", 0, "--target", 3, "--explain", *trap)
    assert result["sensitivity_of"] == "probability"
    assert result["pathways"] == [
        {"path": [0, 1, 3], "share": close(0.75)},
        {"path": [0, 2, 3], "share": close(0.25)},
    ]


def test_what_cannot_be_had_costs_only_itself(monkeypatch):
    def refuse(*_, **__):
        raise MemoryError("the factor does not fit")

    monkeypatch.setattr(fp.Passage, "std", refuse)
    result = solve_json(*FOLDING, "--explain")
    assert (result["std"], result["std_text"]) == (None, "unavailable")
    assert result["unavailable"].keys() == {"std", "pathways"}
    assert result["mean"] > 0 < len(result["steps"])
    assert "std: unavailable; the factor does not fit" in solve(*FOLDING).out


def test_the_page_stands_alone_and_labels_stay_text(tmp_path):
    rows = "<b>a,$\\x$,1\n$\\x$,<b>a,2\n$\\x$,_c,1\n_c,$\\x$,0.1\n"
    path, page = write(tmp_path / "n.csv", HEADER + rows), tmp_path / "page.html"
    assert solve(path, "--start", "<b>a", "--target", "_c", "--report", page).status == 0
    html = page.read_text()
    assert re.findall(r'(?:src|href)="(.{5})', html) == ["data:"] * 6
    assert "&lt;b&gt;a → $\\x$ → _c" in html
    assert "<b>" not in html
    assert "unavailable" not in html
    assert sorted(file.name for file in tmp_path.iterdir()) == ["n.csv", "page.html"]
