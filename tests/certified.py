"""The chains in cases/, whose answers come from Arb ball arithmetic. `null` is the log of zero."""

import json
from pathlib import Path

import numpy as np

import firstpassage as fp

NAMES = sorted(path.stem for path in (Path(__file__).parent / "cases").glob("*.json"))


def load(name):
    case = json.loads((Path(__file__).parent / "cases" / f"{name}.json").read_text())
    chain = fp.Chain.from_edges(
        case["source"], case["dest"], log_rate=case["log_rate"], states=range(case["states"])
    )
    return chain, case


def logs(values):
    return np.array([-np.inf if value is None else value for value in values])


def assert_logs_close(found, expected, atol=1e-12, rtol=1e-14):
    """Absolute on the logarithm, which is relative on every component."""
    np.testing.assert_allclose(found, expected, atol=atol, rtol=rtol)
