"""Logs that hide part of the state, hold raw values, or have outliers."""

import numpy as np
import pandas as pd
import pytest
from helpers import distance

import lqrframe as lq
from lqrframe.errors import collected_warnings

MOTOR = lq.Plant(0.95, 0.05)
TWO = lq.Plant([[0.9, 0.1], [0, 0.8]], [0, 0.5])
COST = lq.Cost(1, 0.01)


def run(plant, rows=3000, hold=3, noise=0.003, seed=0, push=0):
    rng = np.random.default_rng(seed)
    u = rng.normal(size=(rows, plant.n_inputs)).repeat(hold, axis=0)[:rows]
    x = push + noise * rng.normal(size=(rows + 1, plant.n_states)) * plant.A.diagonal().astype(bool)
    for k in range(rows):
        x[k + 1] += plant.A @ x[k] + plant.B @ u[k]
    return x, u


def late(steps, **options):
    """The true plant, and the problem on a log of its first state alone."""
    plant = MOTOR.with_input_delay(steps).replace(C=np.eye(1, 1 + steps))
    x, u = run(plant, **options)
    return lq.Plant(plant.A, plant.B, plant.C), lq.DesignProblem(lq.Trajectories(x[:, 0], u), COST)


def settles(result, plant):
    states = lq.Controller(result).simulate(np.eye(plant.n_states)[0], 900, plant=plant).states
    return abs(states[-50:]).max() < 1e-6


@pytest.mark.parametrize("steps", [14, 70])
def test_a_dead_time_refutes_the_plain_gain_and_history_mends_it(steps):
    plant, stated = late(steps, rows=6000)
    with pytest.raises(lq.DesignFailedError, match=f"about {steps} steps.*with_history") as caught:
        lq.solve(stated)
    K = caught.value.K
    assert max(abs(np.linalg.eigvals(plant.A - plant.B @ K @ plant.C))) > 1
    assert lq.evaluate(stated, K).status == "unstable"
    assert lq.compare(stated, ["ModelFreePGD"])[0].status == "failed"
    with pytest.raises(lq.DesignFailedError, match="with_history"):
        lq.Controller(lq.evaluate(stated, K))
    for static in False, True:
        result = lq.solve(stated.with_history(static=static))
        assert settles(result, plant)
        assert result.K[:, 1:].any() != static


def test_history_comes_near_the_design_that_knows_the_delay():
    plant, stated = late(5)
    best = lq.solve(lq.DesignProblem(MOTOR, COST).with_input_delay(5))
    augmented = stated.replace(initial_covariance=1).with_history()
    assert lq.solve(augmented).cost == pytest.approx(best.cost, rel=0.03)
    assert augmented.plant.state_names[-1] == f"u[0] delayed {augmented.n_states // 2}"
    assert settles(lq.solve(augmented.with_integrators(1, 0.01)), plant)


def test_a_gain_that_works_passes_with_the_margins_of_the_arx_model():
    _, stated = late(8)
    true = lq.evaluate(lq.DesignProblem(MOTOR, COST).with_input_delay(8), np.eye(1, 9))
    result = lq.evaluate(stated, 1)
    low, high = result.uncertainty.cost_interval
    assert result.stable
    assert low < high < 2 * true.cost
    ours, wanted = (lq.Controller(each).margins()[0].gain[1] for each in (result, true))
    assert ours == pytest.approx(wanted, rel=0.03)


@pytest.mark.parametrize("seed", range(12))
def test_noise_at_frequencies_that_the_log_leaves_out_refutes_nothing(seed):
    x, u = run(lq.Plant(0.97, 0.2), rows=1500, hold=12, seed=seed)
    x += 0.1 * x.std() * np.random.default_rng(seed).normal(size=x.shape)
    stated = lq.DesignProblem(lq.Trajectories(x, u), COST)
    # This gain works on the plant, which the log can neither show nor deny.
    with pytest.warns(lq.LQRWarning, match="cannot settle"):
        result = lq.evaluate(stated, 4.5)
    assert (result.status, result.stable) == ("estimated", False)
    assert "on the fit, but the data do not show" in str(result)
    with collected_warnings():
        cautious = lq.solve(stated)
    assert cautious.stable
    assert abs(0.97 - 0.2 * cautious.K.item()) < 0.97


