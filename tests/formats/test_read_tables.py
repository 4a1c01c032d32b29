"""One chain in the tables that pandas, polars, R and Excel make, as files and as frames."""

import warnings

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from format_support import assert_edges, assert_refused, close, write

import firstpassage as fp

pytestmark = pytest.mark.filterwarnings("error")

COUNTS = np.array([[6, 3, 1, 0], [2, 5, 2, 1], [0, 4, 4, 2], [0, 0, 5, 5]])
WORDS, NUMBERS = ["sun", "cloud", "rain", "snow"], [1, 2, 3, 4]


def expected(names):
    return {(names[i], names[j]): COUNTS[i, j] / 10 for i, j in np.argwhere(COUNTS) if i != j}


def frames(names):
    """Each with the options that it needs."""
    wide = pd.DataFrame(COUNTS / 10, names, names).iloc[:, [2, 0, 3, 1]]
    moves = [(names[i], names[j]) for i, j in np.ndindex(4, 4) for _ in range(COUNTS[i, j])]
    log = pd.DataFrame(moves, columns=["from", "to"])
    long = wide.rename_axis(index="from", columns="to").stack().rename("prob").reset_index()
    count, ends = {"normalize": True}, (log["from"], log["to"])
    return {
        "permuted": (wide, {}),
        "named axes": (wide.rename_axis(index="from", columns="to"), {}),
        "labels in a column": (wide.rename_axis("state").reset_index(), {}),
        "remarks": (wide.assign(remark="checked"), {}),
        "missing zeros": (wide.replace(0, np.nan), {}),
        "percent": ((100 * wide).rename_axis("from (%)"), {}),
        "percent headings": ((100 * wide).add_suffix(" (%)"), {}),
        "prefixes": (wide.add_prefix("to_").add_prefix("from_", axis=0), {}),
        "unnamed columns": (pd.DataFrame(COUNTS / 10, names, ["V1", "V2", "V3", "V4"]), {}),
        "transposed": (wide.T, {"by": "columns"}),
        "margins": (pd.crosstab(*ends, margins=True), count),
        "row totals": (wide.assign(Total=1.0), {}),
        "pivot": (long.pivot_table(["prob"], "from", "to"), {}),
        "long": (long, {}),
        "stacked": (wide.stack().reset_index(), {"kind": "probability"}),
        "melted": (wide.reset_index().melt("index"), {"kind": "probability"}),
        "as R's table": (long.set_axis(["Var1", "Var2", "Freq"], axis=1), count),
        "previous": (long.set_axis(["prev_state", "state", "probability"], axis=1), {}),
        "long percent": (long.assign(prob=100 * long.prob).rename(columns={"prob": "prob %"}), {}),
        "long margins": (pd.crosstab(*ends, margins=True).stack().reset_index(name="n"), count),
        "sizes": (log.groupby(["from", "to"]).size().reset_index(name="count"), count),
        "observed moves": (log, count),
    }


CASES = {
    f"{name}, {type(names[0]).__name__}": (names, *case)
    for names in (WORDS, NUMBERS)
    for name, case in frames(names).items()
}


# Printed, names with spaces run together, and numbered pairs look like edges with values.
UNPRINTABLE = ("percent", "observed moves, int")


@pytest.mark.parametrize(
    ("case", "medium"),
    [
        (case, medium)
        for case in CASES
        for medium in ("frame", "csv", "printed", "xlsx")
        if not (medium == "printed" and case.startswith(UNPRINTABLE))
    ],
)
def test_every_table_gives_the_same_chain(tmp_path, case, medium):
    names, frame, options = CASES[case]
    if medium == "frame":
        chain = fp.Chain.from_frame(frame, **options)
    elif medium == "xlsx":
        frame.to_excel(tmp_path / "t.xlsx", startrow=2, startcol=1)
        chain = fp.read(tmp_path / "t.xlsx", **options)
    else:
        content = frame.to_csv() if medium == "csv" else frame.to_string() + "\n"
        chain = fp.read(write(tmp_path / "t.txt", content), **options)
    assert_edges(chain, expected(names))


