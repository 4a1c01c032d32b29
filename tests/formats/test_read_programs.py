"""The files of PATHSAMPLE, DISCOTRESS, PyGT, PRISM and Storm."""

import gzip
import math

import pytest
from format_support import assert_edges, assert_refused, close, edges_of, write, write_folder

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


def test_pathsample_files_with_a_prefix_and_their_keywords(tmp_path):
    files = {f"lj.{name}": text for name, text in PATHSAMPLE.items()}
    keywords = (
        "COMMENT FREEENERGY\n! NOFRQS\ntemperature 0.5D0 ! hot\nTSTHRESH 9\nMAXTSENERGY 1.5\n"
    )
    chain = fp.read(write_folder(tmp_path, files | {"pathdata": keywords}))
    assert_edges(chain, {(1, 2): math.exp(-1.5) / math.pi, (2, 1): math.exp(-0.3) / (2 * math.pi)})
    assert groups_of(chain) == {"A": [1], "B": [2, 3]}
    write(tmp_path / "pathdata", "FRICTION 2\nMAXBARRIER 1\n")
    with pytest.warns(UserWarning) as caught:
        assert_edges(fp.read(tmp_path, temperature=0.5), edges_of(chain))
    assert ["FRICTION" in str(caught[0].message), len(caught)] == [True, 2]


def test_the_file_that_was_named_is_read_or_refused(tmp_path):
    write_folder(tmp_path, PATHSAMPLE | {"min.data.new": PATHSAMPLE["min.data"], "minima": "0\n"})
    assert_refused(tmp_path / "minima", "not named like", format="pathsample", temperature=1)
    with pytest.raises(ValueError, match=r"no ts\.data\.new"):
        fp.read(tmp_path / "min.data.new", temperature=1)
    write_folder(tmp_path, DISCOTRESS | {"input.kmc.steps": "DISCRETETIME\n"})
    assert fp.read(tmp_path / "input.kmc.steps").lag == 1


CTMC = "# Transitions (CTMC)\n3 4\n0 0 5\n0 1 2\n1 0 1\n1 2 3\n"
LABELS = '0="init" 1="all done"\n0: 0\n2: 1\n'
STATE_REWARDS = '# Reward structure "cost"\n# State rewards\n3 2\n0 1\n1 -2\n'
MOVE_REWARDS = '# Reward structure "cost"\n# Transition rewards\n3 2\n0 0 1\n1 2 10\n'
DRN = """// Exported by storm
@type: CTMC
@parameters

@reward_models
cost time
@nr_states
3
@nr_choices
3
@model
state 0 !7 [1, 1] init
//[x=0]
\taction 0 [0.7142857142857143, 0]
\t\t0 : 5
\t\t1 : 2
state 1 !4 [-2, 1]
\taction go [7.5, 0]
\t\t0 : 1
\t\t2 : 3
state 2 !1 [0, 1] "all done"
\taction 0 [0, 0]
\t\t2 : 1
"""
REWARDED = {
    "files": {"m.tra": CTMC, "m.lab": LABELS, "m1.srew": STATE_REWARDS, "m1.trew": MOVE_REWARDS},
    "rows": {
        "m.rows.tra": "# Transitions (CTMC)\n3 4\n0 5:0 2:1:go\n1 1:0 3:2\n2\n",
        "m.lab": LABELS,
        "m.srew": STATE_REWARDS,
        "m.trew": '# Reward structure "cost"\n3 2\n0 1:0\n1 10:2\n',
    },
    "actions": {
        "m.tra": CTMC.replace("3 4", "3 5").replace("1 2 3", "1 2 1 a\n1 2 2 b"),
        "m.lab": LABELS,
        "m.cost.trew": "3 3\n0 0 1.2\n1 2 20 a\n1 2 4 b\n",
    },
    "pexp": {
        "m.pexp": f"{CTMC}\n# States\n(x)\n0:(0)\n\n# Labels\n{LABELS}{STATE_REWARDS}{MOVE_REWARDS}"
    },
    "drn": {"m.drn": DRN},
    "storm": {
        "tra/m.tra": "ctmc\n0 0 5\n0 1 2\n1 0 1\n1 2 3\n",
        "lab/m.lab": LABELS,
        "rew/m.cost.state.rew": "0 1\n1 -2\n",
        "rew/m.cost.trans.rew": "0 0 1\n1 2 10\n",
    },
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", REWARDED)
def test_every_form_of_a_model_with_rewards(tmp_path, form):
    chain = fp.read(write_folder(tmp_path, REWARDED[form]))
    assert_edges(chain, {(0, 1): 2, (1, 0): 1, (1, 2): 3})
    assert groups_of(chain) == {"init": [0], "all done": [2]}
    assert chain.rewards["cost"].tolist() == close([6, 28, 0])


def test_a_reward_for_each_step_does_not_depend_on_the_lag(tmp_path):
    write_folder(tmp_path, PRISM | {"m.srew": "4 1\n0 3\n"})
    assert fp.read(tmp_path, lag=0.1).first_passage(2).reward("default", 0) == close(12)


def test_a_broken_reward_is_left_out_whole(tmp_path):
    files = REWARDED["files"] | {"m1.trew": MOVE_REWARDS.replace("1 2 10", "0 2 10")}
    with pytest.warns(UserWarning, match="line 5: the model does not have this move"):
        assert not fp.read(write_folder(tmp_path, files)).rewards


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("CTMC", "MDP", "type 'MDP'"),
        ("@parameters\n", "@parameters\np", "has parameters"),
        ("\t\t2 : 3\n", "\taction 1\n\t\t2 : 3\n", "line 20: a state with a choice"),
        ("\t\t2 : 3\n", "", "line 17: the exit rate is 4"),
        ("2 : 3", "9 : 3", "line 20: there is no state 9"),
        ("2 : 3", "2 3", "line 20: '2 3' should be"),
        ("[-2, 1]", "[-2]", "line 17: 1 rewards"),
        ("@nr_states\n3", "@nr_states\n4", "promises 4 states"),
        ("@model", "", "no line @model"),
    ],
)
def test_broken_drn(tmp_path, old, new, cause):
    assert_refused(write(tmp_path / "m.drn", DRN.replace(old, new)), cause)


def test_groups_from_a_file_of_their_own(tmp_path):
    edges = write(tmp_path / "net.csv", "from,to,rate\na,b,1\nb,c,1\n")
    table = write(tmp_path / "groups.csv", "basin;state\nleft;a\nleft;b\nright;c\n")
    assert groups_of(fp.read(edges, labels=table)) == {"left": ["a", "b"], "right": ["c"]}
    with pytest.warns(UserWarning, match="no state 'A'"):
        fp.read(edges, labels=write(tmp_path / "slip.csv", "A,left\nb,left\n"))
    model, labels = write(tmp_path / "m.tra", CTMC), write(tmp_path / "other.lab", LABELS)
    assert groups_of(fp.read(model, labels=labels)) == {"init": [0], "all done": [2]}
    assert_refused(edges, "numbers states from 0", labels=labels)
    with pytest.raises(ValueError, match="line 4: there is no state"):
        fp.read(model, labels=table)
