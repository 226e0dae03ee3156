"""A design at work, stepped against plants that the tests simulate themselves."""

import pickle

import control
import numpy as np
import pytest
from helpers import distance, random_problem, seeds
from hypothesis import given
from rigs import quietly

import lqrframe as lq

FLOW = lq.ContinuousPlant([[0, 1], [-2, -0.5]], [0, 3], C=[1, 0], states=["angle", "rate"])
PLANT = FLOW.sampled(0.05)
PROBLEM = lq.DesignProblem(PLANT, lq.Cost([10, 1], 0.5))
INTEGRAL = PROBLEM.with_integrators("angle", weight=0.3)
FILTER = lq.kalman(PLANT, lq.Noise([1e-6, 1e-2], 1e-4))
TANKS = lq.Plant([[0.9, 0.05], [0.05, 0.9]], [[0.2, 0.02], [0.03, 0.1]], states=["a", "b"])


def drive(controller, plant, steps, reference=None, x=None, C=None, load=0):
    x = np.zeros(plant.n_states) if x is None else np.array(x, float)
    states, inputs = [], []
    for _ in range(steps):
        inputs.append(controller.step(x if C is None else C @ x, reference))
        x = plant.A @ x + plant.B @ (inputs[-1] + load)
        states.append(x)
    return np.array(states), np.array(inputs)


@given(seeds)
def test_a_reference_is_held_at_the_least_cost_in_any_units(seed):
    stated, unit = random_problem(seed, n=3, m=2), 10.0 ** np.array([-4, 0, 4])
    (A, B), cost = (stated.plant.A, stated.plant.B), stated.cost
    weights = np.block([[cost.Q, cost.N], [cost.N.T, cost.R]])
    equations = np.vstack([np.hstack([A - np.eye(3), B]), np.eye(1, 5)])
    optimality = np.block([[weights, equations.T], [equations, np.zeros((4, 4))]])
    x, u = np.split(np.linalg.solve(optimality, np.eye(9)[-1])[:5], [3])
    other = lq.DesignProblem(
        lq.Plant(A * unit / unit[:, None], B / unit[:, None]),
        lq.Cost(cost.Q * np.outer(unit, unit), cost.R, cost.N * unit[:, None]),
    )
    controller = lq.Controller(lq.solve(other), track=[1, 0, 0])
    assert distance(controller.step(x / unit, 1 / unit[0]), u) < 1e-7


@pytest.mark.parametrize("estimator", [None, FILTER])
@pytest.mark.parametrize(
    "augmented",
    [INTEGRAL, INTEGRAL.with_input_delay(2), PROBLEM.with_input_delay(2).with_integrators("angle")],
)
def test_integrators_leave_no_offset_on_a_wrong_model(augmented, estimator):
    true = PLANT.replace(A=0.995 * PLANT.A, B=0.9 * PLANT.B).with_input_delay(
        augmented.n_states - 3
    )
    C = true.C if estimator else np.eye(2, true.n_states)
    states, _ = drive(lq.Controller(lq.solve(augmented), estimator), true, 1500, 2, C=C, load=0.7)
    assert states[-1, 0] == pytest.approx(2, abs=1e-8)


@pytest.mark.parametrize("delay", [0, 0.1, 0.13])
def test_a_sampled_delay_runs_as_designed_and_keeps_the_separation(delay):
    result = lq.solve(lq.DesignProblem(FLOW, lq.Cost([10, 1], 0.5)).sampled(0.05, delay))
    designed = result.simulate(np.eye(result.problem.n_states)[0], 50).states[:, :2]
    for plant in None, PLANT:
        assert distance(lq.Controller(result).simulate([1, 0], 50, plant=plant)[1], designed) < 1e-9
    # From rest the estimate is exact, and stays so only if it knows the delay exactly.
    with_filter, without = (lq.Controller(result, each, "angle") for each in (FILTER, None))
    assert distance(*(c.simulate([0, 0], 50, 1).states for c in (with_filter, without))) < 1e-9


