"""What the tests of reading and of `solve` share."""

import contextlib
import io
import json
from dataclasses import dataclass

import pytest

import firstpassage as fp
from firstpassage._cli import main


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def write_folder(folder, files):
    for name, content in files.items():
        if content is not None:
            write(folder / name, content)
    return folder


def edges_of(chain):
    states, entries = chain.states.tolist(), chain.rates.tocoo()
    triples = zip(entries.row, entries.col, entries.data, strict=True)
    return {(states[i], states[j]): value for i, j, value in triples if i != j}


def assert_edges(chain, expected, rel=1e-13):
    assert edges_of(chain) == pytest.approx(expected, rel=rel, abs=0)


def assert_refused(path, *words, **options):
    with pytest.raises(ValueError) as caught:
        fp.read(path, **options)
    for word in (path.name, *words):
        assert word in str(caught.value)


@dataclass
class Outcome:
    status: int
    out: str
    err: str


def solve(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(["solve", *map(str, arguments)])
    return Outcome(status, out.getvalue(), err.getvalue())


def solve_json(*arguments):
    outcome = solve(*arguments, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def close(value, rel=1e-12):
    return pytest.approx(value, rel=rel, abs=0)
