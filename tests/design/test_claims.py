"""Claims that the framework must not let through, whoever makes them."""

import pickle

import pytest
from helpers import Fixed

import lqrframe as lq

MASS = lq.examples.double_integrator()


class AlsoFast(lq.EnergyConstraint):
    def __init__(self, radius, **limits):
        super().__init__(**limits)
        self.radius = radius

    def check(self, result):
        return [*super().check(result), lq.Check("radius", abs(result.poles).max(), self.radius)]


@pytest.mark.parametrize("order", [1, -1])
def test_a_subclass_keeps_its_check_beside_others_of_its_kind(order):
    limits = [AlsoFast(0.9, inputs=9), lq.EnergyConstraint(8, 20), AlsoFast(0.1, inputs=7)]
    stated = pickle.loads(pickle.dumps(MASS.replace(constraints=limits[::order])))
    assert stated.energy.limits.tolist() == [8, 8, 7]
    with pytest.raises(lq.DesignFailedError, match=r"radius is .* over 0\.1"):
        Fixed([[0.5, 1.5]]).design(stated)


def test_a_proof_about_another_problem_is_no_proof_about_this_one():
    class Hasty(lq.Designer):
        def propose(self, problem, monitor):
            return lq.Proposal(lq.dlqr(problem.plant.A, 0 * problem.plant.B, 1, 1)[0])

    with pytest.raises(lq.DesignFailedError, match="another problem"):
        Hasty().design(MASS)


def test_a_check_may_read_the_gap_and_the_status():
    class NearOptimal(lq.Constraint):
        def check(self, result):
            return [lq.Check(result.status, result.gap, 0.01)]

    stated = MASS.replace(constraints=NearOptimal())
    assert lq.evaluate(stated, [1, 2]).status == "violated"
    assert lq.evaluate(stated, lq.solve(MASS).K).status == "optimal"


def test_a_failure_carries_the_last_gain_and_the_history():
    class Astray(lq.Designer):
        def propose(self, problem, monitor):
            monitor.record(3)
            return lq.Proposal([[0, 0]])

    with pytest.raises(lq.DesignFailedError) as caught:
        Astray().design(MASS)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.K.tolist(), error.history) == ([[0, 0]], ({"iteration": 0, "cost": 3},))


def test_the_conformance_check_tries_the_problems_and_domains_that_it_is_told_of():
    class Slapdash(lq.ARE):
        def propose(self, problem, monitor):
            amiss = problem.n_states == 12 or problem.plant.domain == "continuous"
            return lq.Proposal((1 + 0.1 * amiss) * super().propose(problem, monitor).K)

    with pytest.raises(AssertionError, match=r"(?s)continuous_plain.*problems\[0\]: its gain"):
        lq.testing.check_designer(Slapdash, problems=[lq.examples.quadrotor()])
