"""python-control's systems as arguments of the drop-ins."""

import control
import pytest
from helpers import distance

import lqrframe as lq


@pytest.mark.parametrize("name", ["lqr", "dlqr", "lqe", "dlqe"])
def test_the_functions_name_settles_an_open_time_domain(name):
    matrices = [[2, 1], [0, 0.5]], [[0], [1]], [[1, 0]], 0
    weights = ([[1, 0], [0, 1]], 1) if name.endswith("r") else (1, 1)
    settled = control.ss(*matrices, name.startswith("d"))
    wanted = getattr(control, name)(settled, *weights, method="scipy")[0]
    assert distance(getattr(lq, name)(control.ss(*matrices, None), *weights)[0], wanted) < 1e-9
