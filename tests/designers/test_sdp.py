import os
import signal
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from helpers import OtherUnits, distance, problem, random_problem, seeds, simulated_energies
from hypothesis import given, settings

import lqrframe as lq

KINDS = [lq.SDP, lq.DualSDP, lq.ConstrainedSDP]


def published(rho, scale=1):
    limits = lq.EnergyConstraint(5 * scale, 5 * scale, rho)
    return lq.examples.double_integrator().replace(constraints=limits, initial_covariance=scale)


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
@pytest.mark.parametrize("seed", range(3))
def test_strong_duality(seed, solver):
    stated = random_problem(seed, discount=0.99)
    riccati = lq.solve(stated)
    primal, dual = (kind(solver=solver).design(stated).details for kind in KINDS[:2])
    assert primal["objective"] == pytest.approx(riccati.cost, rel=1e-6)
    assert dual["objective"] == pytest.approx(riccati.cost, rel=1e-6)
    assert distance(primal["S"], riccati.S) < 1e-3
    assert distance(dual["W"], riccati.X) < 1e-5


def test_the_gain_and_matrices_are_those_of_the_papers_program():
    stated = random_problem(1)
    result = lq.solve(stated, "SDP")
    S, G, Y = (result.details[name] for name in "SGY")
    V, AB = np.vstack([G.T, Y]), np.hstack([stated.plant.A, stated.plant.B])
    inequality = np.block([[S, V], [V.T, G + G.T - AB @ S @ AB.T - stated.Z]])
    assert np.linalg.eigvalsh(inequality)[0] > -1e-7 * np.trace(S)
    assert distance(result.K, -Y @ np.linalg.inv(G.T)) < 1e-11
    assert result.details["solver_status"].startswith("optimal")


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=8)
@given(seeds)
def test_units_change_nothing(kind, seed):
    assert kind().design(OtherUnits(seed, random_problem(seed)).problem).status == "optimal"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "stated",
    [
        lq.examples.cart_pole(dt=1e-5),
        lq.examples.cart_pole().replace(initial_states=[1, 0, 0, 0]),
        problem(np.diag([1.5, 0.3]), [1, 1], Q=0),
    ],
    ids=["fast_sampling", "singular_Z", "singular_X"],
)
def test_hard_scaling(kind, stated):
    assert kind().design(stated).status == "optimal"


@pytest.mark.parametrize(("rho", "cost"), [(1.2, 6.65017), (2, 5.73262), (5, 5.54986)])
def test_the_program_as_published(rho, cost):
    assert lq.ConstrainedSDP(refine=False).design(published(rho)).cost == pytest.approx(
        cost, abs=1e-4
    )


def test_a_failed_sufficient_condition_proves_nothing():
    with pytest.raises(lq.DesignFailedError, match="refine=True"):
        lq.ConstrainedSDP(refine=False).design(published(1.1))


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
def test_refinement_finds_what_the_published_program_misses(scale, solver):
    stated = published(1.1, scale)
    result = lq.ConstrainedSDP(solver=solver).design(stated)
    assert result.cost / scale == pytest.approx(6.927, abs=1e-3)
    used, ratio = simulated_energies(stated, result.K, 200)
    assert max(*used / (5 * scale), ratio / 1.1) <= 1 + 1e-6


@pytest.mark.filterwarnings("ignore:.*before it converged")
def test_a_limit_missed_by_solver_tolerance_is_repaired():
    repairs = 0
    for limit in np.linspace(0.3, 1.4, 8):
        stated = lq.examples.double_integrator().replace(
            constraints=lq.EnergyConstraint(inputs=limit)
        )
        sloppy = lq.ConstrainedSDP(solver="SCS", solver_options={"eps_abs": 1e-4, "eps_rel": 1e-4})
        result = sloppy.design(stated)
        repairs += result.history[0]["largest_ratio"] > 1 + 1e-6
        assert simulated_energies(stated, result.K, 300)[0][2] <= limit * (1 + 1e-6)
    assert repairs


