from decimal import Decimal, localcontext

import flint
import numpy as np
import pytest
import scipy.linalg
from helpers import (
    BUILT_IN,
    INTEGRATOR,
    OtherUnits,
    by_control,
    distance,
    problem,
    random_problem,
    seeds,
)
from hypothesis import given

import lqrframe as lq
from lqrframe.numerics import blocked
from lqrframe.numerics.riccati import extended


def scalar_solution(a, b, q, r):
    """The closed form, in 80 digits."""
    with localcontext(prec=80):
        a, b, q, r = map(Decimal, (a, b, q, r))
        middle = r * (a * a - 1) + q * b * b
        X = (middle + (middle**2 + 4 * q * r * b * b).sqrt()) / (2 * b * b)
        return float(a * b * X / (r + b * b * X)), float(X)


@pytest.mark.parametrize("seed", range(60))
def test_agrees_with_python_control(seed):
    stated = random_problem(seed, 2 + seed % 9, 1 + seed % 3, discount=[1, 0.98][seed % 2])
    check = lq.cross_check(lq.solve(stated, "ARE"))
    assert check.agrees
    assert max(check.gain_difference, check.cost_to_go_difference) < 1e-8


@pytest.mark.parametrize(("n", "m"), [(40, 3), (150, 75), (270, 20)])
def test_large_plants_agree_with_python_control(n, m):
    stated = random_problem(0, n, m, radius=1.02)
    result, (K, X, _) = lq.solve(stated), by_control(stated)
    assert distance(result.K, K) < 1e-9
    assert distance(result.X, X) < 1e-9
    assert result.details["stage"] == "doubling"


@pytest.mark.parametrize(
    ("data", "stage"),
    [
        pytest.param((2, 1, 1, 1), "doubling", id="plain"),
        pytest.param((2, 1, 1, 0), "newton", id="singular_R"),
        pytest.param((2, 1, 0, 1), "newton", id="unstable_mode_unweighted"),
        pytest.param((1.05, 1e-9, 1, 1), "doubling", id="weak_input"),
        pytest.param((1 + 1e-9, 1e-9, 1, 1), "extended", id="very_fast_sampling"),
        pytest.param((-1, 1, 1, 1e18), "extended", id="costly_input"),
    ],
)
def test_scalar_closed_form(data, stage):
    result, (K, X) = lq.solve(problem(*data)), scalar_solution(*data)
    assert result.K.item() == pytest.approx(K, rel=1e-10)
    assert result.X.item() == pytest.approx(X, rel=1e-10)
    assert result.details["stage"] == stage
    assert max(result.details["error_estimate"], result.details["residual"]) < 1e-10


def test_coupled_fast_modes_against_the_closed_form():
    # Powers of two keep the change of coordinates exact.
    a, b, T = 1 + np.array([2.0**-30, -(2.0**-28)]), 2.0**-30, np.array([[1, 1], [0, 1]])
    back = np.linalg.inv(T)
    result = lq.solve(problem(T @ np.diag(a) @ back, T * b, back.T @ back))
    K = np.diag([scalar_solution(each, b, 1, 1)[0] for each in a]) @ back
    assert distance(result.K, K) < 1e-12


def test_singular_A():
    result = lq.solve(problem(np.eye(5, k=1), np.eye(5)[-1]))
    assert np.allclose(result.X, np.diag([1, 2, 3, 4, 5]), atol=1e-13)
    assert not result.K.any()


def test_unreachable_stable_mode():
    result = lq.solve(problem(np.diag([2, 0.5]), [1, 0]))
    assert np.allclose(result.X, np.diag([2 + 5**0.5, 4 / 3]), rtol=1e-13)


def test_a_slow_unreachable_mode_is_still_stable():
    result = lq.solve(problem(np.diag([2, 1 - 2.0**-30]), [1, 0]))
    assert result.X[1, 1] == pytest.approx(1 / (2.0**-29 - 2.0**-60), rel=1e-10)


def test_indefinite_weights():
    stated = problem([[0.5, 0.2], [0, 0.3]], [0, 1], [1, -0.1], 1, allow_indefinite=True)
    result = lq.solve(stated)
    assert distance(result.K, by_control(stated)[0]) < 1e-10
    assert result.status == "optimal"


def test_a_saddle_point_is_not_called_optimal():
    with pytest.warns(lq.LQRWarning, match="saddle"):
        result = lq.solve(problem(2, 1, -1, -1, allow_indefinite=True))
    assert result.X.item() == pytest.approx(-2 - 5**0.5)
    assert (result.status, result.lower_bound) == ("feasible", -np.inf)


def test_indefinite_weights_without_a_solution():
    with pytest.raises(lq.NoOptimumError, match="indefinite"):
        lq.solve(problem(0.9, 1, -1, 1, allow_indefinite=True))


