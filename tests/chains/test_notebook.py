from xml.etree import ElementTree

import numpy as np
import pytest

import firstpassage as fp
from firstpassage._solvers.absorption import Absorption


def cells(shown):
    page = ElementTree.fromstring(f"<div>{shown._repr_html_()}</div>")
    tags = {"div", "table", "caption", "thead", "tbody", "tr", "th", "td", "span"}
    assert {element.tag for element in page.iter()} <= tags
    return [["".join(cell.itertext()) for cell in row] for row in page.iter("tr")]


def test_labels_stay_text_and_numbers_have_any_range():
    a, b = "<script>alert(1)</script>", "$a & b$"
    logs = [-2000 * np.log(10), np.log(2)]
    chain = fp.Chain.from_edges([a, b], [b, a], log_rate=logs, groups={"<i>": [a]})
    assert [a, b, "1e-2000"] in cells(chain)
    assert ["Groups", "<i>"] in cells(chain)
    assert [a, "1", "1e+2000"] in cells(chain.first_passage(b))
    assert ["1", f"{b} → {a}"] in cells(chain.reactive_flux(b, a))
    assert ["Rate", "2"] in cells(chain.reactive_flux(b, a))


def test_chains_with_no_edges_or_no_arrival():
    chain = fp.Chain.from_probabilities(np.eye(2), lag=3)
    assert ["Time", "discrete, lag 3"] in cells(chain)
    assert ["0", "0", "inf"] in cells(chain.first_passage(1))
    assert ["0", "nan", "nan"] in cells(chain.first_passage(1).given_arrival())


def test_a_large_chain_is_shown_without_a_solve(monkeypatch):
    states = np.arange(5000)
    chain = fp.Chain.from_edges(states, np.roll(states, -1), rate=1)
    shown = [chain, chain.first_passage(9), chain.reactive_flux(0, 9)]
    monkeypatch.setattr(Absorption, "system", lambda *_: pytest.fail("solved"))
    assert [len(cells(item)) < 20 for item in shown] == [True] * 3
    assert cells(chain)[-1] == ["and 4,990 more"]