def test_a_few_steps_settle_nothing_and_the_warning_names_the_experiment():
    _, stated = late(12, rows=400, hold=130, noise=0.02)
    with pytest.warns(lq.LQRWarning, match="(?i)excite"):
        lq.evaluate(stated, 4)


@pytest.mark.parametrize("seed", range(10))
def test_a_log_of_the_whole_state_needs_no_history(seed):
    stated = lq.DesignProblem(lq.Trajectories(*run(TWO, 500, seed=seed)), COST)
    assert stated.with_history().n_states == 2
    assert lq.solve(stated).uncertainty.stable_share == 1


@pytest.mark.parametrize("kind", [float, np.float32])
def test_a_rate_that_was_differenced_is_no_lack_of_excitation(kind):
    x, u = run(lq.Plant.from_continuous([[0, 1], [-4, -1]], [0, 4], 0.05))
    angle = x[:, 0].round(2)
    log = lq.Trajectories(np.c_[angle[1:], np.diff(angle) / 0.05].astype(kind), u[1:])
    assert abs(lq.solve(lq.DesignProblem(log, lq.Cost(1, 1)).with_history(6)).K).max() < 20


def test_a_structure_carries_over_to_the_past():
    stated = lq.DesignProblem(lq.Trajectories(*run(TWO)), COST, lq.StructureConstraint([0, 1]))
    assert stated.with_history(1).structure.mask.tolist() == [[0, 1, 0, 1, 1]]
    assert stated.with_history(1, static=True).structure.mask.tolist() == [[0, 1, 0, 0, 0]]


@pytest.mark.parametrize(
    ("lags", "message"), [(10**6, "limit"), (900, "too short"), (-1, "whole"), (1.5, "whole")]
)
def test_lags_that_cannot_be_had(lags, message):
    with pytest.raises(lq.InvalidProblemError, match=message):
        late(1)[1].with_history(lags)


def test_raw_values_and_a_disturbance():
    weather = np.sin(np.arange(3001) / 30)[:, None]
    x, u = run(TWO, push=weather * [0.3, 0])
    log = lq.Trajectories(
        x + np.array([290, 12]), u + 40, disturbances=weather[1:] + 8, offset=True
    )
    result = lq.solve(lq.DesignProblem(log, COST).with_integrators([1, 0]))
    assert distance(result.model.A[:2, :2], TWO.A) < 0.01
    controller = lq.Controller(result, limits=(0, 100))
    _, states, inputs = controller.simulate([290, 12], 200)
    assert [*states[-1], *inputs[-1]] == pytest.approx([290, 12, 40], abs=0.2)
    _, states, inputs = controller.simulate([290, 12], 200, reference=295)
    assert [*states[-1], *inputs[-1]] == pytest.approx([295, 17, 42], abs=0.1)


@pytest.mark.parametrize("noise", [0, 0.003])
@pytest.mark.parametrize(("column", "value"), [("a", -999), ("b", 9), ("u", 65535)])
def test_an_outlier_is_pointed_out_and_can_be_left_out(column, value, noise):
    x, u = run(TWO, noise=noise)
    table = pd.DataFrame(np.c_[x[:-1], u], columns=[*"abu"])
    table.loc[777, column] = value

    def design(**options):
        log = lq.Trajectories.from_table(table, ["a", "b"], ["u"], **options)
        return lq.evaluate(lq.DesignProblem(log, COST), [0, 0])

    with collected_warnings() as messages:
        design()
    assert f"'{column}', row 777" in messages[0]
    assert "drop_outliers=True" in messages[0]
    with pytest.warns(lq.LQRWarning, match="[12] of 2,999 samples are left out"):
        assert distance(design(drop_outliers=True).model.A, TWO.A) < 1e-3


