"""Matrices: dense text, Matrix Market, .npy and .npz."""

import gzip
import io
import math

import numpy as np
import pandas as pd
import pytest
import scipy.io
from format_support import assert_edges, assert_refused, close, write
from scipy import sparse

import firstpassage as fp
from firstpassage._formats import limits

Q = np.array([[-3.0, 1, 2], [0.5, -0.5, 0], [0, 4, -4]])
P = np.array([[0.5, 0.25, 0.25], [1, 0, 0], [0, 0, 0]])
BANNER = "%%MatrixMarket matrix coordinate real general\n"


def edges(matrix, names=range(99)):
    pairs = zip(*np.nonzero(matrix), strict=True)
    return {(names[i], names[j]): matrix[i, j] for i, j in pairs if i != j}


def generator(size):
    rates = np.random.default_rng(size).integers(1, 9, (size, size)).astype(float)
    return rates - np.diag(rates.sum(axis=1))


@pytest.mark.parametrize(
    ("size", "kind"), [(2, None), (2, "rate"), (3, None), (3, "rate"), (4, None), (5, "rate")]
)
@pytest.mark.parametrize(
    ("named", "style"),
    [
        (False, {"header": False, "index": False}),
        (False, {"header": False, "index": False, "sep": " ", "decimal": ","}),
        (False, {"index": False}),
        (False, {}),
        (False, {"index_label": "state"}),
        (False, {"index_label": False, "sep": " "}),
        (True, {}),
        (True, {"index": False}),
        (True, {"header": False}),
        (True, {"index_label": "from", "sep": ";", "decimal": ","}),
        (True, {"sep": "\t"}),
        (True, {"index_label": False, "sep": " ", "quoting": 2}),
    ],
    ids=str,
)
def test_dense_text(tmp_path, size, kind, named, style):
    names = ["start", "end", "NA", *(f"s{k}" for k in range(99))] if named else range(size)
    if named and style == {"index": False}:
        names = names[2:]
    matrix = generator(size)
    table = pd.DataFrame(matrix, names[:size], names[:size]).to_csv(**style)
    chain = fp.read(write(tmp_path / "q.csv", "# a comment\n" + table), kind=kind)
    assert chain.states.tolist() == list(names[:size])
    assert_edges(chain, edges(matrix, names))


def test_a_matrix_longer_than_the_lines_that_are_sampled(tmp_path):
    np.savetxt(tmp_path / "q.txt", generator(65))
    assert_edges(fp.read(tmp_path / "q.txt"), edges(generator(65)))


def test_columns_are_matched_to_rows_by_name(tmp_path):
    path = write(tmp_path / "q.csv", "My matrix\n,C,A,B\nb,0,1/2,1/2\na,1,0,0\nc,0,0,1\n")
    chain = fp.read(path)
    assert chain.lag == 1
    assert_edges(chain, {("b", "a"): 0.5, ("a", "c"): 1, ("c", "b"): 1})


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("0,1\n2,0\n", {}, 'kind="rate"'),
        ("0.9999,0.00014\n0,1\n", {}, "normalize=True"),
        ("0.5,0.1\n0.5,0.9\n", {}, 'by="columns"'),
        ("-1,2\n1,-2\n", {}, 'by="columns"'),
        ("-1,1\n2,-2.1\n", {}, "line 2"),
        ("-1,1\n2,-2.1\n", {"kind": "rate"}, "not 0"),
        ("-1e-400,2e-400\n1,-1\n", {}, "not 0"),
        ("1,-1\n0,0\n", {}, "line 1, column 2: an entry off the diagonal is negative"),
        ("0,1\nnan,0\n", {"kind": "rate"}, "line 2, column 1: the entry is nan"),
        ("0,1,0,0\n1,0,,0\n0,0,0,1\n1,0,0,0\n", {}, "line 2, column 3: the entry is missing"),
        ("0,1,0,0\n1,0,0,0\n0,0,0,1\n", {"kind": "rate"}, "3 by 4 cells is no square matrix"),
        (",a,a\na,0,1\na,1,0\n", {}, "appears twice"),
        ("0,0\n0,0\n", {}, "every entry is zero"),
        ("0 1 2\n1 0 3\n4 5 0\n", {"kind": "rate"}, 'format="matrix"'),
        (BANNER + "2 2 3\n1 2 1\n2 1 1\n", {}, "promises 3 entries"),
        (BANNER + "2 2 1\n1 3 1\n", {}, "line 3: there is no column 3"),
        (BANNER + "2 2 1\n0 1 1\n", {}, "line 3: there is no row 0"),
        (BANNER + "2 2 1\n1 2\n", {}, "line 3: the value is missing"),
        (BANNER + "2 3 0\n", {}, "square"),
        (BANNER + f"{10**12} {10**12} 1\n1 2 1\n", {}, "limit"),
        (BANNER + f"2 2 {10**12}\n1 2 1\n", {}, "limit"),
        (BANNER.replace("real", "complex") + "2 2 0\n", {}, "real matrix"),
        (BANNER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", {}, "one triangle"),
    ],
)
def test_refusals(tmp_path, content, options, cause):
    assert_refused(write(tmp_path / "m.txt", content), cause, **options)


