import re

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
from helpers import (
    INTEGRATOR,
    OtherUnits,
    cost_of,
    distance,
    problem,
    random_problem,
    seeds,
    simulated_energies,
)
from hypothesis import given, settings

import lqrframe as lq

Energy = lq.EnergyConstraint
DESIGNERS = ["LagrangianARE", "ConstrainedSDP", "StructuredNewton"]


def limited(seed, discount=1):
    """Limits that a gain for other weights meets, so that they can be met and some bind."""
    stated = random_problem(seed, discount=discount)
    weights = 10 ** np.random.default_rng(seed).uniform(-1, 1, 6)
    other = stated.replace(cost=lq.Cost(weights[:4], weights[4:], discount=discount))
    used = 1.02 * lq.solve(other).S.diagonal()
    return stated.replace(constraints=Energy(used[:4], used[4:]))


def convex_optimum(stated):
    plant, cost, S = stated.plant, stated.cost, cp.Variable((6, 6), PSD=True)
    AB, weights = np.hstack([plant.A, plant.B]), np.block([[cost.Q, cost.N], [cost.N.T, cost.R]])
    rules = [
        S[:4, :4] - cost.discount * AB @ S @ AB.T >> stated.Z,
        cp.diag(S) <= stated.energy.limits,
    ]
    return cp.Problem(cp.Minimize(cp.trace(weights @ S)), rules).solve(solver="CLARABEL")


@pytest.mark.parametrize("designer", DESIGNERS)
@pytest.mark.parametrize("seed", range(4))
def test_the_global_optimum_confirmed_by_simulation(seed, designer):
    stated = limited(seed, discount=[1, 0.95][seed % 2])
    result = lq.solve(stated, designer)
    used = simulated_energies(stated, result.K, 500)[0]
    assert max(used / stated.energy.limits) == pytest.approx(1, abs=1e-6)
    assert [check.value for check in result.checks] == pytest.approx(used)
    assert result.cost == pytest.approx(convex_optimum(stated), rel=1e-6)
    assert result.status == "optimal"


@pytest.mark.parametrize("designer", DESIGNERS)
def test_a_multiplier_is_the_price_of_slack(designer):
    def solved(limit):
        return lq.solve(problem(*INTEGRATOR, constraints=Energy(inputs=limit)), designer)

    saved = (solved(0.999).cost - solved(1.001).cost) / 0.002
    assert solved(1).checks[0].multiplier == pytest.approx(saved, rel=1e-3)


@pytest.mark.parametrize("designer", DESIGNERS)
def test_limits_that_do_not_bind(designer):
    stated = random_problem(0)
    result = lq.solve(stated.replace(constraints=Energy(1e6, 1e6)), designer)
    assert distance(result.K, lq.solve(stated).K) < 1e-4


@pytest.mark.parametrize("designer", DESIGNERS)
@settings(max_examples=8)
@given(seeds)
def test_units_change_nothing(designer, seed):
    stated = limited(seed)
    units = OtherUnits(seed, stated)
    after = lq.solve(units.problem, designer).cost / units.cost
    assert after == pytest.approx(lq.solve(stated).cost, rel=2e-6)


@pytest.mark.parametrize("designer", DESIGNERS)
def test_the_least_energy_that_stabilizes(designer):
    # Stabilizing x⁺ = 2x + u from x = 1 takes an input energy of 2² - 1.
    stated = problem(np.diag([2, 0.5]), np.eye(2), constraints=Energy(inputs=[2, 100]))
    with pytest.raises(lq.InfeasibleError, match=r"limit on u\[0\]\. .* factor of 1\.50[01] "):
        lq.solve(stated, designer)


def test_the_factor_named_is_just_enough():
    def relaxed(factor):
        return problem(*INTEGRATOR, constraints=Energy([3.5 * factor, 100], 0.5 * factor))

    with pytest.raises(lq.InfeasibleError, match=r"on x\[0\] and u\[0\] together") as caught:
        lq.solve(relaxed(1))
    factor = float(re.search(r"factor of ([\d.]+)", str(caught.value))[1])
    assert lq.solve(relaxed(factor)).status == "optimal"
    with pytest.raises(lq.InfeasibleError):
        lq.solve(relaxed(0.998 * factor))


