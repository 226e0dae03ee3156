"""Labels that are the signals' names give the order. Any others leave it to position."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import lqrframe as lq

PLANT = lq.Plant([[0.9, 0.2], [0.1, 0.8]], np.eye(2), states=["a", "b"], inputs=["u", "v"])
BACKWARDS = pd.Series({"b": 4.0, "a": 1.0})
Q, R, N = np.array([[1, 0.5], [0.5, 4]]), np.diag([2.0, 9]), np.array([[0, 2.5], [0.1, 0]])


def frame(M, rows, columns):
    return pd.DataFrame(M, [*rows], [*columns])


@pytest.mark.parametrize(
    "given",
    [
        BACKWARDS,
        BACKWARDS.to_frame(),
        BACKWARDS.to_frame().T,
        pl.DataFrame({"b": [4.0], "a": [1.0]}),
    ],
)
def test_a_vector_by_its_labels(given):
    limits = [lq.EnergyConstraint(given), lq.PeakConstraint(given)]
    stated = pickle.loads(pickle.dumps(lq.DesignProblem(PLANT, lq.Cost(given, 1), limits, given)))
    assert stated.cost.Q.diagonal().tolist() == stated.Z.diagonal().tolist() == [1, 4]
    assert [each.limits[:2].tolist() for each in stated.constraints] == [[1, 4]] * 2
    bryson = lq.DesignProblem(PLANT, lq.Cost.from_limits(given, [1, 1]))
    assert bryson.cost.Q.diagonal().tolist() == [1, 1 / 16]


def test_matrices_by_their_labels_wherever_a_cost_goes():
    weights = frame(Q, "ab", "ab").iloc[::-1], frame(R, "uv", "uv").iloc[::-1, ::-1]
    cost = lq.Cost(*weights, frame(N, "ab", "uv").iloc[:, ::-1]).replace(discount=1)
    plain = lq.Cost(Q, R, N)
    K = lq.solve(lq.DesignProblem(PLANT, plain)).K
    assert np.array_equal(lq.solve(lq.DesignProblem(PLANT, cost)).K, K)
    assert np.allclose(lq.dlqr(PLANT, *weights, N)[0], K)
    assert np.allclose(*(lq.finite_horizon(PLANT, each, 3, BACKWARDS).K for each in (cost, plain)))
    given = frame(K, "uv", "ab").iloc[::-1, ::-1]
    assert lq.evaluate(lq.DesignProblem(PLANT, plain), given).status == "optimal"


def test_other_labels_go_by_position():
    stated = lq.DesignProblem(PLANT, lq.Cost(pd.Series({"b": 4.0, "c": 1.0}), BACKWARDS))
    assert stated.cost.Q.diagonal().tolist() == stated.cost.R.diagonal().tolist() == [4, 1]


def test_outputs_and_integrators_by_their_labels():
    C = frame([[2.0, 0], [0, 1]], "yz", "ab").iloc[:, ::-1]
    stated = lq.DesignProblem(PLANT, lq.Cost.from_outputs(C, pd.Series({"z": 3, "y": 1}), 1))
    assert stated.cost.Q.diagonal().tolist() == [4, 3]
    assert stated.with_integrators(["a", "b"], BACKWARDS).cost.Q.diagonal().tolist() == [4, 3, 1, 4]
    mixed = lq.Cost.from_outputs(C, 1, pd.Series({"v": 3, "u": 1}), D=np.eye(2))
    with pytest.raises(lq.InvalidProblemError, match="another order"):
        lq.DesignProblem(PLANT, mixed)


def test_a_schedule_starts_by_labels_and_a_report_names_the_sensors():
    schedule = lq.finite_horizon(PLANT, lq.Cost(Q, R), 3)
    assert schedule.cost(BACKWARDS) == schedule.cost([1, 4])
    sensed = PLANT.replace(C=[[1, 1]], outputs=["total"])
    stated = lq.DesignProblem(sensed, lq.Cost(Q, R), lq.StructureConstraint(C=sensed.C))
    assert "total" in str(lq.solve(stated))
