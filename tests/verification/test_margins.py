"""Margins, held against loops that are perturbed until they are unstable."""

import control
import numpy as np
import pytest
from helpers import problem, random_problem, seeds
from hypothesis import given

import lqrframe as lq


def radius(plant, controller, channel, factor):
    """Of the loop with one input multiplied on its way to the plant."""
    linear, B = controller.to_control(), plant.B.astype(complex)
    B[:, channel] *= factor
    C = np.eye(plant.n_states) if plant.C is None else plant.C
    loop = np.block([[plant.A + B @ linear.D @ C, B @ linear.C], [linear.B @ C, linear.A]])
    return max(abs(np.linalg.eigvals(loop)))


def assert_sharp(plant, controller):
    for j, margin in enumerate(controller.margins()):
        low, high = margin.gain
        turn = 1j * np.radians(min(margin.phase, 180))
        inside = [
            *np.linspace(low + 1e-4, min(high, 1e3) * 0.9999, 40),
            *np.exp(turn * np.linspace(0, 0.9999, 40)),
        ]
        outside = [low * 0.9999] * (low > 0) + [high * 1.0001] * (high < np.inf)
        outside += [np.exp(turn * 1.0001)] * (margin.phase < np.inf)
        assert max(radius(plant, controller, j, factor) for factor in inside) < 1
        assert all(radius(plant, controller, j, factor) > 1 for factor in outside)


@pytest.mark.filterwarnings("ignore:The loop is stable")
@given(seeds)
def test_margins_are_where_each_loop_gives_way(seed):
    stated = random_problem(seed, radius=0.8 + seed % 3 / 4)
    plant = stated.plant.replace(C=np.eye(3, 4))
    assert_sharp(plant, lq.Controller(lq.solve(stated), lq.kalman(plant, lq.Noise(1, 1))))


@pytest.mark.parametrize("dt", [1e-2, 1e-5])
def test_an_unstable_plant_under_fast_sampling(dt):
    cart = lq.examples.cart_pole(dt)
    controller = lq.Controller(lq.solve(cart))
    assert_sharp(cart.plant, controller)
    assert 0.1 < controller.margins()["force [N]"].gain[0] < 0.51


def test_a_lightly_damped_mode_is_not_stepped_over():
    A = [[-1, 0, 0], [0, 0, 1], [0, -900, -0.006]]
    plant = lq.ContinuousPlant(A, [1, 0, -1], C=[1, 1, 0]).sampled(0.01)
    stated = lq.DesignProblem(plant, lq.Cost(1, 1), lq.StructureConstraint(C=plant.C))
    assert_sharp(plant, lq.Controller(lq.evaluate(stated, 1e-1)))


def test_a_plain_loop_agrees_with_python_control_and_its_delay_is_the_limit():
    stated = problem([[1, 0.1], [0, 0.9]], [0, 0.1], R=0.1)
    result = lq.solve(stated.replace(plant=stated.plant.replace(dt=0.1)))
    (margin,) = lq.Controller(result).margins()
    opened = control.ss(stated.plant.A, stated.plant.B, result.K, 0, 0.1)
    _, phase, _, _, crossover, _ = control.stability_margins(opened, method="poly")
    assert margin.phase == pytest.approx(phase, rel=1e-6)
    assert margin.delay == pytest.approx(np.radians(phase) / crossover, rel=1e-6)
    assert margin.gain[0] == 0
    steps = int(margin.delay / 0.1)
    for late, stable in (steps, True), (steps + 1, False):
        delayed = lq.evaluate(stated.with_input_delay(late), np.pad(result.K, [(0, 0), (0, late)]))
        assert delayed.stable == stable


def test_no_feedback_has_no_limits_and_names_stay_text():
    plant = lq.Plant(0.5, 1, inputs=["<b>"])
    margins = lq.Controller(lq.evaluate(lq.DesignProblem(plant, lq.Cost(1, 1)), 0)).margins()
    assert (margins[0].gain, margins[0].phase, margins[0].delay) == ((0, np.inf), np.inf, np.inf)
    assert "&lt;b&gt;" in margins._repr_html_()