def test_output_feedback_takes_its_own_sensors():
    C = np.array([[1, 0.5], [2, 1]])  # two sensors of the same thing, of which one may be read
    result = lq.solve(PROBLEM.replace(constraints=lq.StructureConstraint([0, 1], C)))
    assert lq.Controller(result).step([np.nan, 3]) == pytest.approx(-3 * result.output_gain[0, 1])
    augmented = result.problem.with_integrators(C[1], 0.01)
    states, _ = drive(lq.Controller(lq.solve(augmented)), PLANT, 3000, 4, C=C, load=1)
    assert C[1] @ states[-1] == pytest.approx(4)


def test_states_that_are_never_read_may_be_missing():
    result = lq.solve(PROBLEM.replace(constraints=lq.StructureConstraint.measured("rate")))
    assert lq.Controller(result).step([np.nan, 2]) == pytest.approx(-2 * result.K[0, 1])


def test_clipping_does_not_wind_up_even_for_a_reference_out_of_reach():
    controller = lq.Controller(lq.solve(INTEGRAL), limits=(-0.8, 0.8))
    states, inputs = drive(controller, PLANT, 600, 1)
    assert abs(inputs).max() == 0.8
    assert states[:, 0].max() < 1.15
    assert states[-1, 0] == pytest.approx(1)
    states, _ = drive(controller, PLANT, 5000, 9, states[-1])
    assert abs(drive(controller, PLANT, 300, 0, states[-1])[0][-1]).max() < 1e-6


def test_each_input_of_several_is_unwound_by_itself():
    result = lq.solve(lq.DesignProblem(TANKS, lq.Cost(1, 1)).with_integrators(["a", "b"], 0.1))
    controller = lq.Controller(result, limits=(-1, [1, 5]))
    states, inputs = drive(controller, TANKS, 5000, [9, 2])
    assert inputs[-1, 0] == 1
    assert distance(drive(controller, TANKS, 200, [1, 1], states[-1])[0][-1], [1, 1]) < 1e-6


def test_an_integrator_goes_on_while_one_of_its_inputs_is_free():
    tank = lq.Plant(0.9, [[0.2, 0.1]])
    result = lq.solve(lq.DesignProblem(tank, lq.Cost(1, 1)).with_integrators(1, 0.1))
    states, inputs = drive(lq.Controller(result, limits=(-9, [0.1, 9])), tank, 2000, 1)
    assert inputs[-1, 0] == 0.1
    assert states[-1, 0] == pytest.approx(1)


@given(seeds)
def test_python_control_runs_the_same_controller(seed):
    stated = random_problem(seed)
    plant = stated.plant.replace(C=np.eye(2, 4))
    result = lq.solve(
        stated.replace(plant=plant).with_input_delay(1).with_integrators([1, 0, 0, 0])
    )
    controller = quietly(result, estimator := lq.kalman(plant, lq.Noise(1, 1)))
    signals = np.random.default_rng(seed).normal(size=(12, 3))
    theirs = control.forced_response(controller.to_control(), U=signals.T).outputs.T
    assert distance([controller.step(row[:2], row[2]) for row in signals], theirs) < 1e-9
    delayed = plant.with_input_delay(1).to_control()
    poles = control.feedback(delayed, controller.to_control()[:, :2], sign=1).poles()
    assert distance(np.poly(poles), np.poly([*result.poles, *estimator.poles, 0, 0])) < 1e-6


