"""Modes on the edge of stability, exactly or to within the noise of a linearization."""

import re

import control
import numpy as np
import pytest
import scipy.linalg
from helpers import OtherUnits, distance, problem, random_problem, seeds
from hypothesis import given

import lqrframe as lq
from lqrframe.errors import collected_warnings

TURN = [[0.6, 0.8], [-0.8, 0.6]]
EDGES = {"constant": [[1]], "ramp": [[1, 1], [0, 1]], "season": TURN, "flip": [[-1]]}


def driven(seed, edge):
    """A plant that modes on the circle push, and its gain from a Sylvester equation."""
    stated, rng, k = random_problem(seed, n=3), np.random.default_rng(seed), len(edge)
    (A, B), push = (stated.plant.A, stated.plant.B), rng.normal(size=(3, k))
    K, X, _ = control.dlqr(A, B, np.eye(3), np.eye(2), method="scipy")
    loop = (A - B @ K).T
    cross = np.linalg.solve(
        np.eye(3 * k) - np.kron(loop, np.transpose(edge)), (loop @ X @ push).ravel()
    ).reshape(3, k)
    forward = np.linalg.solve(np.eye(2) + B.T @ X @ B, B.T @ (X @ push + cross @ edge))
    whole = np.block([[A, push], [np.zeros((k, 3)), np.array(edge)]])
    return problem(whole, np.pad(B, [(0, k), (0, 0)]), [1, 1, 1] + [0] * k), np.hstack([K, forward])


@pytest.mark.parametrize("edge", EDGES.values(), ids=EDGES)
@given(seeds)
def test_unreachable_modes_get_their_feedforward_in_any_units(edge, seed):
    stated, K = driven(seed, edge)
    other = OtherUnits(seed, stated)
    result = lq.solve(other.problem.replace(allow_marginal=True))
    assert distance(other.gain_back(result.K), K) < 1e-7
    assert (result.status, result.stable) == ("marginal", False)
    assert [mode.reason for mode in result.marginal_modes] == ["unreachable"] * len(edge)


@pytest.mark.parametrize("kind", [lq.Plant, lq.ContinuousPlant])
@given(seeds)
def test_unweighted_modes_are_left_out_in_any_coordinates(kind, seed):
    rng, still = np.random.default_rng(seed), float(kind is lq.Plant)
    A, B, T = (
        rng.normal(size=(4, 4)),
        rng.normal(size=(4, 1)),
        np.linalg.qr(rng.normal(size=(4, 4)))[0],
    )
    A[:, 2:], A[2:, 2:] = 0, [[still, 1], [0, still]]
    K = lq.solve(lq.DesignProblem(kind(A[:2, :2], B[:2]), lq.Cost(1, 1))).K
    stated = lq.DesignProblem(kind(T @ A @ T.T, T @ B), lq.Cost(T[:, :2] @ T[:, :2].T, 1))
    result = lq.solve(stated.replace(allow_marginal=True))
    assert distance(result.K, K @ T[:, :2].T) < 1e-7
    assert np.isfinite(result.cost)
    assert [mode.reason for mode in result.marginal_modes] == ["unweighted"] * 2
    with pytest.raises(lq.NoOptimumError, match="allow_marginal"):
        lq.solve(stated)


def test_sums_are_their_limits_or_infinite():
    stated = problem(np.diag([2, 1]), [1, 0], Q=[0, 1]).replace(allow_marginal=True)
    result = lq.solve(stated)
    assert result.X.ravel() == pytest.approx([3, 0, 0, np.inf])
    assert result.cost == np.inf
    assert lq.solve(stated.replace(initial_states=[2, 0])).cost == pytest.approx(12)
    assert "left alone" in str(result)


@pytest.mark.parametrize("pole", [1 + 1e-5, -1.5])
def test_a_growing_mode_is_never_excused(pole):
    with pytest.raises(lq.NotStabilizableError) as caught:
        lq.dlqr(np.diag([1, pole, 2]), [0, 0, 1], 1, 1, allow_marginal=True)
    assert [mode.states for mode in caught.value.modes] == [("x[1]",)]


def test_a_slow_mode_that_is_reached_and_weighted_is_not_marginal():
    result = lq.solve(problem(1, 1e-9).replace(allow_marginal=True))
    assert (result.status, result.K.item()) == ("optimal", pytest.approx(1))


def test_every_mode_at_fault_is_named_at_once():
    A = scipy.linalg.block_diag(1, TURN, 3)
    with pytest.raises(lq.NotStabilizableError, match="allow_marginal") as caught:
        lq.dlqr(A, [1, 0, 0, 1], [0, 1, 1, 1], 1)
    found = sorted((mode.reason, mode.states) for mode in caught.value.modes)
    assert found == [*[("unreachable", ("x[1]", "x[2]"))] * 2, ("unweighted", ("x[0]",))]


@pytest.mark.parametrize("dust", [1e-15, 1e-12, 1e-9])
def test_noise_is_not_taken_for_authority(dust):
    stated, K = driven(0, [[1]])
    noisy = stated.replace(plant=stated.plant.replace(B=stated.plant.B + dust))
    assert distance(lq.solve(noisy.replace(allow_marginal=True)).K, K) < 1e-6
    with collected_warnings() as messages:
        try:
            lq.solve(noisy)
        except lq.DesignFailedError as error:
            messages.append(str(error))
    assert re.search(r"noise.*x\[3\].*allow_marginal", messages[0])


def test_the_option_needs_a_model_no_constraints_and_the_riccati_designer():
    stated = problem(1, 1).replace(allow_marginal=True)
    for change in {"constraints": lq.EnergyConstraint(1)}, {"plant": stated.plant.simulator()}:
        with pytest.raises(lq.InvalidProblemError, match="discount"):
            stated.replace(**change)
    with pytest.raises(lq.UnsupportedProblemError, match="discount"):
        lq.solve(stated, "SDP")


def test_a_constant_state_under_a_discount_draws_no_warning():
    assert not lq.solve(lq.examples.room()).stable
