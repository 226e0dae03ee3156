"""Integrators, delays and history grow a whole problem together."""

import pickle

import numpy as np
import pytest
from helpers import distance, random_problem, record

import lqrframe as lq

STATED = random_problem(0, n=3, radius=0.8)
C = [[1, 0, 0]]


def test_a_augmented_problem_is_the_one_written_out_by_hand():
    limits = [lq.StructureConstraint([[1, 1, 0], [0, 1, 1]]), lq.EnergyConstraint(5, 7)]
    augmented = STATED.replace(constraints=limits).with_integrators(C, 0.3).with_input_delay(1)
    A = np.zeros((6, 6))
    A[:3, :3], A[:3, 4:], A[3, [0, 3]] = STATED.plant.A, STATED.plant.B, 1
    assert np.array_equal(augmented.plant.A, A)
    assert np.array_equal(augmented.plant.B, np.eye(6, 2, -4))
    assert augmented.cost.Q.diagonal()[3:].tolist() == [0.3, 0, 0]
    assert np.array_equal(augmented.Z, np.pad(STATED.Z, (0, 3)))
    assert augmented.structure.mask[:, 3:].tolist() == [[1, 1, 0], [0, 0, 1]]
    assert augmented.energy.limits.tolist() == [5, 5, 5, np.inf, np.inf, np.inf, 7, 7]


def test_the_order_of_growth_only_orders_the_states():
    one = lq.solve(STATED.with_integrators(C).with_input_delay(2))
    other = lq.solve(STATED.with_input_delay(2).with_integrators(C))
    assert distance(one.K[:, [0, 1, 2, 4, 5, 6, 7, 3]], other.K) < 1e-9


@pytest.mark.parametrize("source", [STATED.plant.simulator(), lq.Trajectories(*record(STATED, 40))])
def test_a_simulator_and_a_log_grow_like_their_plant(source):
    augmented = [
        each.with_input_delay(1).with_integrators(C)
        for each in (STATED, STATED.replace(plant=source))
    ]
    exact, learned = map(lq.solve, augmented)
    assert distance(learned.K, exact.K) < 1e-7
    runs = (lq.Controller(each).simulate([1, 0, 0], 20, 2).states for each in (learned, exact))
    assert distance(*runs) < 1e-6


def test_the_record_survives_a_new_cost_and_a_pickle_but_not_other_matrices():
    augmented = pickle.loads(pickle.dumps(STATED.with_integrators(C).replace(cost=lq.Cost(1, 1))))
    assert lq.Controller(lq.solve(augmented)).track.tolist() == C
    other = augmented.replace(plant=augmented.plant.replace(A=0.5 * augmented.plant.A))
    assert lq.Controller(lq.solve(other)).track.shape == (0, 4)


class Custom(lq.Constraint):
    def check(self, result):
        return []


@pytest.mark.parametrize("constraint", [lq.EnergyConstraint(input_to_state=9), Custom()])
def test_what_would_change_its_meaning_is_refused(constraint):
    with pytest.raises(lq.InvalidProblemError, match="afterwards"):
        STATED.replace(constraints=constraint).with_input_delay(1)
