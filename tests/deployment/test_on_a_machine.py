"""Operating points, warm starts, loads, and sensors as they are."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import distance, random_problem, record, seeds
from hypothesis import given
from rigs import quietly, random_controller

import lqrframe as lq

SPRING = lq.ContinuousPlant(
    [[0, 1], [-4, -0.1]],
    [0, 1],
    C=[[1, 0], [-4, -0.1]],
    D=[0, 1],
    states=["position", "speed"],
    outputs=["encoder", "accelerometer"],
)
FLOWING = lq.DesignProblem(SPRING, lq.Cost([10, 1], 0.1))
FILTER = lq.kalman(SPRING, lq.Noise(1e-2, 1e-4), dt=0.05)


@pytest.mark.filterwarnings("ignore:The limits cannot hold")
@given(seeds)
def test_an_operating_point_shifts_every_signal(seed):
    raw, plant = random_controller(seed)
    (x, u), x0 = raw.operating_point, np.full(4, 0.2)
    shifted = quietly(raw.result, raw.estimator, raw.track, [limit - u for limit in raw.limits])
    for options in {}, {"plant": plant, "warm": True}:
        one = raw.simulate(x + x0, 15, raw.track @ x + 0.1, **options)
        other = shifted.simulate(x0, 15, 0.1, **options)
        assert distance(one.states - x, other.states) < 1e-8
        assert np.allclose(one.inputs - u, other.inputs, 1e-8, 1e-8)


def test_limits_that_exclude_the_input_at_rest_name_the_option_once():
    with pytest.warns(lq.LQRWarning, match="operating_point"):
        controller = lq.Controller(lq.solve(FLOWING.sampled(0.05)), limits=(1, 2))
    assert pickle.loads(pickle.dumps(controller)).step([0, 0]) == 1


@given(seeds)
def test_a_plant_at_rest_is_taken_over_without_a_bump(seed):
    built, plant = random_controller(seed)
    controller = quietly(built.result, built.estimator, built.track)
    target = np.random.default_rng(seed).normal(size=len(built.track))
    step = np.hstack([plant.A - np.eye(4), plant.B])
    rows = np.vstack([step, np.pad(built.track, [(0, 0), (0, plant.n_inputs)])])
    x, u = np.split(np.linalg.lstsq(rows, np.append(np.zeros(4), target))[0], [4])
    y = plant.to_control().C @ x + plant.to_control().D @ u if built.estimator else x
    controller.reset(y, u)
    assert distance(controller.estimate, x) < 1e-7
    if built.result.model.augmentation.integrators:
        assert distance(pickle.loads(pickle.dumps(controller)).step(y, target), u) < 1e-6
    if len(target) == len(u):
        assert distance([controller.step(y, target) for _ in range(3)], [u] * 3) < 1e-6
        controller.reset(y)
        assert distance(controller.step(y, target), u) < 1e-6 or not built.result.stable


@pytest.mark.parametrize("delay", [0, 0.1, 0.13])
def test_a_warm_start_with_a_wrong_model_and_a_feedthrough(delay):
    design = lq.solve(FLOWING.sampled(0.05, delay).with_integrators("encoder", 0.01))
    controller = lq.Controller(design, FILTER)
    assert controller.simulate([2, 0], 9, 2, warm=True).inputs == pytest.approx(8)
    controller.reset([2, 0], 11)
    assert [controller.step([2, 0], 2)[0] for _ in range(6)] == pytest.approx([11] * 6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((None, 1), "^input is given without"),
        (([np.nan, 0],), "^measure"),
        (([0, 0], []), "^input"),
    ],
)
def test_a_start_that_is_refused(arguments, message):
    with pytest.raises(lq.InvalidProblemError, match=message):
        lq.Controller(lq.solve(FLOWING.sampled(0.05))).reset(*arguments)


@pytest.mark.parametrize("delay", [0, 2, 1.4])
def test_a_feedthrough_shows_the_held_input(delay):
    """On the model and from rest, the estimate is exact only if the right input is taken off."""
    design = lq.solve(FLOWING.sampled(0.05, 0.05 * delay))
    controller = lq.Controller(design, FILTER, "position")
    run = lq.Controller(design, track="position").simulate([0, 0], 30, 1)
    held = np.append(np.zeros(1 + int(delay)), run.inputs)
    for x, u, acting in zip(run.states, run.inputs, held, strict=False):
        assert controller.step(SPRING.C @ x + SPRING.D[:, 0] * acting, 1) == pytest.approx(u)
        assert controller.estimate == pytest.approx(x, abs=1e-10)
    assert distance(controller.simulate([0, 0], 30, 1).states, run.states) < 1e-9


@pytest.mark.parametrize("delay", [0, 1])
def test_the_gain_margin_counts_the_path_through_the_feedthrough(delay):
    controller = lq.Controller(lq.solve(FLOWING.sampled(0.05, 0.05 * delay)), FILTER)
    plant, highest = SPRING.sampled(0.05), controller.margins()[0].gain[1]
    for factor in 0.97 * highest, 1.03 * highest:
        other = plant.replace(B=factor * plant.B, D=factor * plant.D)
        size = abs(controller.simulate([1, 0], 900, plant=other).states[-9:]).max()
        assert (size > 1) == (factor > highest)


def test_output_feedback_from_sensors_with_a_feedthrough():
    stated = FLOWING.replace(constraints=lq.StructureConstraint(C=SPRING.C)).sampled(0.05)
    controller = quietly(design := lq.solve(stated))
    u = controller.step(SPRING.C @ [1, 2])
    assert controller.step(SPRING.C @ [3, 1] + SPRING.D @ u) == pytest.approx(-design.K @ [3, 1])
    assert controller.estimate == pytest.approx([3, 1])
    assert "encoder and accelerometer" in str(controller)
    assert 'measurement[1]: "accelerometer"' in controller.to_c_header("unit")
    with pytest.raises(lq.InvalidProblemError, match="feedthrough D"):
        quietly(design, track="accelerometer")


def test_a_lost_sample_is_left_out_of_the_correction():
    design = lq.solve(FLOWING.sampled(0.05))
    skipping = lq.Controller(design, FILTER, skip_missing=True)
    skipping.step([np.nan, 3])
    assert skipping.estimate == pytest.approx(3 * FILTER.M[:, 1])
    with pytest.raises(lq.InvalidProblemError, match="measurement"):
        skipping.step([np.inf, 3])
    with pytest.raises(lq.InvalidProblemError, match="skip_missing=True"):
        lq.Controller(design, FILTER).step([np.nan, 3])
    with pytest.raises(lq.InvalidProblemError, match="needs an estimator"):
        lq.Controller(design, skip_missing=True)


@pytest.mark.filterwarnings("ignore:The discounted cost is finite")
@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize("discount", [1, 0.99])
@pytest.mark.parametrize("unit", [1, 1e5])
def test_a_car_holds_its_speed_on_a_slope_that_is_a_state(unit, discount, filtered):
    A = [[0, 1, 0], [0, -0.1, -unit], [0, 0, 0]]
    car = lq.ContinuousPlant(A, [0, 1, 0], [0, 1, 0], ["position", "speed", "slope"])
    cost = lq.Cost([0, 1, 0], 1, discount=discount)
    stated = lq.DesignProblem(car.sampled(0.1), cost, allow_marginal=discount == 1)
    noise = lq.Noise([1, 1, unit**-2], 1)
    estimator = lq.kalman(car, noise, 0.1, allow_marginal=True) if filtered else None
    controller = lq.Controller(lq.solve(stated), estimator, "speed")
    assert controller.simulate([0, 0, 2 / unit], 500, 25).states[-1, 1] == pytest.approx(25)
    controller.reset([25] if filtered else [np.nan, 25, 0])
    assert controller.estimate[1:] * [1, unit] == pytest.approx([25, 0], abs=1e-6)
    assert controller.estimate[0] == pytest.approx(0, abs=1e-6) or not filtered


def test_a_load_in_other_coordinates_and_with_noise_in_its_row():
    T = np.array([[0.8, 0.6], [-0.6, 0.8]])
    for turn, noise in (T, 0), (np.eye(2), 1e-11):
        A, B = turn @ [[0.9, 0.2], [noise, 1]] @ turn.T, turn @ [0.1, noise]
        cost = lq.Cost(np.outer(turn[:, 0], turn[:, 0]), 1)
        design = lq.solve(lq.DesignProblem(lq.Plant(A, B), cost, allow_marginal=True))
        run = lq.Controller(design, track=turn[:, 0]).simulate(turn @ [0, -2], 300, 10)
        assert run.states[-1] @ turn[:, 0] == pytest.approx(10)


def test_a_cart_pole_is_switched_on_far_from_home():
    stated = lq.examples.cart_pole()
    estimator = lq.kalman(stated.plant.replace(C=np.eye(4)[::2]), lq.Noise(1e-2, 1e-6))
    controller = lq.Controller(lq.solve(stated), estimator, limits=(-10, 10))
    cold, warm = (controller.simulate([1, 0, 0, 0], 400, warm=each) for each in (False, True))
    assert abs(warm.states[-1]).max() < 1e-3
    assert abs(cold.states[:, 2]).max() > 1.5 * abs(warm.states[:, 2]).max()


def test_a_design_from_raw_values_starts_warm_with_its_history():
    x, u = record(random_problem(3, radius=0.9), 300, noise=0.01)
    log = lq.DesignProblem(lq.Trajectories(x + 3, u - 1, offset=True), lq.Cost(1, 1))
    controller = lq.Controller(lq.solve(log.with_history(1).with_integrators(np.eye(2, 4))))
    rest = controller.simulate(controller.operating_point[0], 300, [4, 2])
    run = copy.deepcopy(controller).simulate(rest.states[-1], 9, [4, 2], warm=True)
    assert distance(run.inputs, rest.inputs[-9:]) < 1e-6


def test_labelled_signals_are_read_by_their_labels():
    tanks = lq.Plant([[0.9, 0.1], [0, 0.8]], np.eye(2), states=["a", "b"], inputs=["p", "q"])
    design = lq.solve(lq.DesignProblem(tanks, lq.Cost(1, 1)).with_integrators(["a", "b"]))

    def outcome(x, u):
        controller = lq.Controller(design, None, None, (None, u(2, 5)), (x(1, 2), u(0, 1)))
        controller.reset(x(3, 4), u(1, 2))
        inputs = controller.step(x(3, 5), x(1, 3)), controller.step(x(0, 9), applied=u(1, 0))
        return np.append(inputs, controller.simulate(x(4, 1), 3, x(1, 3)).states)

    plain = outcome(lambda *v: v, lambda *v: v)
    named = outcome(
        lambda *v: pd.Series(v, ["a", "b"])[::-1], lambda *v: pd.Series(v, [*"pq"])[::-1]
    )
    others = outcome(*[lambda *v: pd.Series(v, ["b", "z"])] * 2)
    assert np.array_equal(plain, named)
    assert np.array_equal(plain, others)
    rows = pd.DataFrame({"b": [1, 2], "a": [3, 4]})
    assert list(lq.Controller(design).simulate([0, 0], 2, rows).references["a"]) == [3, 4]


def test_a_fragile_loop_draws_a_warning_whose_advice_works():
    flow = lq.ContinuousPlant([[1, 1], [0, 1]], [0, 1], C=[1, 0])  # Doyle's example of 1978
    design = lq.solve(lq.DesignProblem(flow, lq.Cost(60 * np.ones((2, 2)), 1)).sampled(1e-3))
    noise = lq.Noise(60, 1, G=[1, 1])
    with pytest.warns(lq.LQRWarning, match=r"disk margin.*Noise\(actuator="):
        fragile = lq.Controller(design, lq.kalman(flow, noise, dt=1e-3))
    sound = lq.Controller(design, lq.kalman(flow, noise.replace(actuator=1e7), dt=1e-3))
    assert fragile.margins().disk.size < 0.01 < 0.4 < sound.margins().disk.size
    assert f"{sound.margins().disk.size:.4g}" in str(sound)
