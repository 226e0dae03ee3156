"""The public toolkit, and the paper's Algorithm 2 against a plain transcription."""

import numpy as np
import pytest
from helpers import OtherUnits, by_control, differences, distance, random_problem, record, seeds
from hypothesis import given

import lqrframe as lq
from lqrframe.toolkit import Objective

MASS = lq.examples.double_integrator()


@pytest.mark.parametrize("kind", [lq.Plant, lq.ContinuousPlant])
@given(seeds)
def test_a_point_has_the_figures_of_its_gain_and_their_derivatives(kind, seed):
    stated = random_problem(seed, discount=0.9)
    stated = stated.replace(plant=kind(stated.plant.A, stated.plant.B))
    K = lq.solve(stated.replace(cost=lq.Cost(1, 1))).K
    objective, result = Objective(stated), lq.evaluate(stated, K)
    point, D = objective.at(K), np.random.default_rng(seed).normal(size=K.shape)
    for ours, theirs in (point.X, result.X), (point.P, result.P), (point.Sigma, result.S[:4, :4]):
        assert distance(ours, theirs) < 1e-9
    assert distance(point.gradient, differences(lambda K: lq.evaluate(stated, K).cost, K)) < 1e-4
    ahead, behind = (objective.at(K + t * D).gradient for t in (1e-6, -1e-6))
    assert distance(point.curvature(D), (ahead - behind) / 2e-6) < 1e-4


@given(seeds)
def test_the_way_down_does_not_depend_on_units(seed):
    stated = random_problem(seed, radius=0.9).replace(
        constraints=lq.StructureConstraint([[1, 0, 1], [0, 1, 1]], np.eye(3, 4) + np.eye(3, 4, 1))
    )
    other = OtherUnits(seed, stated)
    here, there = (Objective(each).at(np.zeros((2, 4))) for each in (stated, other.problem))
    assert distance(other.gain_back(there.descent), here.descent) < 1e-6
    assert Objective(stated).project(here.descent) == pytest.approx(here.descent)


def test_the_projection_is_orthogonal():
    objective = Objective(MASS.replace(constraints=lq.StructureConstraint(C=[3, 4])))
    assert objective.project([1, 0]).ravel() == pytest.approx([0.36, 0.48])


@pytest.mark.parametrize("length", [1e-9, 1, 1e9])
@pytest.mark.parametrize("source", ["plant", "simulator", "log"])
def test_a_descent_reaches_the_optimum_along_directions_of_any_length(source, length):
    sources = {"simulator": MASS.plant.simulator(), "log": lq.Trajectories(*record(MASS, 20))}
    objective = Objective(MASS.replace(plant=sources.get(source, MASS.plant)))
    point = objective.at(objective.stabilizing_gain())
    assert objective.line_search(point, -point.descent) is None
    while better := objective.line_search(point, length * point.descent):
        point = better
    assert distance(point.K, by_control(MASS)[0]) < 1e-5


def test_no_stabilizing_gain_is_an_error_and_no_point():
    objective = Objective(MASS.replace(constraints=lq.StructureConstraint([1, 0])))
    assert objective.at([1, 0]) is None
    with pytest.raises(lq.DesignFailedError, match="No stabilizing gain"):
        objective.stabilizing_gain()


def algorithm_2(stated, K, mask, probes, horizon, step, iterations):
    A, B, cost, n = stated.plant.A, stated.plant.B, stated.cost, stated.n_states
    weights, alpha = np.block([[cost.Q, cost.N], [cost.N.T, cost.R]]), cost.discount
    for _ in range(iterations):
        S = W = 0
        for v in probes:
            for k in range(horizon + 1):
                x = A @ v[:n] + B @ v[n:]
                following = np.append(x, -K @ x)
                S, W = S + alpha**k * np.outer(v, v), W + alpha**k * np.outer(following, v)
                v = following
        P = np.linalg.solve(np.kron(S, S) - alpha * np.kron(W.T, W.T), (S @ weights @ S).ravel())
        P = P.reshape(S.shape)
        K = K - step * mask * (2 * (P[n:, n:] @ K - P[n:, :n]) @ (S - probes.T @ probes)[:n, :n])
    return K