@given(seeds)
def test_units_change_nothing(seed):
    stated = random_problem(seed)
    if seed % 2:  # a cost that sees one state only
        stated = stated.replace(cost=lq.Cost([1, 0, 0, 0], 1))
    units, before = OtherUnits(seed, stated), lq.solve(stated)
    after = lq.solve(units.problem)
    assert distance(units.gain_back(after.K), before.K) < 1e-9
    assert distance(after.X / np.outer(units.x, units.x) / units.cost, before.X) < 1e-9


def test_past_the_size_for_extended_precision_a_warning_gives_the_estimate(monkeypatch):
    monkeypatch.setattr(extended, "MAX_SIZE_FOR_RESIDUALS", 1)
    monkeypatch.setattr(extended, "MAX_SIZE_THROUGHOUT", 1)
    data = 1 + 1e-10, 1e-10, 1, 1
    with pytest.warns(lq.LQRWarning, match=r"estimated at \d\.\de-\d"):
        result = lq.solve(problem(*data))
    error = abs(result.X.item() / scalar_solution(*data)[1] - 1)
    assert error <= result.details["error_estimate"] < 1e-3


def test_a_solution_without_one_right_digit_is_refused():
    with pytest.raises(lq.DesignFailedError, match="too sensitive"):
        lq.solve(problem(1 + 2e-16, 1e-18))


def test_a_time_limit_ends_the_solve_with_a_verified_gain():
    with pytest.warns(lq.LQRWarning):
        result = lq.solve(problem(*INTEGRATOR, R=0), time_limit=0)
    assert result.stable
    assert not result.converged
    assert result.lower_bound <= 3 + 5**0.5 < result.cost


def test_extended_precision_leaves_flint_as_it_was():
    before = flint.ctx.prec
    assert lq.solve(problem(1, 1, 1, 1e18)).details["stage"] == "extended"
    assert flint.ctx.prec == before


def test_the_blocked_inverse_survives_a_singular_leading_block():
    M = np.roll(np.eye(200), 100, axis=0) + 1e-14 * np.random.default_rng(0).normal(size=(200, 200))
    assert np.allclose(blocked.inverse(M) @ M, np.eye(200), atol=1e-12)


@pytest.mark.parametrize("designer", BUILT_IN)
def test_an_unreachable_mode_is_named(designer):
    A = scipy.linalg.block_diag([[1, 0.5], [0.5, 1]], 0.5)
    plant = lq.Plant(A, [1, -1, 1], states=["left", "right", "other"])
    with pytest.raises(lq.NotStabilizableError, match=r"1\.5, made up of left and right, so"):
        lq.solve(lq.DesignProblem(plant, lq.Cost(1, 1)), designer)


@pytest.mark.parametrize("designer", BUILT_IN)
def test_an_unweighted_mode_is_named(designer):
    stated = lq.examples.double_integrator().replace(cost=lq.Cost([0, 1], 1))
    with pytest.raises(lq.NoOptimumError, match=r"eigenvalue 1,.*weight to position\."):
        lq.solve(stated, designer)


BLOCKS = [[[1, 1], [0, 1]], [[0.6, 0.8], [-0.8, 0.6]], -np.eye(2)]


@given(seeds)
def test_hidden_modes_are_found_in_any_coordinates(seed):
    rng = np.random.default_rng(seed)
    A, B, Q = rng.normal(size=(5, 5)), rng.normal(size=(5, 2)), np.diag([1, 1, 1, 0, 0])
    A[3:, :3], A[3:, 3:], T = 0, BLOCKS[seed % 3], np.linalg.qr(rng.normal(size=(5, 5)))[0]
    with pytest.raises(lq.NotStabilizableError):
        lq.solve(OtherUnits(seed, problem(T @ A @ T.T, T @ Q @ B)).problem)
    with pytest.raises(lq.NoOptimumError):
        lq.solve(OtherUnits(seed, problem(T @ A.T @ T.T, T @ B, T @ Q @ T.T)).problem)


def test_the_eigenvalue_named_is_undiscounted():
    with pytest.raises(lq.NotStabilizableError, match="eigenvalue 3,"):
        lq.solve(problem(np.diag([3, 0.5]), [0, 1], discount=0.25))


def test_a_free_input_with_a_zero_on_the_circle():
    with pytest.raises(lq.NoOptimumError, match="eigenvalue -1"):
        lq.solve(problem(INTEGRATOR[0], [0.5, 1], [1, 0], 0))


def test_redundant_free_inputs_leave_the_gain_undecided():
    with pytest.raises(lq.InvalidProblemError, match=r"R leaves.*u\[0\] and u\[1\]"):
        lq.solve(problem(2, [[1, 1]], 1, 0))


def test_overflow_is_an_error_of_ours():
    with pytest.raises(lq.DesignFailedError):
        lq.solve(problem(1e200, 1))
