"""`dlqr` and `lqr` on stacks, and the first stage that they share with one small problem."""

import tracemalloc

import control
import numpy as np
import pytest
from helpers import OtherUnits, distance, random_problem, seeds
from hypothesis import given

import lqrframe as lq
from lqrframe.drop_in import many

BOTH = pytest.mark.parametrize("name", ["dlqr", "lqr"])


def stack(count, n=3, m=2):
    rng = np.random.default_rng(0)
    return 0.7 * rng.normal(size=(count, n, n)), rng.normal(size=(count, n, m))


@BOTH
@pytest.mark.parametrize("n", [1, 3, 9, 33])
def test_leading_axes_broadcast_and_agree_with_python_control(name, n):
    (A, B), weights = stack(3, n, m := 1 + n // 2), np.array([0.1, 10])
    A, N = A / n**0.5, 0.01 * np.eye(n, m)
    K, S, E = getattr(lq, name)(A.tolist(), B, 2, weights[:, None, None, None], N)
    assert (K.shape, S.shape, E.shape) == ((2, 3, m, n), (2, 3, n, n), (2, 3, n))
    for i, j in np.ndindex(2, 3):
        arguments = A[j], B[j], 2 * np.eye(n), weights[i] * np.eye(m), N
        k, s, _ = getattr(control, name)(*arguments, method="scipy")
        assert max(distance(K[i, j], k), distance(S[i, j], s)) < 1e-9
        assert distance(E[i, j], getattr(lq, name)(*arguments)[2]) < 1e-6


@given(seeds)
def test_one_problem_and_a_stack_give_what_the_solver_does_in_any_units(seed):
    stated = OtherUnits(seed, random_problem(seed)).problem
    matrices = stated.plant.A, stated.plant.B, stated.cost.Q, stated.cost.R, stated.cost.N
    result = lq.solve(stated)
    for K, S, _ in lq.dlqr(*matrices), lq.dlqr(*(M[None] for M in matrices)):
        assert max(distance(K, result.K), distance(S, result.X)) < 1e-9


def test_only_hard_members_go_to_the_later_stages(monkeypatch):
    A, B = stack(300)
    R, alone, design = np.tile(np.eye(2), (300, 1, 1)), [], lq.ARE.design
    A[7], B[7], R[8] = np.eye(3) + 1e-8 * A[7], 1e-8 * B[7], 0
    monkeypatch.setattr(lq.ARE, "design", lambda *a, **k: alone.append(1) or design(*a, **k))
    K = lq.dlqr(A, B, 1, R)[0]
    assert 2 <= len(alone) < 9
    for i in 7, 8:
        exact = lq.solve(lq.DesignProblem(lq.Plant(A[i], B[i]), lq.Cost(1, R[i]))).K
        assert np.array_equal(K[i], exact)


@BOTH
def test_integrators_and_a_shared_system(name):
    (A, B), C = stack(2), np.array([[[1, 0, 0]], [[0, 1, 1]]])
    solve, system = getattr(lq, name), control.ss(A[0], B[0], np.eye(3), 0, name == "dlqr" or 0)
    K = solve(A, B, 1, 1, integral_action=C)[0]
    theirs = getattr(control, name)(A[1], B[1], np.eye(4), np.eye(2), integral_action=C[1])[0]
    assert distance(K[1], theirs) < 1e-9
    assert distance(solve(system, [[[1]], [[5]]], 1)[0][1], solve(A[0], B[0], 5, 1)[0]) < 1e-9


@BOTH
def test_a_table_has_no_hole_at_standstill(name):
    speed = np.array([0, 1, 2.0])[:, None, None]
    A, B = (name == "dlqr") * np.eye(2) + speed * [[0, 1], [0, 0]], [0, 1]
    with pytest.raises(lq.NotStabilizableError, match=r"Problem \[0\].*allow_marginal") as caught:
        getattr(lq, name)(A, B, 1, 1)
    assert caught.value.modes[0].states == ("x[0]",)
    K, S, _ = getattr(lq, name)(A, B, 1, 1, allow_marginal=True)
    assert K[0, 0] == pytest.approx([0, 1 if name == "lqr" else (5**0.5 - 1) / 2], abs=1e-9)
    assert np.isinf(S[:, 0, 0]).tolist() == [True, False, False]


def test_warnings_are_gathered_into_one():
    with pytest.warns(lq.LQRWarning, match=r"(?s)2 of the 3.*\[0\] and \[2\].*saddle") as caught:
        lq.dlqr(0.1, 1, 0.1, [[[-9]], [[1]], [[-9]]], allow_indefinite=True)
    assert len(caught) == 1


def with_member(M, index, value):
    M = np.array(M, float)
    M[index] = value
    return M


A, B = stack(6)
Q = np.tile(np.eye(3), (2, 6, 1, 1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((A, B[:5], 1, 1), "do not broadcast: A is 6×3×3; B is 5×3×2"),
        ((A, B[:, :2], 1, 1), "B must have 3 rows"),
        ((with_member(A, (4, 1, 2), np.nan), B, 1, 1), r"A\[4, 1, 2\] is nan"),
        ((A, B, with_member(Q, (1, 2, 0, 0), -1), 1), r"\[1, 2\].*Q must be positive semi"),
        ((A, B, with_member(Q, (1, 2, 0, 1), 0.5), 1), r"\[1, 2\].*Q must be symmetric"),
        ((A, B, 1, 1, with_member(0 * B, 5, 2)), r"\[5\].*N is too large"),
        ((A, B, 1, 1, [[[0]]] * 5 + [[[0.1]]]), "N must be 3×2"),
        ((A + 1j, B, 1, 1), "A must be real"),
        (
            (np.broadcast_to(A[0], (10**6, 1, 3, 3)), np.broadcast_to(B[0], (10**6, 3, 2)), 1, 1),
            "limit",
        ),
    ],
)
def test_bad_input_is_refused_before_any_member_is_solved(arguments, message, monkeypatch):
    monkeypatch.setattr(many, "first_stage", pytest.fail)
    with pytest.raises(lq.InvalidProblemError, match=message):
        lq.dlqr(*arguments)


def test_a_free_input_is_refused_in_continuous_time():
    with pytest.raises(lq.InvalidProblemError, match=r"\[1\].*R must be positive definite"):
        lq.lqr(1, 1, 1, [[[1]], [[0]]])


@pytest.mark.parametrize("shape", [(1, 1, 3), (1, 3, 1)])
def test_a_stack_of_diagonals(shape):
    K = lq.dlqr(A, B, np.reshape([1, 2, 3], shape), 1)[0]
    assert distance(K[4], lq.dlqr(A[4], B[4], [1, 2, 3], 1)[0]) < 1e-9


def test_an_empty_stack():
    assert lq.dlqr(A[:0], B[:0], 1, 1)[0].shape == (0, 2, 3)


def test_a_long_stack_shows_progress_and_needs_little_memory(capsys):
    scales = np.linspace(0.5, 1.5, 40_000)[:, None, None]
    lq.dlqr(A[0], B[0], scales[:9], 1, progress=True)
    assert "dlqr" in capsys.readouterr().err
    tracemalloc.start()
    results = lq.dlqr(A[0], B[0], scales, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < sum(M.nbytes for M in results) + 3e6