def test_a_state_cannot_have_less_energy_than_it_starts_with():
    with pytest.raises(lq.InfeasibleError, match=r"factor of 2\.00"):
        lq.solve(problem(np.eye(2) / 2, np.eye(2), constraints=Energy([0.5, np.inf])))


def test_a_limit_that_is_merely_very_costly_is_met():
    result = lq.solve(problem(*INTEGRATOR, constraints=Energy(inputs=1e-6)))
    assert result.status == "optimal"
    assert result.cost > 1e17


@pytest.mark.parametrize("designer", DESIGNERS)
def test_a_limit_can_supply_a_missing_optimum(designer):
    stated = problem(*INTEGRATOR, Q=[0, 1], constraints=Energy([20, np.inf]))
    assert lq.solve(stated, designer).checks[0].value == pytest.approx(20)
    with pytest.raises(lq.NoOptimumError):
        lq.solve(stated.replace(constraints=Energy(inputs=20)), designer)


def test_many_limits():
    chain = lq.examples.mass_spring_chain(20)
    stated = chain.replace(constraints=Energy(inputs=0.8 * lq.solve(chain).S.diagonal()[40:]))
    result = lq.solve(stated)
    assert result.status == "optimal"
    assert simulated_energies(stated, result.K)[0][40:] == pytest.approx(stated.energy.inputs)
    assert len(result.history) < 12


def test_stopping_before_the_limits_hold_is_a_failure():
    with pytest.raises(lq.DesignFailedError, match="more steps or time"):
        lq.solve(problem(*INTEGRATOR, constraints=Energy(inputs=0.1)), time_limit=0)


@pytest.mark.parametrize("designer", DESIGNERS[1:])
def test_the_bound_on_a_scalar_gain(designer):
    stated = problem(2, 1, constraints=Energy(input_to_state=1.44))
    assert lq.solve(stated, designer).K.item() == pytest.approx(1.2, rel=1e-6)
    with pytest.raises(lq.DesignFailedError):
        lq.solve(problem(2, 1, constraints=Energy(input_to_state=0.5)), designer)


@pytest.mark.parametrize("designer", DESIGNERS[1:])
def test_the_bound_where_singular_values_meet(designer):
    stated = problem(1.5 * np.eye(2), np.eye(2), constraints=Energy(input_to_state=0.81))
    result = lq.solve(stated, designer)
    assert np.allclose(result.K, 0.9 * np.eye(2), atol=1e-5)
    assert simulated_energies(stated, result.K, 100)[1] == pytest.approx(0.81, rel=1e-6)


def test_everything_at_once_against_a_general_optimizer():
    mask = np.tile(np.eye(2), 2) != 0
    limits = Energy(inputs=[3, np.inf], input_to_state=1)
    stated = lq.examples.mass_spring_chain(2).replace(
        constraints=[lq.StructureConstraint(mask), limits]
    )

    def gain(entries):
        K = np.zeros(mask.shape)
        K[mask] = entries
        return K

    def slack(entries):
        K = gain(entries)
        return [3 - simulated_energies(stated, K, 1200)[0][4], *(1 - np.sum(K**2, axis=1))]

    result = lq.solve(stated)
    rival = scipy.optimize.minimize(
        lambda entries: np.log(cost_of(stated, gain(entries))),
        0.9 * result.K[mask],
        constraints={"type": "ineq", "fun": slack},
        tol=1e-10,
    )
    assert result.cost == pytest.approx(np.exp(rival.fun), rel=1e-6)
    used, ratio = simulated_energies(stated, result.K)
    assert used[4] == pytest.approx(3, rel=1e-6)
    assert 0.9 < ratio <= 1 + 1e-6
    assert not result.K[~mask].any()
