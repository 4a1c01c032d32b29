"""A random chain reads back the same from every format, and damage never gives a traceback."""

import gzip
import math
import os
import tempfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import scipy.io
from format_support import assert_edges, solve, write, write_folder
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import firstpassage as fp

SEEDED = settings(
    derandomize=True, database=None, deadline=None, max_examples=int(os.getenv("EXAMPLES", "10"))
)


@st.composite
def rate_matrices(draw):
    """Every edge has its reverse, as PATHSAMPLE and DISCOTRESS need, and every state an edge."""
    size = draw(st.integers(2, 7))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    linked = (rng.random((size, size)) < 0.3) | np.eye(size, k=1, dtype=bool)
    linked = (linked | linked.T) & ~np.eye(size, dtype=bool)
    return linked * np.exp(rng.normal(0, draw(st.sampled_from([1, 30])), (size, size)))


def triples(matrix):
    return [(int(i), int(j), float(matrix[i, j])) for i, j in np.argwhere(matrix)]


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def generator(rates):
    return rates - np.diag(rates.sum(axis=1))


# Each writer returns the path, the number of the first state, and the rates if it changed them.


def edge_text(folder, rates):
    return write(folder / "e.csv", "source,dest,rate\n" + lines(triples(rates), ",")), 0, rates


def edge_logs(folder, rates):
    rows = [(i, j, math.log(rate)) for i, j, rate in triples(rates)]
    content = gzip.compress(("from to log_rate\n" + lines(rows)).encode(), mtime=0)
    return write(folder / "e.gz", content), 0, rates


def parquet(folder, rates):
    pl.DataFrame(triples(rates), ["from", "to", "rate"], orient="row").write_parquet(folder / "e")
    return folder / "e", 0, rates


def dense(folder, rates):
    return write(folder / "q.txt", lines(generator(rates).tolist())), 0, rates


def labelled(folder, rates):
    rows = [[k + 5, *row] for k, row in enumerate(generator(rates).tolist())]
    content = lines([["", *range(5, 5 + len(rates))], *rows], ";").replace(".", ",")
    return write(folder / "q.csv", content), 5, rates


def market(folder, rates):
    scipy.io.mmwrite(folder / "q.mtx", sparse.coo_array(generator(rates)))
    return folder / "q.mtx", 0, rates


def npy(folder, rates):
    steps = rates / rates.sum(axis=1, keepdims=True)
    np.save(folder / "p.npy", steps)
    return folder / "p.npy", 0, steps


def npz(folder, rates):
    sparse.save_npz(folder / "q.npz", sparse.csr_array(generator(rates)))
    return folder / "q.npz", 0, rates


def pathsample(folder, rates):
    energies = np.log(rates.sum(axis=1))
    pairs = [(i, j, math.log(rate)) for i, j, rate in triples(np.triu(rates))]
    files = {
        "min.data": lines((energy, 3.0, 1, 1, 1, 1) for energy in energies.tolist()),
        "ts.data": lines((top, 1.0, 1, i + 1, j + 1, 1, 1, 1) for i, j, top in pairs),
        "min.A": "1\n1\n",
    }
    barriers = np.triu(rates) + np.triu(rates).T
    expected = np.divide(np.exp(energies + 1)[:, None], barriers, where=barriers > 0, out=0 * rates)
    return write_folder(folder, files), 1, expected / (2 * math.pi)


def discotress(folder, rates):
    pairs = np.argwhere(np.triu(rates)).tolist()
    files = {
        "edge_conns.dat": lines((i + 1, j + 1) for i, j in pairs),
        "edge_weights.dat": lines((math.log(rates[i, j]), math.log(rates[j, i])) for i, j in pairs),
        "input.kmc": f"NNODES {len(rates)}\nNEDGES {len(pairs)}\nNODESAFILE nodes.A 1\n",
        "nodes.A": "1\n",
    }
    return write_folder(folder, files), 1, rates


