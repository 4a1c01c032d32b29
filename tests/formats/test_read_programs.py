"""The files of PATHSAMPLE, DISCOTRESS, PyGT, PRISM and Storm."""

import gzip
import math

import pytest
from format_support import assert_edges, assert_refused, close, write, write_folder

import firstpassage as fp

PATHSAMPLE = {
    "min.data": "0.0 250001.0 2 1 1 1\n1.0D-1, 250003.0, 1,1,1,1,0,0\n\n0.5E+0000 2.5+5 1 1 1 1\n",
    "ts.data": "1.0 250000.0 1 1 2 1 1 1\n2.0 250000.0 2 2 1 1 1 1 0\n0.7 1.0 1 3 3 1 1 1\n",
    "min.A": "1\n1\n",
    "min.B": "2 2\n3\n",
}
DISCOTRESS = {
    "edge_conns.dat": "1 2\n3 2\n",
    "edge_weights.dat": "0.5 0.25\n0.125 0.75\n",
    "input.kmc": "NNODES 4\nNEDGES 2\n! DISCRETETIME\nTAU 0.5\nNODESAFILE nodes.A 1\n",
    "nodes.A": "3\n",
    "nodes.B": "1\n2\n",
}
WEIGHTS = {(1, 2): 0.5, (2, 1): 0.25, (3, 2): 0.125, (2, 3): 0.75}
PRISM = {
    "m.tra": "# Transitions (DTMC)\n4 4\n0 1 1/8 go\n0 1 1/8\n0 0 0.75\n1 2 1 stop\n",
    "m.lab": '# Labels\n0="init" 1="deadlock" 2="done"\n0: 0\n2: 2\n3: 2\n',
}
STORM = {
    "m.tra": "dtmc\n0 0 0.75\n0 1 0.25\n1 2 1\n3 3 1\n",
    "m.lab": "#DECLARATION\ninit deadlock\ndone\n#END\n0 init\n2 done\n3 done\n",
}


def groups_of(chain):
    return {name: members.tolist() for name, members in chain.groups.items()}


@pytest.mark.parametrize("free_energy", [False, True])
def test_pathsample_rates(tmp_path, free_energy):
    chain = fp.read(write_folder(tmp_path, PATHSAMPLE), temperature=0.5, free_energy=free_energy)
    factor = 1 if free_energy else 2 * math.pi
    forward = math.exp(0.5) * (2 * math.exp(-2) + math.exp(-4)) / factor
    backward = math.exp(1.5) * (math.exp(-1.8) + math.exp(-3.8) / 2) / factor
    assert_edges(chain, {(1, 2): forward, (2, 1): backward})
    assert chain.states.tolist() == [1, 2, 3]
    assert groups_of(chain) == {"A": [1], "B": [2, 3]}


def test_pathsample_by_any_of_its_files_and_packed(tmp_path):
    packed = {f"{name}.gz": gzip.compress(text.encode()) for name, text in PATHSAMPLE.items()}
    chain = fp.read(write_folder(tmp_path, packed) / "ts.data.gz", temperature=1e-4)
    assert chain.first_passage(2).mean(1, log=True) == close(1e4 - 0.5 + math.log(math.pi))
    assert_refused(tmp_path, "temperature")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ts.data": None}, "no ts.data"),
        ({"ts.data": "1 1 1 1 2 1 1 1\n1 1 1 1 2"}, "ts.data, line 2: 5 values"),
        ({"ts.data": "1 1 1 1 4 1 1 1\n"}, "line 1: there is no minimum 4"),
        ({"ts.data": "1 1 1 0 1 1 1 1\n"}, "line 1: there is no minimum 0"),
        ({"ts.data": "1 1 1 1 2.5 1 1 1\n"}, "'2.5' is not an integer"),
        ({"ts.data": "1 1 0 1 2 1 1 1\n"}, "point group is 0"),
        ({"ts.data": "NaN 1 1 1 2 1 1 1\n"}, "energy 'NaN'"),
        ({"ts.data": "1 ****** 1 1 2 1 1 1\n"}, "not a number"),
        ({"ts.data": "1,,1,1,2,1,1,1,0\n"}, "empty value"),
        ({"min.A": "3\n1 2\n"}, "min.A, line 1 promises 3"),
        ({"min.B": "1\n\n9\n"}, "min.B, line 3: there is no state 9"),
    ],
)
def test_broken_pathsample(tmp_path, change, cause):
    assert_refused(write_folder(tmp_path, PATHSAMPLE | change), cause, temperature=1)


def test_discotress_in_continuous_time(tmp_path):
    chain = fp.read(write_folder(tmp_path, DISCOTRESS))
    assert_edges(chain, {pair: math.exp(weight) for pair, weight in WEIGHTS.items()})
    assert (chain.lag, chain.states.tolist()) == (None, [1, 2, 3, 4])
    assert groups_of(chain) == {"A": [3], "B": [1, 2]}