@pytest.mark.parametrize("discount", [1, 0.8])
def test_with_a_horizon_it_is_the_papers_iteration(discount):
    mask, probes = np.array([[1, 0, 1], [0, 1, 1]]), np.random.default_rng(0).normal(size=(6, 5))
    stated = random_problem(1, n=3, radius=0.6, discount=discount)
    options = {"horizon": 4, "probes": probes, "step": 1e-5}
    designer = lq.ModelFreePGD(objective="excitation", max_iter=7, tol=0, **options)
    with pytest.warns(lq.LQRWarning, match="converged"):
        result = designer.design(stated.replace(constraints=lq.StructureConstraint(mask)))
    assert distance(result.K, algorithm_2(stated, 0 * mask, mask, **options, iterations=7)) < 1e-9
    assert result.details["calls"] == 8 * 6 * 5


@pytest.mark.parametrize("kind", [lq.ModelFreePGD, lq.PrimalDualQ])
class TestFreshRuns:
    def test_they_find_the_optimum_from_an_unstable_start(self, kind):
        stated = random_problem(2, radius=3)
        assert (
            distance(kind(horizon=40, max_calls=10**5).design(stated).K, by_control(stated)[0])
            < 1e-4
        )

    def test_they_stop_within_max_calls(self, kind):
        with pytest.warns(lq.LQRWarning, match="max_calls|converged"):
            result = kind(horizon=5, K0=[0.2, 0.8], max_calls=40).design(MASS)
        assert (result.details["calls"], result.converged) == (36, False)

    def test_runs_that_diverge_end_cleanly(self, kind):
        box = lq.Simulator(lambda x, u: 1.5 * x + x**3 + np.tanh(u), 1, 1, scale=2)
        with pytest.raises(lq.DesignFailedError, match="diverge"):
            kind(horizon=30).design(lq.DesignProblem(box, lq.Cost(1, 1)))

    def test_a_log_and_probes_that_leave_a_direction_out_are_refused(self, kind):
        with pytest.raises(lq.UnsupportedProblemError, match="log"):
            kind(horizon=5).design(MASS.replace(plant=lq.Trajectories(*record(MASS, 20))))
        with pytest.raises(lq.InvalidProblemError, match="probes"):
            kind(horizon=5, probes=np.eye(2, 3)).design(MASS)


@pytest.mark.parametrize("mask", [None, [[1, 1, 0, 0], [0, 1, 1, 1]]])
def test_minimize_honours_limits_only_when_asked(mask):
    plain = random_problem(2, radius=0.9).replace(constraints=lq.StructureConstraint(mask))
    limit = 0.5 * lq.solve(plain).S[-1, -1]
    stated = plain.replace(constraints=[plain.structure, lq.EnergyConstraint(inputs={1: limit})])
    free, _ = Objective(stated).minimize()
    point, converged = Objective(stated).minimize(limits=True, starts=3)
    assert (lq.evaluate(stated, free.K).status, free.multipliers) == ("violated", None)
    assert lq.evaluate(stated, point.K).checks[-1].value == pytest.approx(limit, rel=1e-6)
    assert point.cost == pytest.approx(lq.evaluate(stated, point.K).cost, rel=1e-9)
    assert converged
    assert len(point.start_costs) == 3
    # The gain is stationary for the weights with the multiplier added.
    priced = plain.replace(cost=plain.cost.replace(R=plain.cost.R + np.diag(point.multipliers[4:])))
    assert distance(Objective(priced).minimize(point.K)[0].K, point.K) < 1e-4


@given(seeds)
def test_a_normalized_problem_is_the_same_in_any_units(seed):
    stated = random_problem(seed, discount=0.9)
    scaled, restore = lq.toolkit.normalized(stated.replace(constraints=lq.EnergyConstraint(1e9)))
    other = lq.toolkit.normalized(OtherUnits(seed, stated).problem)[0]
    assert (scaled.constraints, scaled.cost.discount) == ((), 1)
    for one, twin in (
        (scaled.plant.B, other.plant.B),
        (scaled.cost.Q, other.cost.Q),
        (scaled.Z, other.Z),
    ):
        assert distance(one, twin) < 1e-6
    result = lq.solve(scaled)
    assert result.cost == pytest.approx(1)
    assert distance(restore(result.K), by_control(stated)[0]) < 1e-8


def test_plants_with_shares():
    stated = random_problem(3, radius=0.5)
    other, K = stated.plant.replace(A=1.5 * stated.plant.A), np.zeros((2, 4))
    costs = [lq.evaluate(stated.replace(plant=plant), K).cost for plant in (stated.plant, other)]
    objective = Objective(stated, [other], shares=[3, 1])
    assert objective.at(K).cost == pytest.approx(np.average(costs, weights=[3, 1]))
    assert distance(objective.at(K).gradient, differences(lambda K: objective.at(K).cost, K)) < 1e-6