@pytest.mark.parametrize("names", [WORDS, NUMBERS])
def test_polars_frames_and_their_printed_form(tmp_path, names):
    rows = [(i, j, p) for (i, j), p in expected(names).items()]
    long = pl.DataFrame(rows, ["from", "to", "probability"], orient="row")
    rates = long.pivot("to", index="from", values="probability")
    for frame, options in (long, {}), (rates, {"kind": "rate"}):
        assert_edges(fp.Chain.from_frame(frame.lazy(), **options), expected(names))
        assert_edges(fp.read(write(tmp_path / "t", f"{frame}\n"), **options), expected(names))


TWO = {("a", "b"): 0.25, ("b", "a"): 0.5}
NUMBERED = {(1, 2): 0.25, (2, 1): 0.5}


@pytest.mark.parametrize(
    ("content", "edges"),
    [
        ("| | b | a |\n|---|--:|:-:|\n| a | 0.25 | 0.75 |\n| b | 0.5 | 0.5 |\n", TWO),
        (
            "+------+----+------+\n| from | to | prob |\n+===+\n| a | b | .25 |\n| b | a | .5 |\n",
            TWO,
        ),
        ("    to\nfrom    b    a\n   a 0.25 0.75\n   b 0.50 0.50\n", TWO),
        ("     [,1] [,2]\n[1,] 0.75 0.25\n[2,] 0.50 0.50\n", NUMBERED),
        ("     b    a\n[1,] 0.5 0.5\n[2,] 0.25 0.75\n", TWO),
        ('"","X2","X1"\n"1",0.25,0.75\n"2",0.5,0.5\n', NUMBERED),
        (
            '"","X.a.","b.c"\n"(a)",0.75,0.25\n"b c",0.5,0.5\n',
            {("(a)", "b c"): 0.25, ("b c", "(a)"): 0.5},
        ),
        ("# A tibble: 2 × 3\n  from to prob\n  <chr> <chr> <dbl>\n1 a b 0.25\n2 b a 0.5\n", TWO),
        ("   from to prob\n1:    a  b 0.25\n2:    b  a 0.50\n", TWO),
        ("[[0.75 0.25]\n [0.5\n 0.5 ]]\n", {(0, 1): 0.25, (1, 0): 0.5}),
        ("array([[0.75, 0.25], [0.5, 0.5]])", {(0, 1): 0.25, (1, 0): 0.5}),
        (",,To,\n,,b,a\nFrom,a,25%,75%\n,b,50%,50%\nSource: our survey\n", TWO),
        ("Chances in percent\n,b,a\na,25,75\nb,50,50\n", TWO),
        ("# b a\na,0.25,0.75\nb,0.5,0.5\n", TWO),
        (",Total,b,a\nTotal,2,0.75,1.25\na,1,0.25,0.75\nb,1,0.5,0.5\n", TWO),
        ("from,to,prob\na,b,.25\na Total,,.25\nb,a,.5\nb Total,,.5\nGrand Total,,.75\n", TWO),
        (",b,a,All\na,.25,.75,1\nb,.5,.5,1\nAll,.75,1.25,2\nSum,1.5,2.5,4\n", TWO),
        ("b,a,\n.25,.75,a\n.5,.5,b\n", TWO),
        ("b,a,state\n.25,.75,a\n.5,０.５,b\n", TWO),
        (",a,b\na,0.5,0.5\nb,-,1\n", {("a", "b"): 0.5}),
        ("from,to,q\na,a,-.25\na,b,.25\nb,a,.5\nb,b,-.5\n", TWO),
        ("from,to,kf,kb\na,b,.25,.5\n", TWO),
        (",Some,All\nSome,0.5,0.5\nAll,0.5,0.5\n", {("Some", "All"): 0.5, ("All", "Some"): 0.5}),
    ],
)
def test_tables_as_they_are_printed_and_typed(tmp_path, content, edges):
    assert_edges(fp.read(write(tmp_path / "t.txt", content)), edges)


