"""Plants from a mesh: thin factors, their units, and a solve that is told to stop."""

import control
import numpy as np
import pytest
import scipy.linalg
from helpers import Fixed, distance

import lqrframe as lq
from lqrframe.numerics import blocked, pbh
from lqrframe.numerics.domain import CONTINUOUS
from lqrframe.numerics.interruption import InterruptedSolveError, interruptible
from lqrframe.numerics.low_rank import compressed, thin_factor
from lqrframe.numerics.riccati import extended
from lqrframe.numerics.system import System


def rod(n=120, growth=0):
    """`A`, `B` and `C` of a heated rod, whose sensors fade to 1e-20 with distance."""
    place = np.arange(1, n + 1) / (n + 1)
    A = (n + 1) ** 2 * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)) + growth * np.eye(n)
    bumps = np.exp(-100 * (place[:, None] - [0.2, 0.55, 0.7, 0.8]) ** 2)
    return A, 10 * bumps[:, :2], 100 / n * bumps[:, 2:].T


def chain(n=120):
    """Undamped masses with an input each, which takes the steps of full size."""
    return lq.examples.mass_spring_chain(n // 2)


COSTS = {
    "few outputs": lambda C: lq.Cost(C.T @ C, 1),
    "cross term": lambda C: lq.Cost.from_outputs(C, 1, 1, [[1, 0], [0.5, 2]]),
    "every state": lambda C: lq.Cost(1, 1),
    "no state": lambda C: lq.Cost(0, 1),
}


@pytest.mark.parametrize("sampled", [False, True])
@pytest.mark.parametrize("cost", COSTS.values(), ids=COSTS)
def test_an_unstable_rod_needs_no_search_in_any_units(cost, sampled, monkeypatch):
    monkeypatch.setattr(pbh, "unreachable_mode", pytest.fail)
    A, B, C = rod(growth=15)
    plant = lq.ContinuousPlant(A, B).sampled(1e-3) if sampled else lq.ContinuousPlant(A, B)
    cost, x = cost(C).sized(*B.shape), 10 ** np.random.default_rng(0).uniform(-3, 3, len(A))
    peer = control.dlqr if sampled else control.lqr
    K, X, _ = peer(plant.A, plant.B, cost.Q, cost.R, cost.N, method="scipy")
    result = lq.solve(
        lq.DesignProblem(
            plant.replace(A=plant.A * x / x[:, None], B=plant.B / x[:, None]),
            lq.Cost(cost.Q * np.outer(x, x), cost.R, cost.N * x[:, None]),
        )
    )
    assert distance(result.K / x, K) < 1e-8
    assert distance(result.X / np.outer(x, x), X) < 1e-8


def test_a_correction_in_singles_leaves_nine_digits():
    A, B, C = rod(260)
    result = lq.solve(lq.DesignProblem(lq.ContinuousPlant(A, B), lq.Cost(C.T @ C, 1)))
    K = result.K
    X = scipy.linalg.solve_continuous_lyapunov((A - B @ K).T, -C.T @ C - K.T @ K)
    assert distance(K, B.T @ X) < 1e-9
    assert distance(lq.evaluate(result.problem, K).X, X) < 1e-9


def test_a_large_plant_with_an_unweighted_integrator_is_still_refused():
    A, B, C = rod()
    A, B = scipy.linalg.block_diag(A, 0), np.vstack([B, [1, 0]])
    with pytest.raises(lq.NoOptimumError, match=r"x\[120\].*allow_marginal"):
        lq.lqr(A, B, np.pad(C.T @ C, (0, 1)), 1)


@pytest.mark.parametrize("flow", [0, 100])
@pytest.mark.parametrize("spread", [0, 2])
@pytest.mark.parametrize("extra", ["meter", "sum", "load"])
def test_a_marginal_mode_beside_weights_that_fade_leaves_the_other_gains(extra, spread, flow):
    A, B, C = rod(n := 30)
    A = A + flow * n * (np.eye(n, k=-1) - np.eye(n))
    wanted = control.lqr(A, B, C.T @ C, np.eye(2), method="scipy")[0]
    A, B, C = scipy.linalg.block_diag(A, 0), np.vstack([B, [0, 0]]), np.pad(C, [(0, 0), (0, 1)])
    if extra == "meter":
        B[n, 0] = 1
    elif extra == "sum":
        A[n] = C[0]
    else:
        A[:, n] = B[:, 0]
    x = 10 ** np.random.default_rng(0).uniform(-spread, spread, n + 1)
    K, *_ = lq.lqr(A * x / x[:, None], B / x[:, None], (C * x).T @ (C * x), 1, allow_marginal=True)
    assert distance((K / x)[:, :n], wanted) < 1e-7


def test_weights_that_fade_do_not_distort_the_units():
    A, B, C = rod()
    x = np.logspace(-4, 4, len(A))
    scaled = A * x / x[:, None], B / x[:, None], (C * x).T @ (C * x), np.eye(2), 0 * B
    units = System(*scaled, CONTINUOUS).units.x * x
    assert units.max() <= 8 * units.min()


def test_thin_factors_keep_the_digits_of_faint_rows():
    rng = np.random.default_rng(0)
    F = rng.normal(size=(50, 3)) * np.logspace(-20, 20, 50)[:, None]
    M, scale = F @ F.T, np.linalg.norm(F, axis=1)
    for found in thin_factor(M, most=6), compressed(np.hstack([F, F]) / 2**0.5):
        assert found.shape[1] <= 4
        assert np.abs((found @ found.T - M) / np.outer(scale, scale)).max() < 1e-13
    assert thin_factor(M, most=2) is None
    assert thin_factor(np.eye(50)[::-1], most=6) is None


def test_a_large_product_works_in_extended_precision(monkeypatch):
    monkeypatch.setattr(blocked, "_SMALLEST_BLOCK", 1)
    M = np.arange(16.0).reshape(4, 4)
    product = blocked.symmetric_product(extended._widen(M), extended._widen(M.T))
    assert np.array_equal(product, M @ M.T)


@pytest.mark.parametrize("steps", [1, 3, 5])
def test_a_solve_stops_at_its_step_with_a_status_that_says_so(steps):
    stated = chain()
    with pytest.warns(lq.LQRWarning, match="before it converged") as caught:
        result = lq.solve(stated, callback=lambda record: record["iteration"] + 1 >= steps)
    assert len(caught) == 1
    assert (result.status, result.converged, len(result.history)) == ("feasible", False, steps)
    assert result.lower_bound <= lq.solve(stated).cost < result.cost
    assert result.cost == pytest.approx(lq.evaluate(stated, result.K).cost, rel=1e-9)


@pytest.mark.parametrize("allow_marginal", [False, True])
def test_time_can_run_out_before_any_gain_stabilizes(allow_marginal):
    plant = chain().plant
    stated = lq.DesignProblem(plant.replace(A=1.2 * plant.A), lq.Cost(1e-6, 1))
    with pytest.raises(lq.DesignFailedError, match="time_limit"):
        lq.solve(stated.replace(allow_marginal=allow_marginal), time_limit=0)


def test_a_solve_that_ends_accurate_has_converged_however_late():
    A, B, C = rod(growth=15)
    stated = lq.DesignProblem(lq.ContinuousPlant(A, B), lq.Cost(C.T @ C, 1))
    result = lq.solve(stated, time_limit=0)
    assert (result.status, result.converged) == ("optimal", True)


def test_the_search_for_a_cause_can_be_interrupted():
    system = System(*np.array([2, 0, 1, 1, 0.0]).reshape(5, 1, 1))
    with interruptible(lambda: True), pytest.raises(InterruptedSolveError):
        pbh.unreachable_mode(system)
    assert pbh.unreachable_mode(system).eigenvalue == pytest.approx(2)


def test_a_drop_in_shows_progress_for_one_large_plant(capsys):
    A, B, _ = rod()
    lq.lqr(A, B, 1, 1, progress=True)
    assert "ARE" in capsys.readouterr().err


def test_a_gain_that_is_proved_optimal_draws_no_warning_of_a_stop():
    stated = lq.examples.double_integrator()
    assert lq.solve(stated, Fixed(lq.solve(stated).K, converged=False)).status == "optimal"
    with pytest.warns(lq.LQRWarning, match="before it converged"):
        assert lq.solve(stated, Fixed(converged=False)).status == "feasible"