@pytest.mark.parametrize(
    ("measurement", "reference", "name"),
    [
        ([1, np.nan], None, "measurement"),
        ([1, np.inf], 1, "measurement"),
        (1, None, "measurement"),
        ([[1, 2], [3, 4]], None, "measurement"),
        (["1", "2"], None, "measurement"),
        (np.ma.masked_equal([1.0, 2.0], 2), None, "measurement"),
        ([1, 2], np.nan, "reference"),
        ([1, 2], [1, 2], "reference"),
    ],
)
def test_a_bad_signal_changes_nothing(measurement, reference, name):
    controller = lq.Controller(lq.solve(INTEGRAL))
    first = controller.step([1, 2], 3)
    twin = pickle.loads(pickle.dumps(controller))
    with pytest.raises(lq.InvalidProblemError, match=f"^{name}"):
        controller.step(measurement, reference)
    controller.simulate([1, 1], 5)
    assert controller.step([1, 2], 3) == twin.step([1, 2], 3) != first
    controller.reset()
    assert controller.step([1, 2], 3) == first


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"track": "rate"}, "track asks for rate"),
        ({"track": ["angle", "rate"]}, "no more signals"),
        ({"track": "angel"}, "Did you mean 'angle'"),
        ({"limits": (1, -1)}, "low below high"),
        ({"limits": 5}, "pair"),
        ({"limits": (0, [1, 2])}, r"limits\[1\]"),
        ({"estimator": FILTER.L}, "what kalman returns"),
        ({"estimator": lq.kalman(FLOW, lq.Noise(1, 1))}, "continuous"),
        ({"estimator": lq.kalman(FLOW.sampled(0.1), lq.Noise(1, 1))}, "period"),
        ({"estimator": lq.kalman(lq.Plant(1, 1, 1), lq.Noise(1, 1))}, "1 states"),
        ({"result": lq.solve(PROBLEM.replace(plant=FLOW))}, "sampled"),
    ],
)
def test_what_does_not_fit_is_refused(options, message):
    with pytest.raises(lq.InvalidProblemError, match=message):
        lq.Controller(**{"result": lq.solve(PROBLEM), **options})


def test_a_reference_needs_something_to_track():
    with pytest.raises(lq.InvalidProblemError, match="track="):
        lq.Controller(lq.solve(PROBLEM)).step([0, 0], 1)


@pytest.mark.parametrize(
    "arguments",
    [
        (lq.evaluate(PROBLEM, [-5, 0]),),
        (lq.evaluate(lq.examples.double_integrator(), [0, 0]),),
        (lq.evaluate(lq.DesignProblem(lq.Plant(1.1, 1), lq.Cost(1, 1, discount=0.5)), 0),),
        (lq.solve(PROBLEM), lq.kalman(PLANT.replace(C=-PLANT.C, B=-9 * PLANT.B), lq.Noise(1, 1))),
    ],
)
def test_an_unstable_loop_is_refused(arguments):
    with pytest.raises(lq.DesignFailedError, match="not stable"):
        lq.Controller(*arguments)


def test_poles_that_the_result_left_on_the_circle_are_excused_but_cannot_be_tracked():
    cart = lq.examples.cart_pole().replace(cost=lq.Cost([0, 0, 1, 0], 1), allow_marginal=True)
    result = lq.solve(cart)
    assert abs(lq.Controller(result).simulate([0, 0, 0.1, 0], 500).states[-1, 2]) < 1e-9
    assert 0 < lq.Controller(result).margins()[0].gain[0] < 1
    room = lq.solve(lq.examples.room())
    held = lq.Controller(room, track=[1, 0, 0, 0]).simulate([0, 0, 0, 0], 2000, 3)
    assert held.states[-1, 0] == pytest.approx(3)
    for design, track in (result, "position [m]"), (room, "outdoor air [°C]"):
        with pytest.raises(lq.InvalidProblemError, match="track"):
            lq.Controller(design, track=track)


def test_a_run_on_a_nonlinear_simulator_with_a_changing_reference():
    def step(x, u):
        return PLANT.A @ x + PLANT.B @ (u + 0.3 * np.sin(x[:1]))

    reference = np.repeat([1, -1], 400)
    controller = lq.Controller(lq.solve(INTEGRAL.with_input_delay(1)), FILTER)
    time, states, inputs = controller.simulate([0, 0], 800, reference, lq.Simulator(step, 2, 1))
    assert states[[400, 800], 0] == pytest.approx([1, -1])
    assert np.allclose(states[3], step(states[2], inputs[1]))
    assert time[-1] == pytest.approx(40)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plant": FLOW}, "sampled"),
        ({"plant": lq.Plant(1, 1)}, "1 states"),
        ({"plant": TANKS}, "2 inputs"),
        ({"plant": FLOW.sampled(1)}, "period"),
        ({"reference": [1, 2]}, "reference must"),
        ({"steps": 10**9}, "limit"),
        ({"plant": PLANT.replace(B=-PLANT.B), "steps": 9000}, "diverges"),
    ],
)
def test_a_run_that_cannot_be_made(options, message):
    with pytest.raises(lq.LQRError, match=message):
        lq.Controller(lq.solve(INTEGRAL)).simulate(**{"x0": [1, 0], "steps": 9, **options})
