"""Extended-range arrays behave as doubles do wherever doubles can follow."""

import operator

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from firstpassage._solvers.wide import Wide

VALUES = np.array([0, 1, -1, 0.1, 3e7, -7e-5, 5e-324, 3e-310, 1.7e308, np.inf, -np.inf, np.nan])


def test_every_double_comes_back():
    assert_array_equal(Wide(VALUES).narrow(), VALUES)
    assert_array_equal(Wide(VALUES).mantissa, np.frexp(VALUES)[0])
    assert_array_equal(
        Wide(0.75, [-1e15, -1074, -1073, 1025]).narrow(), [0, 5e-324, 1e-323, np.inf]
    )


@pytest.mark.parametrize("name", ["add", "sub", "mul", "truediv", "lt"])
def test_arithmetic_is_that_of_doubles(name):
    operation, column = getattr(operator, name), VALUES[:, None]
    with np.errstate(all="ignore"):
        expected = operation(column, VALUES)
    found = operation(Wide(column), Wide(VALUES))
    # A subnormal result is rounded twice.
    np.testing.assert_allclose(found if name == "lt" else found.narrow(), expected, 0, 5e-324)


def test_layouts_and_shapes():
    table = np.arange(6.0).reshape(2, 3)
    assert_array_equal(
        (Wide(table.T) + Wide(table.T.copy())[::-1]).narrow(), table.T + table.T[::-1]
    )
    assert (Wide(2.0) * 3.0).narrow().shape == ()
    assert (Wide(np.empty((0, 3))) * table[0]).narrow().shape == (0, 3)
    with pytest.raises(ValueError, match="does not fit"):
        Wide(table) + table[:, 0]


def test_totals_by_group_keep_their_own_range():
    totals = Wide([1, 2, 3, np.inf], [5000, -5000, -5000, 0]).sum_by(np.array([0, 2, 2, 3]), 4)
    assert_array_equal((totals * Wide(1.0, [-5000, 0, 5000, 0])).narrow(), [1, 0, 5, np.inf])
    assert not Wide(np.empty(0)).sum().nonzero
