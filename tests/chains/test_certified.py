import pytest

import certified
from certified import assert_logs_close, logs


@pytest.fixture(params=certified.NAMES)
def problem(request):
    chain, case = certified.load(request.param)
    return chain, case, case["expected"]


def test_moments(problem):
    chain, case, expected = problem
    passage = chain.first_passage(case["target"])
    assert_logs_close(passage.mean(log=True), logs(expected["log_mean"]))
    for order in (2, 3):
        assert_logs_close(passage.moment(order, log=True), logs(expected[f"log_moment_{order}"]))
    assert_logs_close(passage.std(log=True), logs(expected["log_std"]), atol=1e-9, rtol=0)


def test_escape(problem):
    chain, case, expected = problem
    wanted = logs(expected["log_escape"])
    wanted[case["target"]] = 0
    assert_logs_close(chain.escape_probability(case["target"], case["avoid"], log=True), wanted)


def test_occupation(problem):
    chain, case, expected = problem
    found = chain.first_passage(case["target"]).occupation(case["start"], log=True)
    assert_logs_close(found, logs(expected["log_occupation"]))


def test_long_run(problem):
    chain, case, expected = problem
    assert_logs_close(chain.stationary(log=True), logs(expected["log_stationary"]))
    if case["reversible"]:
        found = chain.relaxation_time(log=True)
        assert_logs_close(found, expected["log_relaxation_time"], atol=1e-9, rtol=0)
    else:
        with pytest.raises(ValueError, match="reversible"):
            chain.relaxation_time()


def test_means_survive_elimination(problem):
    chain, case, expected = problem
    kept = sorted({*case["target"], case["start"], *range(0, case["states"], 3)})
    reduced = chain.eliminate([state for state in chain.states if state not in kept]).chain()
    found = reduced.first_passage(case["target"]).mean(log=True)
    assert_logs_close(found, logs(expected["log_mean"])[kept])


def test_all_pairs_match_single_targets(problem):
    chain, _, _ = problem
    times = chain.mean_times(log=True)
    for target in chain.states[::7]:
        assert_logs_close(times[:, target], chain.first_passage(target).mean(log=True))
