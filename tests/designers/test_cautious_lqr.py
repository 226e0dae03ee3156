"""The designer that `solve` chooses for a log."""

import pickle

import control
import numpy as np
import pytest
import scipy.signal
from helpers import OtherUnits, distance, random_problem, record, seeds
from hypothesis import given, settings

import lqrframe as lq
from lqrframe.errors import collected_warnings

STATED = random_problem(0, n=3, radius=1.3)
MASK = lq.StructureConstraint([[1, 1, 0], [0, 1, 1]])


class SmallGain(lq.SmoothConstraint):
    def check(self, result):
        return [lq.Check("size", np.sum(result.K**2), 0.8)]


def logged(rows=14, seed=1, noise=1.0, stated=STATED):
    return stated.replace(plant=lq.Trajectories(*record(stated, rows, seed, noise)))


def quietly(problem, designer=None, **options):
    with collected_warnings():
        return lq.solve(problem, designer, **options)


def test_ample_data_give_the_optimum_of_the_fit_and_all_that_primal_dual_q_reports():
    problem = logged(3000, noise=0.1)
    ours, papers = lq.solve(problem), lq.solve(problem, "PrimalDualQ")
    assert (ours.designer, ours.details["designer"]) == ("CautiousLQR", "ARE")
    assert (ours.details["caution"], ours.details["experiment"]) == (0, None)
    assert distance(ours.K, papers.K) < 1e-9
    assert ours.details.items() >= papers.details.items()
    assert ours.history[-1] == pytest.approx(
        ours.history[-1] | papers.history[-1] | {"iteration": 0}, abs=1e-9
    )
    assert "none was needed" in str(ours)


def test_the_gain_and_its_risk_follow_the_formulas():
    problem = logged()
    result, (x,), (u,) = quietly(problem), problem.plant.states, problem.plant.inputs
    regressors, cost = np.hstack([x[:-1], u]), problem.cost
    fit = np.linalg.lstsq(regressors, x[1:])[0].T
    errors, G = x[1:] - regressors @ fit.T, np.linalg.inv(regressors.T @ regressors)
    noise, A, B = errors.T @ errors / (len(u) - 5), fit[:, :3], fit[:, 3:]
    X = control.dlqr(A, B, cost.Q, cost.R, cost.N, method="scipy")[1]
    W = result.details["caution"] * np.trace(X @ noise) * (G + G.T) / 2
    weights = cost.Q + W[:3, :3], cost.R + W[3:, 3:], cost.N + W[:3, 3:]
    assert result.details["caution"] >= 1
    assert distance(result.K, control.dlqr(A, B, *weights, method="scipy")[0]) < 1e-8

    z = np.exp(1j * np.linspace(0, np.pi, 3000))[:, None, None]
    T = np.vstack([np.eye(3), -result.K]) @ np.linalg.inv(z * np.eye(3) - A + B @ result.K)
    squares = np.trace(G @ T @ noise @ T.conj().mT, axis1=1, axis2=2).real
    assert result.details["risk"] == pytest.approx(squares.max() ** 0.5, rel=1e-3)


def test_caution_stabilizes_plants_that_the_optimum_of_a_short_log_does_not():
    truth, works = lq.DesignProblem(lq.Plant(0.95, 0.1), lq.Cost(1, 1e-4)), []
    for seed in range(20):
        u, noise = np.random.default_rng(seed).normal(size=(2, 30))
        x = scipy.signal.lfilter([0, 1], [1, -0.95], 0.1 * u + 0.4 * noise)
        problem = truth.replace(plant=lq.Trajectories(x, u))
        gains = (quietly(problem, name).K for name in ("CautiousLQR", "PrimalDualQ"))
        works.append([lq.evaluate(truth, K).stable for K in gains])
    cautious, bold = np.sum(works, axis=0)
    assert cautious >= 18 > 15 >= bold


@settings(max_examples=5)
@given(seeds)
def test_units_change_neither_the_caution_nor_the_gain(seed):
    stated = random_problem(seed, n=3, discount=0.99)
    units, (x, u) = OtherUnits(seed, stated), record(stated, 16, seed, noise=1)
    one = quietly(stated.replace(plant=lq.Trajectories(x, u)))
    other = quietly(units.problem.replace(plant=lq.Trajectories(x / units.x, u / units.u)))
    assert one.details["caution"] == other.details["caution"]
    assert one.details["experiment"] == other.details["experiment"]
    assert distance(units.gain_back(other.K), one.K) < 1e-6


def test_the_report_names_the_input_that_was_hardly_moved_and_its_advice_works():
    def design(rows, sizes):
        rng = np.random.default_rng(0)
        u = rng.normal(size=(rows, 2))
        x = scipy.signal.lfilter([0, 1], [1, -0.9], u * sizes + rng.normal(size=(rows, 2)), axis=0)
        log = lq.Trajectories(x, u * sizes, input_names=["pump", "<valve>"])
        return quietly(lq.DesignProblem(log, lq.Cost(1, 1e-3)))

    result = design(200, [1, 0.02])
    assert "added to <valve>" in result.details["experiment"]
    assert "times the expected cost of the fit's error" in str(result)
    assert "&lt;valve&gt;" in result._repr_html_()
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert "added to pump" in design(200, [0.02, 1]).details["experiment"]
    assert design(200, [1, 1]).details["caution"] == 0


