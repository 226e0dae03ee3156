import numpy as np
import pytest
import scipy.optimize
from lqrframe_robust import OtherPlants, RobustNewton

import lqrframe as lq


def cart_pole(length, dt=None):
    A = [[0, 1, 0, 0], [0, 0, -1.962, 0], [0, 0, 0, 1], [0, 0, 11.772 / length, 0]]
    flow = lq.ContinuousPlant(A, [0, 1, 0, -1 / length])
    return flow.sampled(dt) if dt else flow


def rods(dt, *structure):
    others = OtherPlants([cart_pole(1, dt), cart_pole(2, dt)])
    return lq.examples.cart_pole().replace(
        plant=cart_pole(0.5, dt), constraints=[others, *structure]
    )


@pytest.mark.parametrize("check", lq.testing.designer_checks("RobustNewton", [rods(0.02)]), ids=str)
def test_conformance(check):
    check()


@pytest.mark.parametrize("dt", [0.02, None])
def test_one_gain_balances_rods_that_the_nominal_gain_drops(dt):
    problem = rods(dt)
    each = [problem.replace(plant=cart_pole(length, dt), constraints=()) for length in (0.5, 1, 2)]
    assert lq.evaluate(problem, lq.solve(each[0]).K).status == "violated"

    def mean_cost(K):
        return np.mean([lq.evaluate(one, K).cost for one in each])

    result = lq.solve(problem)
    assert result.designer == "RobustNewton"
    assert result.details["mean_cost"] == pytest.approx(mean_cost(result.K), rel=1e-9)
    nearby = scipy.optimize.minimize(mean_cost, result.K[0], method="Nelder-Mead")
    assert nearby.fun >= mean_cost(result.K) * (1 - 1e-8)


def test_a_structure_is_kept():
    sensors = [[1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
    K = lq.solve(rods(0.02, lq.StructureConstraint(C=sensors))).K
    assert K[0, 0] == K[0, 1]
    assert max(abs(np.linalg.eigvals(cart_pole(2, 0.02).A - cart_pole(2, 0.02).B @ K))) < 1


def test_plants_that_no_one_gain_can_stabilize():
    problem = lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, 1), OtherPlants([lq.Plant(2, -1)]))
    with pytest.raises(lq.DesignFailedError, match="No stabilizing gain"):
        RobustNewton().design(problem)


@pytest.mark.parametrize("plant", [lq.Plant(1, 1), cart_pole(1), cart_pole(1, 0.1), "rod"])
def test_a_plant_that_does_not_fit_is_refused(plant):
    with pytest.raises(lq.InvalidProblemError, match="plants"):
        lq.solve(lq.examples.cart_pole().replace(constraints=OtherPlants([plant])))
