import pytest

import lqrframe as lq


@pytest.mark.parametrize("check", lq.testing.designer_checks("ValueIteration"), ids=str)
def test_conformance(check):
    check()


def test_agrees_with_python_control():
    assert lq.cross_check(lq.solve(lq.examples.quadrotor(), "ValueIteration")).agrees