@pytest.mark.parametrize("rows", [14, 2000])
@pytest.mark.parametrize(
    ("constraints", "designer"),
    [
        (lq.EnergyConstraint(inputs=[3, np.inf]), "LagrangianARE"),
        (lq.EnergyConstraint(input_to_state=0.8), "StructuredNewton"),
        (MASK, "StructuredNewton"),
        (lq.PoleConstraint(decay=0.4), "SQP"),
        (lq.PeakConstraint(inputs=2), "SQP"),
        (lq.MarginConstraint(phase=25), "SQP"),
        (SmallGain(), "SQP"),
    ],
)
def test_constraints_go_to_the_designer_that_solve_chooses_for_the_fit(constraints, designer, rows):
    result = quietly(logged(rows).replace(constraints=constraints))
    on_model = lq.solve(result.problem.replace(plant=result.model))
    assert result.details["designer"] == on_model.designer == designer
    assert result.status == "estimated"
    assert (
        (result.details["caution"] == 0)
        == (rows == 2000)
        == (distance(result.K, on_model.K) < 1e-9)
    )


def test_a_margin_holds_on_the_best_model_or_the_error_says_how_to_get_it():
    u, noise = np.random.default_rng(0).normal(size=(2, 300))
    u = u.repeat(6)[:300]
    x = scipy.signal.lfilter([0, 0.3], [1, -0.9], np.pad(u[:-2], (2, 0)) + noise)
    problem = lq.DesignProblem(lq.Trajectories(x, u), lq.Cost(1, 1))
    wanted = problem.replace(constraints=lq.MarginConstraint(phase=60))
    for each in wanted, wanted.with_history():
        assert lq.solve(each).margins().disk.phase > 59.999
    with pytest.raises(lq.DesignFailedError, match=r"delay of about 2 steps.*with_history"):
        lq.solve(wanted, callback=lambda record: True)


def test_what_no_designer_takes_on_a_model_is_refused():
    class Unknown(lq.Constraint):
        def check(self, result):
            return []

    with pytest.raises(lq.UnsupportedProblemError, match="no designer for a model with Unknown"):
        lq.solve(logged().replace(constraints=Unknown()), "CautiousLQR")
    with pytest.raises(lq.UnsupportedProblemError, match="works from a log"):
        lq.solve(STATED, "CautiousLQR")


def test_weights_that_leave_the_gain_undecided_still_give_one():
    twins = lq.DesignProblem(lq.Plant(0.5, [[1, 2]]), lq.Cost(1, 1))
    result = lq.solve(logged(30, noise=0, stated=twins).replace(cost=lq.Cost(1, 0)))
    assert result.details["designer"] == "PrimalDualQ"
    assert result.cost == pytest.approx(1)


def test_limits_that_the_fit_cannot_meet_are_no_proof_about_the_plant():
    with pytest.raises(lq.DesignFailedError, match="LagrangianARE found no gain for the model"):
        lq.solve(logged(300).replace(constraints=lq.EnergyConstraint(inputs=1e-6)))


def test_added_states_carry_no_uncertainty_of_their_own():
    problem = logged(20, stated=random_problem(3, n=2, m=1, radius=0.8))
    result = quietly(problem.with_input_delay(2).with_integrators([1, 0], 0.01))
    assert result.details["caution"] > 0
    assert result.stable


def test_a_callback_sees_each_level_and_can_stop_the_search():
    records = []
    assert quietly(logged(), callback=records.append).history == tuple(records)
    assert [each["caution"] for each in records[:2]] == [0, 1]
    stopped = quietly(logged(), callback=lambda record: True)
    assert (stopped.converged, stopped.details["caution"]) == (False, 0)


def test_a_gain_that_most_plausible_plants_reject_is_not_called_stable():
    rng = np.random.default_rng(1)
    u = rng.choice([0.0, 1.0], 12).repeat(50)
    x = scipy.signal.lfilter([0, 0, 0, 1e-3], np.poly([0.98, 0.93]), u) + rng.normal(0, 0.004, 600)
    problem = lq.DesignProblem(lq.Trajectories(x, u, offset=True), lq.Cost(1, 1e-5))
    with pytest.warns(lq.LQRWarning, match="stabilizes only"):
        bold = lq.solve(problem, "PrimalDualQ")
    assert bold.uncertainty.stable_share < 0.5
    assert not bold.stable
    with pytest.warns(lq.LQRWarning, match="stabilizes only"):
        assert not lq.evaluate(problem, bold.K).stable
    cautious = lq.solve(problem)
    assert cautious.stable
    assert cautious.details["caution"] > 0
