"""Cold samples are solved on their low states alone, which must not change the answer."""

import numpy as np
import pytest

import firstpassage as fp
from certified import assert_logs_close
from firstpassage.models import Landscape, Normal, SherringtonKirkpatrick

SPINS = 9
STATES = np.arange(2**SPINS)


def assert_routes_agree(model, samples):
    iterated, eliminated = (
        fp.sample(model, samples, method=method)["log_time"].to_numpy()
        for method in ("iterate", "eliminate")
    )
    assert_logs_close(iterated, eliminated, 1e-9)
    return iterated


@pytest.mark.parametrize("rule", ["metropolis", "glauber"])
@pytest.mark.parametrize("temperature", [0.15, 0.05, 0.002])
@pytest.mark.parametrize("options", [{}, {"j0": 0}, {"j0": 0, "start": "ground"}])
def test_cold_spins_agree_with_elimination(rule, temperature, options):
    model = SherringtonKirkpatrick(11, rule=rule, temperature=temperature, **options)
    assert_routes_agree(model, 6)


@pytest.mark.parametrize("rule", ["metropolis", "glauber"])
@pytest.mark.parametrize("wall", [120, 1000])
@pytest.mark.parametrize("floor", [-30, -2, 15, 40])
def test_a_trap_behind_a_high_wall_counts_by_its_weight(rule, wall, floor):
    """The start lies in a valley beside the target, and is the trap's only way out."""
    trap, valley, target = STATES[-1], [0, 1, 2], 3
    energies = np.where(np.bitwise_count(STATES) >= SPINS - 1, wall, 90.0)
    energies[valley], energies[trap], energies[target] = 0, floor, 50
    source = np.repeat(STATES, SPINS)
    dest = source ^ np.tile(1 << np.arange(SPINS), len(STATES))
    # Without its other edges, the target can be reached only through the valley.
    kept = ((source != target) | np.isin(dest, valley)) & (source < dest)
    kept &= (dest != target) | np.isin(source, valley)
    model = Landscape(
        source[kept], dest[kept], energies=Normal(energies, 0.1), start=0, target=target, rule=rule
    )
    barriers = assert_routes_agree(model, 3)
    assert np.all(np.abs(barriers - (50 - min(floor, 0))) < 2)