@pytest.mark.parametrize("content", ["V1,V2,V3\na,b,.25\nb,a,.5\n", "0,1,2\na,b,.25\nb,a,.5\n"])
def test_made_up_names_are_no_edge(tmp_path, content):
    assert_edges(fp.read(write(tmp_path / "t.csv", content), kind="rate"), TWO)


def test_a_blank_diagonal_is_no_corner(tmp_path):
    chain = fp.read(write(tmp_path / "t.csv", ",1,2\n3,,4\n5,6,\n"), kind="rate", format="matrix")
    assert chain.rates.toarray().tolist() == [[0, 1, 2], [3, 0, 4], [5, 6, 0]]


def test_a_comment_names_states_that_keep_their_numbers(tmp_path):
    np.savetxt(tmp_path / "p.csv", COUNTS / 10, delimiter=",", header=" ".join(WORDS))
    assert fp.read(tmp_path / "p.csv").first_passage("snow").mean(0) == close(12.5)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (",a,b,c\na,0,1,0\nb,1,0,0\n", {}, "no moves are given out of 'c'"),
        (",a,b,c\na,0,1,0\nb,1,0,\nc,1,0,0\n", {}, "line 3, column 4: the entry is missing"),
        (",a,b,Yhteensä\na,1,2,3\nb,3,1,4\nYhteensä,4,3,7\n", {"normalize": True}, "dropped"),
        (",a,b,All\na,1,2,9\nb,3,1,4\nAll,1,3,7\n", {"normalize": True}, "read as a state"),
        ("1,2,1,4\n3,1,1,5\n1,1,1,3\n5,4,3,12\n", {"normalize": True}, "sums of the others"),
        ("to/from,a,b\na,0,1\nb,2,0\n", {"kind": "rate"}, 'by="columns"'),
        ("from,to,rate,k21\na,b,1,2\n", {}, "not used: 'k21'"),
        ("from,to,rate,Type\na,b,1,Undirected\n", {}, "not used: 'Type'"),
        ("from,to,rate,sex\na,b,1,f\na,b,2,m\n", {}, "may differ in 'sex'"),
        ("from,to,rate,rev_rate\na,b,1,2\n", {"columns": ("from", "to", "rate")}, "'rev_rate'"),
        ("from,to,prob\na,a,0.2\na,b,0.3\n", {}, "0.5 is missing"),
        ("egg,hen\na,b\nb,c\n", {"kind": "rate"}, "if it is a header"),
    ],
)
def test_what_could_change_the_answer_gives_a_warning(tmp_path, content, options, words):
    with pytest.warns(UserWarning, match=words):
        fp.read(write(tmp_path / "t.csv", content), **options)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (",a,b\nx,0,1\ny,1,0\n", "no column has the name of a row"),
        (",1,2,3\n0,0,1,0\n1,1,0,0\n2,0,0,1\n", "rows count from 0"),
        (",a,b,Total\na,0,1,7\nb,1,0,9\n", "not the sum"),
        ("  a b c\na 0 1 0\nb 1 0\nc 0 0 1\n", "line 3: 3 values"),
        (",a,b,c\na,0,1,0\nb,1,0,0\nc,1", "truncated"),
        ("  a ... z\na 1 ... 0\nz 0 ... 1\n\n[26 rows x 26 columns]\n", "parts left out"),
        ("from,to,rate\na,a,-3\na,b,2\n", "totals -1, not 0"),
        ("from,to,rate,reverse_rate\na,b,1,2\nb,a,2,1\n", "both a column and a line"),
        (",a,b\na,0.2,0.3\nb,0,0.6\n", "rest_to"),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, content, cause):
    assert_refused(write(tmp_path / "t.csv", content), cause)


@pytest.mark.parametrize(
    "content",
    [
        ",0,1\n0,0.2,0.3\n1,0,0.6\n",
        "-0.8,0.3\n0,-0.4\n",
        "from,to,prob\n0,0,0.2\n0,1,0.3\n1,1,0.6\n",
    ],
)
def test_the_rest_of_each_row_can_be_absorbed(tmp_path, content):
    chain = fp.read(write(tmp_path / "t.csv", content), rest_to="dead")
    assert chain.states.tolist() == [0, 1, "dead"]
    assert chain.first_passage("dead").mean([0, 1]) == close([2.1875, 2.5])