def test_options(tmp_path):
    path = tmp_path / "m.txt"
    np.savetxt(path, Q.T)
    assert_edges(fp.read(path, by="columns"), edges(Q))
    np.savetxt(path, 8 * P)
    assert_edges(fp.read(path, normalize=True), edges(P))
    assert_edges(fp.read(path, format="matrix", kind="rate"), edges(8 * P))
    write(path, "0.333333 0.333333 0.333333\n" * 3)
    assert fp.read(path).lag == 1
    write(path, "-inf,0\n-1,-inf\n")
    assert_edges(fp.read(path, kind="log_rate"), {(0, 1): 1, (1, 0): math.exp(-1)})


@pytest.mark.parametrize("container", [np.array, sparse.coo_array])
@pytest.mark.parametrize("matrix", [Q, P, np.array([[-3, 1, 2], [1, -5, 4], [2, 4, -6]])])
def test_matrix_market_as_scipy_writes_it(tmp_path, container, matrix):
    scipy.io.mmwrite(tmp_path / "m.mtx", container(matrix), comment="two\nlines")
    chain = fp.read(write(tmp_path / "m.gz", gzip.compress((tmp_path / "m.mtx").read_bytes())))
    assert chain.lag == (1 if matrix is P else None)
    assert_edges(chain, edges(matrix))


def test_a_pattern_has_unit_entries(tmp_path):
    path = write(tmp_path / "m.mtx", BANNER.replace("real", "pattern") + "3 3 2\n1 2\n1 3\n")
    assert_edges(fp.read(path, kind="rate"), {(0, 1): 1, (0, 2): 1})


@pytest.mark.parametrize(
    "content",
    ["-1e-400,1e-400\n1,-1\n", BANNER + "2 2 2\n1 2 1e-400\n1 1 -1e-400\n", "1 1e-400\n0 1"],
)
def test_an_entry_beyond_doubles_keeps_its_value(tmp_path, content):
    chain = fp.read(write(tmp_path / "m", content))
    assert chain.first_passage(1).mean(0, log=True) == close(400 * math.log(10))


@pytest.mark.parametrize(
    "array", [Q, np.asfortranarray(Q), Q.astype(">f4"), Q.astype(np.longdouble)]
)
@pytest.mark.parametrize(("save", "name"), [(np.save, "m.npy"), (np.savez_compressed, "m.npz")])
def test_numpy(tmp_path, array, save, name):
    save(tmp_path / name, array)
    assert_edges(fp.read(tmp_path / name), edges(Q))


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_scipy(tmp_path, layout):
    sparse.save_npz(tmp_path / "m.npz", sparse.coo_array(Q).asformat(layout))
    assert_edges(fp.read(tmp_path / "m.npz"), edges(Q))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"shape": [10**12, 10**12]}, "limit"),
        ({"indices": [1, 99]}, "not a valid sparse matrix"),
        ({"indptr": [0, 99, 0]}, "not a valid sparse matrix"),
        ({"data": [1j, 1]}, "complex"),
        ({"data": [1, np.inf]}, "entry [1, 0]"),
        ({"data": np.array([1, 1], object)}, "pickled"),
    ],
)
def test_broken_npz(tmp_path, change, cause):
    parts = {
        "format": "csr",
        "shape": [2, 2],
        "data": [1, 1],
        "indices": [1, 0],
        "indptr": [0, 1, 2],
    }
    np.savez(tmp_path / "m.npz", **parts | change)
    assert_refused(tmp_path / "m.npz", cause)


def test_broken_npy(tmp_path):
    path, header = tmp_path / "m.npy", io.BytesIO()
    np.save(path, Q.astype(object))
    assert_refused(path, "pickled")
    np.save(path, Q[:2])
    assert_refused(path, "square")
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 10**12)}
    np.lib.format.write_array_header_1_0(header, claim)
    assert_refused(write(path, header.getvalue() + bytes(8)), "promises")


def test_an_archive_that_expands_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 2**20)
    # Members of a gzip file follow one another, so this one expands to 16 GiB.
    bomb = gzip.compress(b"0,1,1\n" * (2**24 // 6)) * 1024
    assert_refused(write(tmp_path / "net.csv.gz", bomb), "expands past the limit")
    np.savez_compressed(tmp_path / "m.npz", np.zeros((1000, 1000)))
    assert_refused(tmp_path / "m.npz", "expands past the limit")