def prism(folder, rates):
    rows = [(i, j, "{}/{}".format(*rate.as_integer_ratio())) for i, j, rate in triples(rates)]
    files = {
        "m.tra": f"# Transitions (CTMC)\n{len(rates)} {len(rows)}\n" + lines(rows),
        "m.lab": '0="init" 1="done"\n0: 0\n1: 1\n',
    }
    return write_folder(folder, files), 0, rates


def storm(folder, rates):
    steps = rates / rates.sum(axis=1, keepdims=True)
    files = {
        "m.tra": "dtmc\n" + lines(triples(steps)),
        "m.lab": "#DECLARATION\ninit done\n#END\n0 init\n1 done\n",
    }
    return write_folder(folder, files), 0, steps


WRITERS = [edge_text, edge_logs, parquet, dense, labelled, market, npy, npz]
WRITERS += [pathsample, discotress, prism, storm]


def check_for_all(check, writer, *strategies):
    # Each Parquet file costs the start of a process.
    examples = SEEDED.max_examples // (5 if writer is parquet else 1)
    settings(SEEDED, max_examples=examples)(
        given(st.tuples(*strategies))(lambda drawn: check(writer, *drawn))
    )()


@pytest.mark.parametrize("writer", WRITERS)
def test_a_chain_reads_back_the_same(writer):
    check_for_all(check_round_trip, writer, rate_matrices())


def check_round_trip(writer, rates):
    with tempfile.TemporaryDirectory() as folder:
        path, first, expected = writer(Path(folder), rates)
        chain = fp.read(path, temperature=1 if writer is pathsample else None)
    assert chain.states.tolist() == list(range(first, first + len(rates)))
    assert chain.lag == (1 if writer in (npy, storm) else None)
    assert_edges(chain, {(i + first, j + first): v for i, j, v in triples(expected)}, rel=1e-12)


NAMES = st.text("aZ07é借 ,;\"'=#-./", min_size=1, max_size=5).map(str.strip).filter(bool)


@pytest.mark.filterwarnings("ignore:.*look alike")
@SEEDED
@given(
    names=st.lists(NAMES, min_size=1, max_size=6, unique=True),
    separator=st.sampled_from(",;\t "),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_names_read_back_the_same(names, separator, encoding, ending):
    names = ["first", *names]
    rows = [(names[k - 1], name, k + 0.5) for k, name in enumerate(names)]
    frame = pl.DataFrame(rows, ["source", "dest", "rate"], orient="row")
    content = frame.write_csv(
        separator=separator, line_terminator=ending, quote_style="non_numeric"
    )
    with tempfile.TemporaryDirectory() as folder:
        chain = fp.read(write(Path(folder) / "e.csv", content.encode(encoding)))
    assert_edges(chain, {(a, b): rate for a, b, rate in rows})


JUNK = st.binary(max_size=3) | st.sampled_from(
    [*(bytes([code]) for code in b'\n\r\t ,;"#%-./0:e['), b"", b"nan", b"9" * 25, b"e400", b"e-400"]
)
DAMAGE = st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 1, 4, 20, 10**6]), JUNK)


@pytest.mark.parametrize("writer", WRITERS)
def test_damage_gives_an_answer_or_a_short_message(writer):
    damage = st.lists(DAMAGE, min_size=1, max_size=3)
    check_for_all(check_damage, writer, rate_matrices(), st.integers(0, 11), damage)


def check_damage(writer, rates, which, damage):
    with tempfile.TemporaryDirectory() as folder:
        path, first, _ = writer(Path(folder), rates)
        files = sorted(Path(folder).iterdir())
        victim = files[which % len(files)]
        data = victim.read_bytes()
        for where, length, junk in damage:
            start = int(where * len(data))
            data = data[:start] + junk + data[start + length :]
        victim.write_bytes(data)
        extra = ["--temperature", 1] if writer is pathsample else []
        outcome = solve(path, "--start", first, "--target", first + 1, *extra)
    if outcome.status:
        assert outcome.status == 2
        assert folder in outcome.err or "no state or group" in outcome.err
        assert len(outcome.err) < 1500
    else:
        assert "mean" in outcome.out
