"""Continuous time, against closed forms, python-control and integration."""

import control
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from helpers import differences, distance, random_problem, seeds
from hypothesis import given

import lqrframe as lq

MASS = lq.DesignProblem(lq.ContinuousPlant([[0, 1], [0, 0]], [0, 1]), lq.Cost(1, 1))


def continuous(seed, **options):
    stated = random_problem(seed, **options)
    return stated.replace(plant=lq.ContinuousPlant(stated.plant.A, stated.plant.B))


@given(seeds)
def test_any_units_of_state_input_and_time(seed):
    stated, rng = continuous(seed, discount=0.99), np.random.default_rng(seed)
    A, B, cost = stated.plant.A + np.log(0.99) / 2 * np.eye(4), stated.plant.B, stated.cost
    K, X, _ = control.lqr(A, B, cost.Q, cost.R, cost.N, method="scipy")
    assert distance(lq.solve(stated).K, K) < 1e-9
    x, u, rate = 10 ** rng.uniform(-3, 3, 4), 10 ** rng.uniform(-3, 3, 2), 10 ** rng.uniform(-9, 9)
    result = lq.solve(
        lq.DesignProblem(
            lq.ContinuousPlant(rate * A * x / x[:, None], rate * B * u / x[:, None]),
            lq.Cost(cost.Q * np.outer(x, x), cost.R * np.outer(u, u), cost.N * np.outer(x, u)),
        )
    )
    assert distance(result.K * u[:, None] / x, K) < 1e-9
    assert distance(rate * result.X / np.outer(x, x), X) < 1e-9


@pytest.mark.parametrize("weight", [1e-12, 1e-6, 1, 1e16])
def test_the_double_integrators_closed_form(weight):
    wanted = np.array([weight**-0.5, (2 * weight**-0.5 + 1 / weight) ** 0.5])
    assert lq.lqr(MASS.plant, 1, weight)[0][0] == pytest.approx(wanted, rel=1e-9)


def test_errors_speak_of_the_imaginary_axis_and_of_what_to_call():
    with pytest.raises(lq.NoOptimumError, match=r"0 ± 2j.*imaginary axis"):
        lq.lqr([[0, 2], [-2, 0]], [0, 1], 0, 1)
    with pytest.raises(lq.NotStabilizableError, match=r"eigenvalue 0\.5,"):
        lq.lqr(np.diag([0.5, -2]), [0, 1], 1, 1)
    with pytest.raises(lq.InvalidProblemError, match="R must be positive definite"):
        MASS.replace(cost=lq.Cost(1, 0))
    with pytest.raises(lq.InvalidProblemError, match=r"Plant\.from_control"):
        lq.ContinuousPlant.from_control(control.ss(1, 1, 1, 0, 0.1))
    with pytest.raises(lq.InvalidProblemError, match="with_input_delay"):
        MASS.sampled(1).sampled(1)
    for name in "SDP", "DualSDP", "ConstrainedSDP", "ModelFreePGD", "PrimalDualQ":
        with pytest.raises(lq.UnsupportedProblemError, match="sampled"):
            lq.solve(MASS, name)


@pytest.mark.parametrize("designer", ["StructuredNewton", "ProjectedGD"])
def test_a_structured_gain_is_stationary(designer):
    mask = np.array([[1, 1, 0, 1], [0, 1, 1, 1]])
    stated = continuous(5).replace(constraints=lq.StructureConstraint(mask))
    result, (A, B, cost) = lq.solve(stated, designer), (stated.plant.A, stated.plant.B, stated.cost)

    def cost_of(K):
        stage = cost.Q + K.T @ cost.R @ K - cost.N @ K - K.T @ cost.N.T
        return np.trace(stated.Z @ scipy.linalg.solve_continuous_lyapunov((A - B @ K).T, -stage))

    assert result.cost == pytest.approx(cost_of(result.K), rel=1e-9)
    assert abs(mask * differences(cost_of, result.K)).max() < 1e-4 * result.cost


@pytest.mark.parametrize("designer", ["LagrangianARE", "StructuredNewton"])
def test_an_energy_limit_has_its_closed_form(designer):
    # Under u = -kx from x = 1, the input of an integrator has the energy k / 2.
    stated = lq.DesignProblem(
        lq.ContinuousPlant(0, 1), lq.Cost(1, 1), lq.EnergyConstraint(None, 0.1)
    )
    assert lq.solve(stated, designer).K.item() == pytest.approx(0.2, rel=1e-6)


@pytest.mark.parametrize("designer", ["StructuredNewton", "ProjectedGD"])
def test_a_gain_that_grows_without_bound_is_called_that(designer):
    unexcited = MASS.replace(constraints=lq.StructureConstraint(C=[1, 1]), initial_states=[1, -1])
    with pytest.warns(lq.LQRWarning, match="without bound"):
        lq.solve(unexcited, designer)


def test_a_run_and_the_loop_agree_with_python_control():
    result = lq.solve(MASS)
    time, states, _ = result.simulate([1, 0], 20, dt=0.25)
    assert (
        distance(control.initial_response(result.closed_loop(), time, [1, 0]).states.T, states)
        < 1e-9
    )
    assert lq.cross_check(result).agrees
    assert "largest real part" in str(result)


@pytest.mark.parametrize("delay", [0, 0.2, 0.33])
def test_a_sampled_problem_means_what_it_meant(delay):
    dt, discount, late = 0.2, 0.8, round(delay * 100)
    limited = MASS.replace(
        cost=lq.Cost([3, 1], 0.5, [0.2, 0.1], discount),
        constraints=lq.EnergyConstraint([9, 0.2], 0.3),
        initial_states=[1, 0],
    )
    result = lq.solve(limited.sampled(dt, delay))
    inputs = result.simulate(np.eye(result.problem.n_states)[0], 150).inputs.ravel()
    force = np.append(np.zeros(late), inputs.repeat(20)).repeat(50)  # on a grid of 0.2 ms
    speed = np.append(0, force.cumsum() * 2e-4)
    position = 1 + scipy.integrate.cumulative_trapezoid(speed, dx=2e-4)
    speed, fading = speed[1:], 2e-4 * discount ** (2e-4 * np.arange(len(force)))
    stage = 3 * position**2 + speed**2 + 0.5 * force**2 + 2 * force * (0.2 * position + 0.1 * speed)
    assert result.cost == pytest.approx(fading @ stage, rel=1e-3)
    shares = [fading @ speed**2 / 0.2, fading @ force**2 / 0.3]
    assert shares == pytest.approx([c.value / c.bound for c in result.checks[1:]], rel=1e-2)
    assert max(shares) > 0.99