@pytest.mark.parametrize("kind", KINDS)
def test_an_inaccurate_answer_is_examined(kind):
    with pytest.warns(lq.LQRWarning, match="before it converged"):
        result = kind(solver_options={"max_iter": 3}).design(lq.examples.double_integrator())
    assert not result.converged


@pytest.mark.parametrize("kind", KINDS)
def test_a_solvers_failure_is_an_error_of_ours(kind, monkeypatch):
    def fail(*_, **__):
        raise cp.SolverError("failed")

    monkeypatch.setattr(SolvingChain, "solve_via_data", fail)
    with pytest.raises(lq.DesignFailedError, match="solver_error"):
        kind().design(lq.examples.double_integrator())


@pytest.mark.parametrize(
    "options", [{"solver": "NONE"}, {"solver": "OSQP"}, {"solver_options": {"no_such": 1}}]
)
def test_a_wrong_solver_is_named(options):
    with pytest.raises(lq.InvalidProblemError, match="solver"):
        lq.SDP(**options).design(lq.examples.double_integrator())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("options", [{"max_iter": -1}, {"direct_solve_method": "x"}, 3])
def test_a_wrong_setting_is_an_error_of_ours(kind, options):
    with pytest.raises(lq.InvalidProblemError, match="solver_options"):
        kind(solver_options=options).design(lq.examples.double_integrator())


def test_a_large_problem_is_refused_with_the_designer_to_use():
    large = lq.examples.mass_spring_chain(20)
    with pytest.raises(lq.UnsupportedProblemError, match=r"max_size is 50\)\. Use LagrangianARE"):
        lq.solve(large.replace(constraints=lq.EnergyConstraint(inputs=9)), "ConstrainedSDP")
    assert lq.SDP(max_size=60).objection(large) is None


def test_the_multipliers_are_the_slopes_of_the_cost_under_the_input_bound_too():
    limits = lq.EnergyConstraint(inputs=1.3, input_to_state=1)
    slack = lq.solve(published(1).replace(constraints=limits), "ConstrainedSDP").checks[0]
    assert (slack.slack > 0.01, slack.multiplier) == (True, 0)
    stated = random_problem(0, radius=0.9)
    free = lq.solve(stated)
    rho, limit = 0.3 * np.linalg.norm(free.K, 2) ** 2, 0.4 * free.S[4, 4]
    stated = stated.replace(constraints=lq.EnergyConstraint(None, [limit, np.inf], rho))
    program, newton = lq.solve(stated, "ConstrainedSDP"), lq.solve(stated)
    assert all(check.slack < 1e-4 * check.bound for check in program.checks)
    assert program.multipliers == pytest.approx(newton.multipliers, rel=1e-2)


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
@pytest.mark.parametrize("kind", KINDS)
def test_running_out_of_time_is_called_that(kind, solver):
    stated = random_problem(3, n=8, m=1, radius=1.5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            kind(solver=solver).design(stated, time_limit=0)
            said = str(caught[0].message)
        except lq.DesignFailedError as error:
            said = str(error)
    assert "Time ran out" in said or "more steps or time" in said
    assert "another solver" not in said
    assert all(each.category is lq.LQRWarning for each in caught)


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot send itself Ctrl-C")
def test_ctrl_c_stops_scs(monkeypatch):
    def interrupted(*arguments, **options):
        threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
        return solve(*arguments, **options)

    solve, endless = SolvingChain.solve_via_data, {"eps_abs": 0, "eps_rel": 0, "max_iters": 10**7}
    monkeypatch.setattr(SolvingChain, "solve_via_data", interrupted)
    with pytest.raises(KeyboardInterrupt):
        lq.SDP(solver="SCS", solver_options=endless).design(random_problem(0), time_limit=20)


def test_threads_share_nothing():
    problems = [published(rho) for rho in np.linspace(1.8, 3, 8)]
    alone, filters = lq.solve(problems[0], "ConstrainedSDP"), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lq.ConstrainedSDP().design, problems))
    assert np.array_equal(results[0].K, alone.K)
    assert warnings.filters == filters