def test_discotress_in_discrete_time(tmp_path):
    write_folder(tmp_path, DISCOTRESS | {"input.kmc": "DISCRETETIME ! steps\nTAU 5.D-1\n"})
    assert fp.read(tmp_path).first_passage(2).mean(1) == close(0.5 / 0.5)
    assert_refused(tmp_path, "a step lasts 0.5", lag=2)
    assert_refused(tmp_path, "leave out kind", kind="rate")


def test_pygt(tmp_path):
    files = {"ts_conns.dat": "1 2\n3 2\n", "ts_weights.dat": "0.5\n0.25\n0.125\n0.75\n"}
    chain = fp.read(write_folder(tmp_path, files))
    assert_edges(chain, {pair: math.exp(weight) for pair, weight in WEIGHTS.items()})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"edge_weights.dat": "0 0\n"}, "promises 2 lines of weights"),
        ({"edge_weights.dat": "0 0\n0\n"}, "line 2: the weight is missing"),
        ({"edge_weights.dat": "0 0\n0 nan\n"}, "line 2: the log rate is nan"),
        ({"edge_conns.dat": "1 2\n"}, "input.kmc, line 2 promises 2"),
        ({"edge_conns.dat": "1 2\n5 1\n"}, "line 2: there is no node 5"),
        ({"input.kmc": f"NNODES {10**12}\n"}, "limit"),
        ({"input.kmc": None, "edge_conns.dat": f"1 2\n2 {10**12}\n"}, "limit"),
        ({"input.kmc": "DISCRETETIME\nTAU 0\n"}, "line 2: TAU is 0"),
        ({"input.kmc": "DISCRETETIME\n", "edge_weights.dat": "1 1\n1 1\n"}, "total 2"),
        ({"nodes.A": "3\n4\n"}, "promises 1 nodes"),
        ({"min.data": "0 1 1 1 1 1\n"}, "several networks"),
    ],
)
def test_broken_discotress(tmp_path, change, cause):
    assert_refused(write_folder(tmp_path, DISCOTRESS | change), cause)


@pytest.mark.parametrize("files", [PRISM, STORM])
@pytest.mark.parametrize("name", ["m.tra", "m.lab", "."])
def test_model_checkers(tmp_path, files, name):
    chain = fp.read(write_folder(tmp_path, files) / name)
    assert_edges(chain, {(0, 1): 0.25, (1, 2): 1})
    assert (chain.lag, chain.states.tolist()) == (1, [0, 1, 2, 3])
    assert groups_of(chain) == {"init": [0], "deadlock": [], "done": [2, 3]}


@pytest.mark.parametrize("top", ["ctmc", "# Transitions (CTMC)\n2 2"])
def test_continuous_models_are_known_by_content(tmp_path, top):
    chain = fp.read(write(tmp_path / "export.txt", f"{top}\n0 0 9\n0 1 4\n"))
    assert chain.lag is None
    assert_edges(chain, {(0, 1): 4})


def test_prism_without_its_type(tmp_path):
    path = write(tmp_path / "m.tra", "2 2\n0 1 0.5\n0 0 0.5\n")
    with pytest.warns(UserWarning, match="read as discrete"):
        assert fp.read(path).lag == 1
    assert fp.read(path, kind="rate").lag is None
    assert_refused(write(path, "2 1\n0 1 3\n"), "line 2", 'kind="rate"')


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"m.tra": "2 2 2\n0 0 1 1\n"}, "MDP"),
        ({"m.tra": "mdp\n0 0 1 1\n"}, "MDP"),
        ({"m.tra": "ma\n0 0 1 1\n"}, "type MA"),
        ({"m.tra": "# Transitions (IDTMC)\n2 1\n0 1 [0.1,0.2]\n"}, "IDTMC"),
        ({"m.tra": "2 1\n0 1 [0.1, 0.2]\n"}, "line 2: the value is an interval"),
        ({"m.tra": "2 1\n0 0 1 1\n"}, "fourth number"),
        ({"m.tra": "0 1 0.5\n"}, "numbers of states and transitions"),
        ({"m.tra": "4 2\n0 1 1\n"}, "promises 2 transitions"),
        ({"m.tra": "4 1\n0 4 1\n"}, "line 2: there is no state 4"),
        ({"m.tra": f"{10**12} 1\n0 1 1\n"}, "limit"),
        ({"m.tra": f"ctmc\n0 {10**12} 1\n"}, "limit"),
        ({"m.tra": "dtmc\n0 3 1\n1 2 0.5\n"}, "line 3: the probabilities out of state '1'"),
        ({"m.lab": '0="init"\n0: 1\n'}, "m.lab, line 2: the label '1' is not declared"),
        ({"m.lab": '0="init"\n7: 0\n'}, "m.lab, line 2: there is no state '7'"),
        ({"m.lab": '0="init" 1="do'}, "m.lab, line 1"),
        ({"m.lab": "#DECLARATION\ninit\n"}, "no #END"),
        ({"other.tra": "ctmc\n0 1 1\n"}, "several networks"),
    ],
)
def test_broken_models(tmp_path, change, cause):
    assert_refused(write_folder(tmp_path, PRISM | change), cause)