def test_a_frames_labels_may_come_last():
    frame = pl.DataFrame({"b": [0.25, 0.5], "a": [0.75, 0.5], "state": ["a", "b"]})
    assert_edges(fp.Chain.from_frame(frame), TWO)


def test_frames_keep_labels_that_are_not_text():
    names = [(0, 1), pd.Interval(0, 1)]
    frame = pd.DataFrame({"from": names, "to": names[::-1], "rate": [2, 4]})
    chain = fp.Chain.from_frame(frame, groups={"end": names[1:]}, rewards={"cost": {(0, 1): 3}})
    assert chain.first_passage("end").mean((0, 1)) == 0.5
    assert chain.rewards["cost"].sum() == 3
    series = frame.set_index(["from", "to"])["rate"].rename_axis([None, None]).rename(None)
    assert fp.Chain.from_frame(series, kind="rate").edge_count == 2


@pytest.mark.parametrize("frame", [pd.DataFrame(COUNTS), pl.DataFrame(COUNTS, orient="row")])
def test_a_frame_with_no_labels_counts_from_zero(frame):
    assert_edges(fp.Chain.from_frame(frame, normalize=True), expected(range(4)))


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (COUNTS, "from_rates"),
        (pd.DataFrame(), "empty"),
        (pd.DataFrame({"from": ["a", None], "to": "b", "rate": 1}), "row 2: the source is missing"),
        (pl.DataFrame({"from": ["a"], "to": ["b"], "rate": [-1]}), "row 1: the rate is -1"),
    ],
)
def test_broken_frames(frame, cause):
    with pytest.raises(ValueError, match=cause):
        fp.Chain.from_frame(frame)


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        percent = book.add_format({"num_format": "0.0%"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    if cell == "#DIV/0!":
                        sheet.write_formula(i, j, "=1/0", None, cell)
                    else:
                        sheet.write(i, j, cell, percent if name == "percent" else None)
    return path


def test_a_workbook_keeps_every_digit_and_label(tmp_path):
    rows = [["from", "to", "rate"], ["007", 7, 1.234567890123e-12], [7, "007", "1/3"]]
    edges = {("007", "7"): 1.234567890123e-12, ("7", "007"): 1 / 3}
    assert_edges(fp.read(workbook(tmp_path / "t.xlsx", rates=rows)), edges)


def test_cells_shown_as_percentages_are_not_divided_again(tmp_path):
    path = workbook(tmp_path / "t.xlsx", percent=[["from", "to", "prob (%)"], ["a", "b", 0.005]])
    assert_edges(fp.read(path), {("a", "b"): 0.005})


def test_sheets(tmp_path):
    sheets = {name: [["from", "to", "rate"], ["a", "b", k]] for k, name in enumerate("xy", 1)}
    path = workbook(tmp_path / "t.xlsx", about=[["Our rates"]], **sheets)
    with pytest.warns(UserWarning, match="sheet 'x' was read, and not 'about', 'y'"):
        assert_edges(fp.read(path), {("a", "b"): 1})
    assert_edges(fp.read(path, sheet="y"), {("a", "b"): 2})
    assert_refused(path, "no sheet 'z'", sheet="z")
    assert_refused(write(path, path.read_bytes()[:-30]), "damaged")


def test_an_error_or_an_uncomputed_formula_is_no_zero(tmp_path):
    rows = [[None, "a", "b"], ["a", None, "#DIV/0!"], ["b", 1, None]]
    path = workbook(tmp_path / "t.xlsx", rates=rows)
    assert_refused(path, "row 2, column 3", "'#DIV/0!' is not a number", kind="rate")
    with warnings.catch_warnings(action="ignore"):
        openpyxl.load_workbook(path).save(path)
    assert_refused(path, "cell C2", "never been computed", kind="rate")
