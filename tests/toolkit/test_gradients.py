"""Every derivative against finite differences."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from helpers import by_control, cost_of, differences, distance, random_problem

import lqrframe as lq
from lqrframe.identification.context import DesignContext
from lqrframe.numerics import dual
from lqrframe.toolkit.penalty import Penalty
from lqrframe.toolkit.scaled import ScaledObjective

MASK = np.array([[1, 0, 1], [1, 1, 0]])
C = np.random.default_rng(1).normal(size=(3, 4))
STATED = random_problem(0, radius=0.7, discount=0.9).replace(
    constraints=lq.StructureConstraint(MASK, C)
)
L0 = 0.02 * MASK


def gradient_taken(kind, stated=STATED, **options):
    """A plain step of known length shows the gradient that a designer uses."""
    with pytest.warns(lq.LQRWarning, match="before it converged"):
        result = kind(step=1e-6, max_iter=1, K0=L0 @ C, **options).design(stated)
    return (L0 - result.output_gain) / 1e-6


@pytest.mark.parametrize(
    ("kind", "options"),
    [(lq.ProjectedGD, {}), (lq.ProjectedGD, {"horizon": 200}), (lq.ModelFreePGD, {})],
)
def test_the_gradient_of_the_cost(kind, options):
    expected = MASK * differences(lambda L: cost_of(STATED, L @ C), L0)
    assert distance(gradient_taken(kind, **options), expected) < 1e-6


def test_a_short_horizon_is_really_simulated():
    assert (
        distance(gradient_taken(lq.ProjectedGD, horizon=1), gradient_taken(lq.ProjectedGD)) > 0.01
    )


def test_the_gradient_of_the_excitation_objective():
    plant, cost, scale = STATED.plant, STATED.cost, np.arange(1.0, 7)

    def objective(L):
        A_K = 0.9**0.5 * np.vstack([np.eye(4), -L @ C]) @ np.hstack([plant.A, plant.B])
        S = scipy.linalg.solve_discrete_lyapunov(A_K, np.diag(scale**2))
        return np.trace(np.block([[cost.Q, cost.N], [cost.N.T, cost.R]]) @ S)

    boxed = STATED.replace(plant=plant.simulator().replace(scale=scale))
    taken = gradient_taken(lq.ModelFreePGD, boxed, objective="excitation")
    assert distance(taken, MASK * differences(objective, L0)) < 1e-6


@pytest.mark.parametrize("limited", [False, True])
def test_the_gradient_and_hessian_that_newton_uses(limited):
    objective = ScaledObjective.of(STATED, DesignContext(STATED).system)
    if limited:
        limits = STATED.replace(constraints=lq.EnergyConstraint(5, 0.01, 0.002)).energy
        penalty = Penalty.of(limits, objective.units, np.ones(6), np.ones(6), 100)
        objective = replace(objective, penalty=penalty)
    L, D = L0 / objective.entries.scale, MASK * np.random.default_rng(0).normal(size=MASK.shape)
    point = objective.at(L)
    assert not limited or (point.penalty.multipliers.any() and point.penalty.bound_multiplier.any())
    assert distance(point.gradient, MASK * differences(lambda L: objective.at(L).value, L)) < 1e-6
    turned = (objective.at(L + 1e-6 * D).gradient - objective.at(L - 1e-6 * D).gradient) / 2e-6
    assert distance(point.curvature(D), turned) < 1e-4


def test_the_gradient_and_hessian_of_the_dual():
    stated = random_problem(2)
    function = dual._Dual(
        DesignContext(stated).system, stated.Z, np.array([9, np.inf, 20, 5, 2, 3])
    )
    nu, change = np.linspace(1, 3, 5), np.linspace(-1, 2, 5)
    point = dual._DualIterate(function, nu)
    slopes = differences(lambda nu: dual._DualIterate(function, nu).value, nu, 1e-5)
    assert distance(point.gradient, slopes) < 1e-6
    ahead, behind = (dual._DualIterate(function, nu + h * change).gradient for h in (1e-5, -1e-5))
    assert distance(point.curvature(change), (behind - ahead) / 2e-5) < 1e-6


@pytest.mark.parametrize("options", [{}, {"step": "diminishing"}, {"horizon": 300}])
def test_each_step_rule_reaches_the_optimum(options):
    stated = random_problem(4)
    assert distance(lq.ProjectedGD(**options).design(stated).K, by_control(stated)[0]) < 1e-4


def test_a_constant_step_that_is_too_long_says_so():
    with pytest.raises(lq.DesignFailedError, match="smaller step"):
        lq.ProjectedGD(step=10).design(STATED)
