"""Input as people hold it, and the errors for what cannot be used."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import firstpassage as fp

RATES = np.array([[0, 2, 0], [1, 0, 4], [0, 8, 0]])
MEANS = [0.875, 0.375, 0]


def read_only(array):
    array = np.array(array, float)
    array.flags.writeable = False
    return array


FORMS = [
    np.ndarray.tolist,
    np.float32,
    np.uint8,
    np.longdouble,
    np.asfortranarray,
    read_only,
    pd.DataFrame,
    lambda m: pl.DataFrame(m, orient="row"),
    lambda m: m.astype(">f8"),
    lambda m: m + np.eye(3),
    lambda m: [[Fraction(int(x)) for x in row] for row in m],
    *(
        getattr(sp, f"{form}_{kind}")
        for form in ("bsr", "coo", "csc", "csr", "dia", "dok", "lil")
        for kind in ("array", "matrix")
    ),
]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_matrix(form):
    assert_allclose(fp.Chain.from_rates(form(RATES)).first_passage(2).mean(), MEANS)
    assert_allclose(fp.Chain.from_rates(form(RATES.T), by="columns").first_passage(2).mean(), MEANS)


def test_generators():
    generator = RATES - np.diag(RATES.sum(1))
    for chain in (fp.Chain.from_rates(generator), fp.Chain.from_rates(generator.T, by="columns")):
        assert_array_equal(chain.rates.toarray(), RATES)


def test_unsorted_repeats_add_and_stored_zeros_are_not_edges():
    matrix = sp.csr_array((np.array([100, 0, 100], np.int8), [1, 2, 1], [0, 3, 3, 3]), (3, 3))
    before = matrix.data.copy(), matrix.indices.copy()
    for form in (matrix, sp.coo_array((matrix.data, ([0, 0, 0], [1, 2, 1])), (3, 3))):
        assert fp.Chain.from_rates(form).first_passage(1).mean(0) == pytest.approx(1 / 200)
    assert_array_equal((matrix.data, matrix.indices), before)


def test_a_chain_does_not_follow_the_callers_arrays():
    matrix, states = sp.csr_array(RATES.astype(float)), np.array([5, 6, 7])
    chain = fp.Chain.from_rates(matrix, states=states)
    matrix.data[:], states[:] = 1, 0
    chain.rates.data[:] = 1
    assert_array_equal(chain.rates.toarray(), RATES)
    assert chain.states.tolist() == [5, 6, 7]


@pytest.mark.parametrize("column", [list, tuple, np.array, pd.Series, pl.Series])
@pytest.mark.parametrize("labels", [["NA", "b", "é"], [-7, 10**15, 10**16], [1.0, 2.0, 5.0]])
def test_edge_columns_and_labels(column, labels):
    source, dest = (column([labels[i] for i in end]) for end in np.nonzero(RATES))
    chain = fp.Chain.from_edges(source, dest, rate=column([2, 1, 4, 8]))
    assert chain.states.tolist() == labels
    assert chain.first_passage(labels[2]).mean(labels[0]) == pytest.approx(MEANS[0])


def test_labels_of_mixed_kinds_stay_distinct():
    chain = fp.Chain.from_edges([1, "1"], ["1", (0, 1)], rate=[1, 2])
    assert chain.states.tolist() == [1, "1", (0, 1)]
    assert_allclose(chain.first_passage((0, 1)).mean([1, "1"]), [1.5, 0.5])


def test_networkx():
    grid = fp.Chain.from_networkx(nx.grid_2d_graph(2, 2))
    assert grid.first_passage((1, 1)).mean((0, 0)) == pytest.approx(2)
    graph = nx.MultiDiGraph([("a", "b", {"k": 1}), ("a", "b", {"k": 3})])
    graph.add_node("alone")
    assert_array_equal(
        fp.Chain.from_networkx(graph, weight="k").first_passage("b").mean(), [0.25, 0, np.inf]
    )
    with pytest.raises(ValueError, match="'a' to 'b' has no attribute 'rate'"):
        fp.Chain.from_networkx(graph, weight="rate")


def test_sets_and_starts():
    chain = fp.Chain.from_rates(RATES, states=["a", "b", "c"], groups={"end": ["c"]})
    for target in (
        "c",
        ["c"],
        {"c"},
        "end",
        [False, False, True],
        np.array(["c"]),
        pl.Series(["c"]),
    ):
        assert_allclose(chain.first_passage(target).mean(), MEANS)
    passage = chain.first_passage("c")
    assert type(passage.mean("a")) is float
    assert_allclose(passage.mean(["b", "a", "b"]), [0.375, 0.875, 0.375])
    mixture = {"a": 1, "b": 3}
    assert passage.mean(mixture) == pytest.approx(0.5)
    assert passage.std(mixture) ** 2 == pytest.approx(passage.moment(2, mixture) - 0.25)
    assert_allclose(passage.occupation(["a", "b"]).sum(axis=1), MEANS[:2])
    assert passage.to_polars()["state"].to_list() == ["a", "b", "c"]


def test_pickling_and_repr():
    chain = fp.Chain.from_rates(RATES, groups={"end": [2]})
    passage = chain.first_passage("end")
    chain.stationary()
    assert_allclose(pickle.loads(pickle.dumps(chain)).first_passage("end").mean(), MEANS)
    assert_array_equal(pickle.loads(pickle.dumps(passage)).moment(2), passage.moment(2))
    assert pickle.loads(pickle.dumps(chain.equilibrium([0, 1]))) == chain.equilibrium([0, 1])
    assert repr(chain) == "<Chain of 3 states and 4 edges, continuous time>"
    assert repr(passage) == "<Passage to {2} among 3 states>"


def test_threads_can_share_a_passage():
    passage = fp.Chain.from_rates(RATES).first_passage(2)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda order: passage.moment(order, 0), [2, 5, 3, 4] * 4))
    alone = fp.Chain.from_rates(RATES).first_passage(2)
    assert found == [alone.moment(order, 0) for order in [2, 5, 3, 4] * 4]


def test_normalize():
    chain = fp.Chain.from_probabilities([[3, 1], [0, 0]], normalize=True)
    assert chain.first_passage(1).moment(2, 0) == pytest.approx(28)


CHAIN = fp.Chain.from_rates(RATES, states=["alpha", "beta", "gamma"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fp.Chain.from_rates([[0, np.nan], [1, 0]]), r"entry \(0, 1\) is NaN"),
        (lambda: fp.Chain.from_rates([[0, 1], [np.inf, 0]], by="columns"), r"\(1, 0\) is inf"),
        (lambda: fp.Chain.from_rates(sp.csr_array([[0, 1], [-1e-9, 0]])), r"\(1, 0\) is -1e-09"),
        (lambda: fp.Chain.from_rates([[np.nan, 1], [1, 0]]), r"\(0, 0\) is NaN"),
        (lambda: fp.Chain.from_rates([[-2, 1], [1, -1]]), "diagonal of row 0 is -2"),
        (lambda: fp.Chain.from_rates([[-1, 2], [1, -2]]), 'by="columns"'),
        (lambda: fp.Chain.from_rates(np.ones((2, 3))), r"square.*\(2, 3\)"),
        (lambda: fp.Chain.from_rates([[0, 1], [1]]), "rectangular"),
        (lambda: fp.Chain.from_rates([[0, 1j], [1, 0]]), "real numbers"),
        (lambda: fp.Chain.from_rates([[0, Fraction(1, 10**400)], [1, 0]]), "log_rate"),
        (lambda: fp.Chain.from_rates(sp.coo_array((10**12, 10**12))), "beyond the limit"),
        (lambda: fp.Chain.from_rates(RATES, states="abc"), "sequence of labels"),
        (lambda: fp.Chain.from_rates(RATES, states=[1, 2]), "2 labels"),
        (lambda: fp.Chain.from_rates(RATES, states=[1, 2, 1]), "1 twice"),
        (
            lambda: fp.Chain.from_probabilities([[0.9999, 0.00014], [0, 1]]),
            r"row 0 total 1.00004.*normalize",
        ),
        (lambda: fp.Chain.from_probabilities([[0.5, 0.25], [0.5, 0.75]]), 'by="columns"'),
        (lambda: fp.Chain.from_probabilities([[-1e-9, 1], [0, 1]]), r"\(0, 0\) is -1e-09"),
        (lambda: fp.Chain.from_probabilities(np.eye(2), lag=0), "lag must be positive"),
        (lambda: fp.Chain.from_edges([0, 0], [1, 2], probability=[0.7, 0.7]), "total 1.4"),
        (lambda: fp.Chain.from_edges([0], [1]), "exactly one of rate"),
        (lambda: fp.Chain.from_edges([0], [1, 2], rate=1), "length"),
        (lambda: fp.Chain.from_edges([0], [1], rate=[1, 2]), "shape"),
        (
            lambda: fp.Chain.from_edges([0], [1], log_rate=[np.inf]),
            r"log_rate\[0\] \(from 0 to 1\)",
        ),
        (lambda: fp.Chain.from_edges([0], [1], log_rate=[-1e300]), "1e12"),
        (lambda: fp.Chain.from_edges([0, None], [1, 0], rate=1), r"source\[1\] is None"),
        (lambda: fp.Chain.from_edges([0], [5], rate=1, states=[0, 1]), "unknown state 5"),
        (lambda: fp.Chain.from_edges([], [], rate=[]), "no states"),
        (lambda: CHAIN.first_passage("gama"), "unknown state 'gama'; did you mean 'gamma'"),
        (lambda: fp.Chain.from_rates(RATES).first_passage(-1), "unknown state -1"),
        (lambda: fp.Chain.from_rates(RATES).first_passage(1.5), "unknown state 1.5"),
        (lambda: CHAIN.first_passage([]), "target is empty"),
        (lambda: CHAIN.first_passage([True, False]), "mask needs 3"),
        (lambda: CHAIN.first_passage("beta", avoid="beta"), "overlap"),
        (lambda: CHAIN.first_passage("beta", method="fast"), "method must be one of"),
        (lambda: CHAIN.first_passage("beta").moment(1.5), "order must be a whole number"),
        (lambda: CHAIN.first_passage("beta").mean({"alpha": -1}), "weight -1"),
        (lambda: CHAIN.first_passage("beta").mean({}), "one of them positive"),
        (lambda: CHAIN.eliminate(CHAIN.states), "every state"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_named_rewards_follow_their_states():
    rewards = {"cost": [1, -2, 3], "rent": {"c": 5}, "time": 1}
    chain = fp.Chain.from_edges(["b", "c", "a"], ["c", "b", "b"], rate=1, rewards=rewards)
    copy = pickle.loads(pickle.dumps(chain))
    assert {name: values.tolist() for name, values in copy.rewards.items()} == {
        "cost": [1, -2, 3],
        "rent": [0, 0, 5],
        "time": [1, 1, 1],
    }
    assert chain.largest_component().rewards["cost"].tolist() == [-2, 3]
    assert not copy.rewards["cost"].flags.writeable
    for bad, message in (([1, 2], "3 states"), ([1, np.nan, 1], "state 'b'"), ({"d": 1}, "'d'")):
        with pytest.raises(ValueError, match=message):
            fp.Chain.from_edges(["a", "b"], ["b", "c"], rate=1, rewards={"cost": bad})


@pytest.mark.filterwarnings("error")
def test_a_frames_columns_are_matched_to_its_rows():
    frame = pd.DataFrame([[0.1, 0.9], [0.7, 0.3]], index=["a", "b"], columns=["b", "a"])
    for states in (frame.index, frame.columns):
        chain = fp.Chain.from_probabilities(frame, states=states)
        assert chain.states.tolist() == list(states)
        assert chain.first_passage("b").mean("a") == pytest.approx(10)
    unlabelled = fp.Chain.from_probabilities(frame.T, by="columns")
    assert unlabelled.first_passage(0).mean(1) == pytest.approx(10)
    polars = pl.DataFrame({"b": [0.1, 0.7], "a": [0.9, 0.3]})
    assert fp.Chain.from_rates(polars, states=["a", "b"]).rates[0, 1] == 0.1
    read_back = pd.DataFrame(frame.to_numpy(), index=[1, 2], columns=["2", "1"])
    assert fp.Chain.from_rates(read_back).rates[0, 1] == 0.1
    with pytest.raises(ValueError, match="from_frame"):
        fp.Chain.from_rates(frame.set_axis(["b", "c"], axis=1))
    with pytest.raises(ValueError, match="from_frame"):
        fp.Chain.from_rates(pd.crosstab(pd.Series([0, 1]), pd.Series([1, 2])))
    with pytest.warns(UserWarning, match="by position"):
        fp.Chain.from_rates(frame.set_axis(["y", "x"], axis=1))


def test_a_stated_stay_that_is_overruled_gives_a_warning():
    with pytest.warns(UserWarning, match=r"probability 0\.2, but 0\.5 is missing"):
        fp.Chain.from_edges([0, 0], [0, 1], probability=[0.2, 0.3])


@pytest.mark.filterwarnings("error")
def test_the_rest_of_each_row_goes_to_an_absorbing_state():
    survival = np.array([[0.2, 0], [0.3, 0.6]])
    options = {"rest_to": "dead", "rewards": {"young": [1, 0]}, "groups": {"old": [1]}}
    for chain in (
        fp.Chain.from_probabilities(survival, by="columns", **options),
        fp.Chain.from_rates(survival - np.eye(2), by="columns", **options),
        fp.Chain.from_edges([0, 0, 1], [0, 1, 1], probability=[0.2, 0.3, 0.6], **options),
    ):
        assert_allclose(chain.first_passage("dead").mean(), [2.1875, 2.5, 0])
        assert chain.rewards["young"].tolist() == [1, 0, 0]
    with pytest.raises(ValueError, match="rest_to"):
        fp.Chain.from_probabilities(survival, by="columns")
    with pytest.raises(ValueError, match="negative diagonal"):
        fp.Chain.from_rates(RATES, rest_to="dead")


def test_a_small_rest_keeps_its_digits_and_rounding_is_no_rest():
    row = [1 - 2**-40, 1e-13, 0]
    chain = fp.Chain.from_probabilities([row, [0.1, 0.2, 0.7], [0, 0, 0]], rest_to=3)
    exact = float(1 - sum(map(Fraction, row)))
    assert_allclose(chain.rates.toarray()[:, 3], [exact, 0, 1, 0], rtol=1e-15)


def test_what_rounding_leaves_of_a_row_is_no_stay():
    thirds = fp.Chain.from_edges([0, 0, 0], [1, 2, 3], probability=0.3333333)
    assert thirds.first_passage([1, 2, 3]).mean(0) == pytest.approx(1, abs=1e-15)
    meant = fp.Chain.from_edges([0], [1], probability=0.9999999)
    assert meant.first_passage(1).mean(0) == pytest.approx(1 / 0.9999999, abs=1e-15)


def test_networkx_attributes_and_the_random_walk():
    graph = nx.DiGraph([(0, 1, {"rate": 5})])
    with pytest.warns(UserWarning, match="weight='rate'"):
        fp.Chain.from_networkx(graph)
    walk = fp.Chain.from_networkx(nx.complete_graph(5), random_walk=True)
    assert (walk.lag, walk.kemeny()) == (1, pytest.approx(3.2))
    lazy = fp.Chain.from_networkx(nx.Graph([(0, 0), (0, 1)]), random_walk=True)
    assert lazy.first_passage(1).mean(0) == pytest.approx(2)


def test_groups_within_a_list():
    chain = fp.Chain.from_rates(RATES, groups={"A": [0], "B": [2]})
    assert chain.first_passage(["A", "B"]).mean(1) == pytest.approx(0.2)
    with pytest.raises(ValueError, match="'A' is a group"):
        chain.first_passage(1).mean(["A", "B"])


def test_a_sparse_matrix_is_read_as_it_stands_and_not_by_its_stale_flags():
    rates = sp.csr_array(np.array([[0.0, 1, 3], [0, 0, 0], [0, 0, 0]]))
    assert rates.has_canonical_format
    rates.indices[:] = 1
    assert fp.Chain.from_rates(rates).rates.toarray()[0].tolist() == [0, 4, 0]
    assert rates.data.tolist() == [1, 3]
