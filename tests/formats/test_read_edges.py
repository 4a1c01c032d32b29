"""Edge lists, as people save and type them."""

import bz2
import gzip
import logging
import lzma
import math
import unicodedata

import numpy as np
import polars as pl
import pytest
from format_support import assert_edges, assert_refused, close, edges_of, write

import firstpassage as fp
from firstpassage._formats import labels

HEADER = "source,dest,rate\n"
BODY = "NA,béta,0.5\nbéta,NA,1.25\nbéta,007,0.002\n007,béta,1200.5\n007,null,3\n"
CLEAN = HEADER + BODY
EDGES = {
    ("NA", "béta"): 0.5,
    ("béta", "NA"): 1.25,
    ("béta", "007"): 0.002,
    ("007", "béta"): 1200.5,
    ("007", "null"): 3,
}
ROWS = [line.split(",") for line in CLEAN.splitlines()]


def rows_as(template):
    return "".join(template.format(*row) + "\n" for row in ROWS)


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 without mark": CLEAN.encode("utf-16-be"),
    "utf32": CLEAN.encode("utf-32"),
    "excel unicode text": rows_as("{}\t{}\t{}\r").encode("utf-16"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "no final newline": CLEAN.rstrip(),
    "decimal commas": rows_as("{};{};{}").replace(".", ","),
    "decimal commas and blanks": rows_as("{} {} {}").replace(".", ","),
    "quoted decimal commas": rows_as('{},{},"{}"').replace(".", ","),
    "thousands points": rows_as("{};{};{}").replace(".", ",").replace("1200", "1.200"),
    "thousands spaces": rows_as("{};{};{}").replace(".", ",").replace("1200", "1\u00a0200"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "aligned": rows_as("  {:<8}\t {:>8}   {} "),
    "aligned by tabs": rows_as("{}\t{}\t{}").replace("NA\t", "NA\t\t"),
    "bars": rows_as("{} | {} | {}"),
    "spaces": rows_as(" {} , {} , {} "),
    "quotes": rows_as('"{}","{}","{}"'),
    "quotes and spaces": rows_as('"{}" , "{}" , {}'),
    "quotes and blanks": rows_as('"{}"   "{}" {} '),
    "synonyms": "From State,TO,Rate (1/s)\n" + BODY,
    "unit among blanks": "from to rate (1/s)\n" + BODY.replace(",", " "),
    "reversed": rows_as("{2},{1},{0}"),
    "blank rows": "\n \n" + CLEAN.replace("\n", "\n\n,,\n  \n") + ",,,,,,\n",
    "comments": "# one, two, three, four\n" + CLEAN.replace("5\n", '5\n % a "b\n// c\n#d\n'),
    "trailing comments": CLEAN.replace("0.5\n", "0.5  # fast\n"),
    "trailing comments among blanks": rows_as("{} {} {}").replace("0.5\n", "0.5 # very fast\n"),
    "a short trailing comment": rows_as("{} {} {}").replace("0.5\n", "0.5 #fast\n"),
    "commented-out edges": CLEAN + "#NA,007,9\n# NA,null,9\n",
    "commented header": "# rates from A to B\n# source dest rate\n" + BODY,
    "title": "Rates from A to B\nExported,2024\n\n" + CLEAN,
    "title among blanks": "Rates from A to B\n" + rows_as("{} {} {}"),
    "fenced": f"```csv\n{CLEAN}```\n",
    "separator line": "sep=;\n" + rows_as("{};{};{}"),
    "extra columns": "id,source,dest,rate,note\n"
    + "".join(f'{k},{line},"a, b"\n' for k, line in enumerate(BODY.splitlines())),
    "unnamed index": "," + HEADER + "".join(f"0,{line}\n" for line in BODY.splitlines()),
    "optional note": "source,dest,rate,note\n" + BODY.replace("1.25", '1.25,a 5" pipe'),
    "trailing separator": rows_as("{},{},{},"),
    "fortran": CLEAN.replace("0.002", "2.0D-3").replace("1200.5", "1.2005+003"),
    "fractions": CLEAN.replace(",0.5", ",1/2").replace("1.25", "5 / 4").replace("0.002", "0.2%"),
    "repeats": CLEAN.replace(",3\n", ",1\n007,null,2\nNA,NA,7\nNA,null,0\n"),
    "gzip": gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAME)
def test_gives_the_clean_files_chain(tmp_path, name):
    chain = fp.read(write(tmp_path / "net[1].csv", SAME[name]))
    assert chain.states.tolist() == ["007", "NA", "béta", "null"]
    assert_edges(chain, EDGES)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,b,", "rate is missing"),
        ("a,b", "rate is missing"),
        ("a,,1", "destination is missing"),
        ('"",b,1', "source is missing"),
        ("Total,,1205", "destination is missing"),
        ("a,b,n/a", "'n/a' is not a number"),
        ("a,b,1/0", "not a number"),
        ("a,b,1/-2", "not a number"),
        ("a,b,1/2/2020", "not a number"),
        ("a,b,1 1/2", "not a number"),
        ("a,b,2020-12", "not a number"),
        ("a,b,1e", "not a number"),
        ("a,b,10²", "not a number"),
        ("a,b,NaN", "nan"),
        ("a,b,inf", "inf"),
        ("a,b,-1e-9", "-1e-09"),
        ("a,b,-1e-400", "negative"),
        ("a,b,1e-999999999999999", "exponent"),
        ("a,b,0,5", "more than the 3 values"),
        ("a,b,1,,x", "more than the 3 values"),
        ('a,b,"1,234"', "decimal"),
        ('a,"b,1', "quotation mark"),
        ('a,"b\nc",1', "line break"),
        ("#N/A,b,1", "#N/A"),
        ("a,#REF!,1", "spreadsheet's error"),
        ("a,b\0,1", "NUL"),
        ("source,dest,rate", "'rate' is not a number"),
    ],
)
def test_a_broken_row_is_named(tmp_path, row, cause):
    content = f"A title\n{HEADER}b,a,0.5\n\n# note\n{row}\nb,c,2\n"
    assert_refused(write(tmp_path / "net.csv", content), "line 6:", cause)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("\n# nothing\n", "no data"),
        (HEADER, "no edges"),
        ("Dear reader,\nnothing here\n", "neither"),
        ("source,dest,weight\na,b,1\n", "kind="),
        ("a,b,1\nb,c,1\n", "kind="),
        ("source,dest\na,b\n", "none of the columns"),
        ("source,dest,rate (log10)\na,b,1\n", "none of the columns"),
        ("source,to,target,rate\na,b,c,1\n", "could both be"),
        ("source,dest,rate,probability\na,b,1,1\n", "several kinds"),
        ("a,b,1\nsource,dest,rate\nb,a,1\n", "header is below"),
        ("a b 1\nsource dest rate\nb a 1\n", "header is below"),
        ("source dest rate note\na b 1 x\na 2 3\n", "line 3: 3 values"),
        ("source,dest,rate,note\na,b,0.25,x\nb,a,0.1", "truncated"),
        ("source,dest,probability\na,b,0.7\na,c,0.7\n", "total 1.4"),
        ("source;dest;rate\na;b;0,5\nb;a;1.234\n", "decimal"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "truncated"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
        (CLEAN.encode().replace("é".encode(), b"\xe9", 1), "line 2: the file mixes"),
        pytest.param("1," * 2**21, "beyond the limit", id="one long line"),
        pytest.param("1," * 2000, "1 by 2,000 cells", id="one wide row"),
        (b"\x80\x04\x95 anything", "pickle"),
    ],
)
def test_a_broken_or_ambiguous_file_is_refused(tmp_path, content, cause):
    assert_refused(write(tmp_path / "net.csv", content), cause)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"kind": "probability"}, "leave out kind"),
        ({"kind": "speed"}, "kind must be"),
        ({"format": "excel"}, "format must be"),
        ({"temperature": 1}, "no energies"),
        ({"lag": 2}, "continuous time"),
        ({"lag": -1}, "positive"),
        ({"normalize": True}, "continuous time"),
        ({"by": "columns"}, "not a matrix"),
        ({"columns": ("a", "b")}, "three"),
        ({"columns": ("a", "b", "c")}, "no header with"),
        ({"encoding": "klingon"}, "not an encoding"),
        ({"encoding": "ascii"}, "line 2"),
        ({"decimal": ","}, "contradicts"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(tmp_path, options, cause):
    with pytest.raises(ValueError, match=cause):
        fp.read(write(tmp_path / "net.csv", CLEAN), **options)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        fp.read(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Zürich", "cp1252"), ("Нижний Новгород", "cp1251"), ("Œuf ½", "cp1252")],
)
def test_a_legacy_code_page_is_guessed_aloud(tmp_path, name, encoding):
    path = write(tmp_path / "net.csv", f"{HEADER}{name},b,2\nb,{name},3\n".encode(encoding))
    with pytest.warns(UserWarning, match="not UTF-8"):
        assert_edges(fp.read(path), {(name, "b"): 2, ("b", name): 3})
    assert name in fp.read(path, encoding=encoding).states


@pytest.mark.parametrize(
    ("written", "states"),
    [
        (("10", "-2", "9"), [-2, 9, 10]),
        (("5", "1000000000000", "0"), [0, 5, 10**12]),
        (("7", "007", "+7"), ["+7", "007", "7"]),
        (("1", "2.0", "3.000000000000000000e+00"), [1, 2, 3]),
        (("1", "1.5", "1.50"), ["1", "1.5", "1.50"]),
        (("1", "2", "1e3"), ["1", "1e3", "2"]),
        (("1", "2", "9" * 30), ["1", "2", "9" * 30]),
        (("#1", "#2", "#3"), ["#1", "#2", "#3"]),
        (("a", "% b", "!c"), ["!c", "% b", "a"]),
        (("source", "dest", "rate"), ["dest", "rate", "source"]),
    ],
)
def test_labels_survive(tmp_path, written, states):
    a, b, c = written
    chain = fp.read(write(tmp_path / "net.csv", f"{HEADER}{a},{b},1\n{b},{c},2\n{c},{a},3\n"))
    assert chain.states.tolist() == states
    assert sorted(edges_of(chain).values()) == [1, 2, 3]


def test_a_padded_label_far_down_keeps_all_labels_as_text(tmp_path):
    rows = "".join(f"{k},{k + 1},1\n" for k in range(1500))
    chain = fp.read(write(tmp_path / "net.csv", f"{HEADER}{rows}7,007,2\n"))
    assert edges_of(chain)["7", "007"] == 2


def test_odd_rows_far_down_a_plain_file(tmp_path):
    start = HEADER + "".join(f"{k},{k + 1},1\n" for k in range(1500)) + "\n"
    chain = fp.read(write(tmp_path / "net.csv", f"{start}2000,2001,1e-400\n"))
    assert chain.first_passage(2001).mean(2000, log=True) == close(400 * math.log(10))
    for row, cause in ("1,2,", "missing"), ("1,2,-1", "negative"), ("1,2,3,4,5", "more than"):
        assert_refused(write(tmp_path / "net.csv", start + row + "\n"), "line 1503", cause)


def test_accents_composed_or_not_are_one_state(tmp_path):
    apart = unicodedata.normalize("NFD", "béta")
    assert_edges(fp.read(write(tmp_path / "a.csv", CLEAN.replace("béta", apart, 1))), EDGES)
    assert apart in fp.read(write(tmp_path / "b.csv", CLEAN.replace("béta", apart))).states


@pytest.mark.parametrize("slip", ["OPEN", "open.", "op en", "open\u200b", "<b>open</b>"])
def test_labels_that_look_alike_give_a_warning(tmp_path, slip):
    with pytest.warns(UserWarning, match="look alike"):
        chain = fp.read(write(tmp_path / "net.csv", f"{HEADER}open,shut,1\nshut,{slip},2\n"))
    assert len(chain.states) == 3


def test_labels_whose_hashes_clash_stay_apart(monkeypatch):
    cells = pl.Series([f"s{k % 17}" for k in range(100)])
    monkeypatch.setattr(pl.Series, "hash", lambda self: self.str.len_bytes().cast(pl.UInt64) * 999)
    distinct, codes = labels._factorize(cells)
    assert len(distinct) == 17
    assert distinct.gather(codes).equals(cells)


@pytest.mark.parametrize(
    ("cell", "log"),
    [
        ("1e-400", -400 * math.log(10)),
        ("2.5D+400", math.log(2.5) + 400 * math.log(10)),
        ("1.234567-320", math.log(1.234567) - 320 * math.log(10)),
        ("0." + "0" * 399 + "1", -400 * math.log(10)),
        (f"3/{10**400}", math.log(3) - 400 * math.log(10)),
        (f"{10**400}/{4 * 10**400}", math.log(0.25)),
        ("1e-200/1e200", -400 * math.log(10)),
    ],
    ids=range(7),
)
def test_a_rate_beyond_doubles_keeps_its_value(tmp_path, cell, log):
    chain = fp.read(write(tmp_path / "net.csv", f"{HEADER}a,b,{cell}\nb,a,1\na,c,0e-999\n"))
    assert chain.first_passage("b").mean("a", log=True) == close(-log)


def test_the_decimal_mark_settles_thousands(tmp_path):
    path = write(tmp_path / "net.tsv", "source\tdest\trate\na\tb\t1,250\n")
    assert_refused(path, "line 2", "decimal")
    assert_edges(fp.read(path, decimal=","), {("a", "b"): 1.25})
    assert_edges(fp.read(path, decimal="."), {("a", "b"): 1250})
    assert_edges(fp.read(write(path, "source;dest;rate\na;b;1,250\n")), {("a", "b"): 1.25})


@pytest.mark.filterwarnings("ignore:.*read as an edge list")
@pytest.mark.parametrize("separator", [",", ";", "\t", "  "])
@pytest.mark.parametrize("count", range(1, 7))
def test_no_header_needs_only_the_kind(tmp_path, separator, count):
    rows = "".join(separator.join([str(k), str(k + 1), f"{k + 1}.5"]) + "\n" for k in range(count))
    path = write(tmp_path / "net.txt", rows)
    assert_refused(path, "kind=")
    assert_edges(fp.read(path, kind="rate"), {(k, k + 1): k + 1.5 for k in range(count)})


def test_a_first_edge_is_not_taken_for_a_header(tmp_path):
    path = write(tmp_path / "net.csv", "source,target,2\ntarget,source,3\n")
    assert_edges(fp.read(path, kind="rate"), {("source", "target"): 2, ("target", "source"): 3})


@pytest.mark.parametrize("first", ["1,2", "1,2,oops", "x,y,z", "1"])
def test_a_damaged_first_edge_is_not_taken_for_a_title(tmp_path, first):
    rows = "".join(f"{k},{k + 1},1\n" for k in range(6))
    assert_refused(write(tmp_path / "net.csv", f"{first}\n{rows}"), "line 1", kind="rate")


def test_kinds(tmp_path):
    path = write(tmp_path / "net.csv", "from,to,ln(k),prob\na,b,-2,0.25\nb,a,-inf,1\n")
    assert_edges(fp.read(path, kind="log_rate"), {("a", "b"): math.exp(-2)})
    assert fp.read(path, kind="probability", lag=10).first_passage("b").mean("a") == close(40)


def test_counts_are_normalized(tmp_path):
    path = write(tmp_path / "net.csv", "x,y,n\na,a,6\na,b,2\n")
    chain = fp.read(path, columns=("x", "y", "n"), kind="probability", normalize=True)
    assert_edges(chain, {("a", "b"): 0.25})


def test_what_is_skipped_is_logged(tmp_path, caplog):
    content = "My network\nsource,dest,rate,colour\na,b,1,red\n# gone\na,a,1,red\n"
    with caplog.at_level(logging.INFO, "firstpassage"):
        fp.read(write(tmp_path / "net.csv", content))
    for words in "'My network'", "'colour'", "1 comment line", "1 self-loop":
        assert words in caplog.text


def test_rows_swallowed_by_quotes_give_a_warning(tmp_path):
    content = 'source,dest,rate,note\na,b,1,"\nb,c,1,"\nc,a,1,\n'
    with pytest.warns(UserWarning, match="line 2: a quoted cell runs on to line 3"):
        fp.read(write(tmp_path / "net.csv", content))


@pytest.mark.parametrize("dtype", [pl.UInt64, pl.Float64])
def test_parquet_labels_of_any_type(tmp_path, dtype):
    frame = pl.DataFrame({"To": [2, 1], "junk": [[1], []], "From": [1, 2], "RATE": ["1/4", "2"]})
    frame.cast({"To": dtype}).write_parquet(tmp_path / "net")
    assert_edges(fp.read(tmp_path / "net"), {(1, 2): 0.25, (2, 1): 2})


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ({"rate": [1.0, None]}, "row 2: the rate is missing"),
        ({"dest": [1.0, np.nan]}, "row 2: the destination is missing"),
        ({"dest": [[1], [2]]}, "of type List"),
    ],
)
def test_broken_parquet(tmp_path, column, cause):
    path = tmp_path / "net.parquet"
    pl.DataFrame({"source": [0, 1], "dest": [1, 0], "rate": [1, 2]} | column).write_parquet(path)
    assert_refused(path, cause)
    assert_refused(write(path, path.read_bytes()[:-20]), "truncated")


def test_a_parquet_footer_that_claims_a_huge_list(tmp_path, capfd):
    footer = b"\x15\x02\x19\xfc" + b"\xff" * 8 + b"\x01"
    content = b"PAR1" + footer + len(footer).to_bytes(4, "little") + b"PAR1"
    assert_refused(write(tmp_path / "net.parquet", content), "damaged")
    assert capfd.readouterr().err == ""