def test_a_real_kick_is_no_outlier():
    kicks = np.zeros((3001, 2))
    kicks[1000] = 0, 60
    log = lq.Trajectories(*run(TWO, push=kicks))
    assert lq.solve(lq.DesignProblem(log, lq.Cost(1, 1))).stable


def closed_loop_log(dither, noise):
    """TWO under feedback, which leaves the input no freedom but the dither."""
    K = lq.dlqr(TWO.A, TWO.B, np.eye(2), 10)[0]
    x = np.zeros((len(dither) + 1, 2))
    for k in range(len(dither)):
        x[k + 1] = (TWO.A - TWO.B @ K) @ x[k] + TWO.B @ dither[k] + noise[k]
    return x, dither - x[:-1] @ K.T


def complaints(x, u):
    with collected_warnings() as messages:
        result = lq.solve(lq.DesignProblem(lq.Trajectories(x, u), lq.Cost(1, 1)))
    return result, messages


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_excited", [np.arange(3000) > 2850, np.arange(3000) % 70 == 9])
def test_the_few_rows_that_excite_a_resting_plant_are_no_outliers(is_excited, seed):
    rng = np.random.default_rng(seed)
    dither = is_excited[:, None] * rng.normal(size=(3000, 1))
    x, u = closed_loop_log(dither, 1e-4 * rng.normal(size=(3000, 2)))
    result, messages = complaints(x, u)
    assert not messages
    assert distance(result.model.B, TWO.B) < 1e-2

    u[2900], x[2950, 1] = 9999, -999
    with collected_warnings() as messages:
        log = lq.Trajectories(x, u, drop_outliers=True)
        result = lq.solve(lq.DesignProblem(log, lq.Cost(1, 1)))
    assert messages[0].startswith("3 of 3,000 samples are left out")
    assert distance(result.model.B, TWO.B) < 1e-2


def test_garbled_rows_do_not_pass_for_an_experiment():
    x, u = run(TWO)
    garbage = np.random.default_rng(0).uniform(300, 3000, (8, 3))
    x[500:508], u[500:508] = garbage[:, :2], garbage[:, 2:]
    with pytest.warns(lq.LQRWarning, match="9 of 3,000 samples are left out"):
        result = lq.solve(lq.DesignProblem(lq.Trajectories(x, u, drop_outliers=True), COST))
    assert distance(result.model.A, TWO.A) < 1e-2


@pytest.mark.parametrize("seed", range(5))
def test_a_burst_of_noise_calls_for_no_lags(seed):
    rng = np.random.default_rng(seed)
    noise = 0.01 * rng.normal(size=(3000, 2))
    noise[1000:1200] *= 10
    result, messages = complaints(*closed_loop_log(rng.normal(size=(3000, 1)), noise))
    assert not messages
    assert result.problem.with_history().plant.n_states == 2


@pytest.mark.parametrize("digits", [3, 6])
def test_rounding_to_a_few_digits_makes_no_outliers(digits):
    for seed in range(5):
        dither = np.random.default_rng(seed).normal(size=(3000, 1))
        x, u = closed_loop_log(dither, np.zeros((3000, 2)))
        scale = 1 / np.quantile(np.abs(x), 0.99, axis=0)  # so a few values have a coarser digit
        saved = (np.char.mod(f"%.{digits}g", each).astype(float) for each in (scale * x, u))
        assert not complaints(*saved)[1]


def test_a_step_that_ignores_its_state_is_refused():
    own = np.ones(2)

    def step(x, u):
        own[:] = TWO.A @ own + TWO.B @ u
        return own

    with pytest.raises(lq.InvalidProblemError, match=r"ignores the state.*unwrapped\.state"):
        lq.solve(lq.DesignProblem(lq.Simulator(step, 2, 1), COST))
