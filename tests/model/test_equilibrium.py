"""The point at which a simulator rests."""

import numpy as np
import pandas as pd
import pytest
from helpers import distance, random_problem, seeds
from hypothesis import given

import lqrframe as lq


def levitation(x, u, dt=1e-3):
    return x + dt * np.array([x[1], 9.81 * (1 - (u[0] / (80 * x[0])) ** 2)])


BALL = lq.Simulator(levitation, 2, 1, states=["gap", "speed"], inputs=["current"])


@pytest.mark.parametrize("dt", [1e-2, 1e-6])
@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
def test_a_held_signal_fixes_the_others_in_any_units(unit, dt):
    ball = BALL.replace(step=lambda x, u: unit * levitation(x / unit, u, dt))
    x, u = ball.equilibrium([0.01 * unit, 0.1 * unit], 3, hold="gap")
    assert distance([*x / unit, *u], [0.01, 0, 0.8]) < 1e-8
    x, u = ball.equilibrium([0.01 * unit, 0], 1.6, hold=["current"])
    assert distance([*x / unit, *u], [0.02, 0, 1.6]) < 1e-8


@given(seeds)
def test_of_a_linear_plant_it_is_the_projection_of_the_guess(seed):
    plant, guess = random_problem(seed).plant, np.random.default_rng(seed).normal(size=6)
    drift = np.hstack([plant.A - np.eye(4), plant.B])
    found = plant.simulator().equilibrium(guess[:4], guess[4:])
    assert distance(np.append(*found), guess - np.linalg.pinv(drift) @ drift @ guess) < 1e-7


def test_on_a_curve_of_equilibria_it_is_the_nearest():
    circle = lq.Simulator(lambda x, u: x + 0.1 * (x**2 + 4 * u**2 - 1), 1, 1)
    angles = np.linspace(0, np.pi / 2, 10**5)
    curve = np.column_stack([np.cos(angles), np.sin(angles) / 2])
    nearest = curve[np.linalg.norm(curve - [2, 3], axis=1).argmin()]
    assert distance(np.append(*circle.equilibrium(2, 3)), nearest) < 1e-4


def test_a_simulator_in_single_precision():
    ball = BALL.replace(step=lambda x, u: levitation(x, u).astype(np.float32))
    assert ball.equilibrium([0.01, 0], 1, hold="gap")[1] == pytest.approx(0.8, rel=1e-4)


def test_none_is_refused_with_the_state_that_moves():
    with pytest.raises(lq.InvalidProblemError, match="guess: speed would"):
        BALL.equilibrium([0.01, 0], 1, hold=["gap", "current"])
    with pytest.raises(lq.InvalidProblemError, match="would keep changing"):
        lq.Simulator(lambda x, u: x + 1 + x**2 + u**2, 1, 1).equilibrium(1, 1)
    with pytest.raises(lq.InvalidProblemError, match="hold refers to 'gaps'"):
        BALL.equilibrium([0.01, 0], 1, hold=["gaps"])


def test_labelled_states_are_read_by_their_labels():
    x = pd.Series({"speed": 0, "gap": 0.01})
    assert BALL.equilibrium(x, 1, "gap")[1] == pytest.approx(0.8)
    assert (plant := BALL.linearize(x, 0.8)) == BALL.linearize([0.01, 0], 0.8)
    assert list(lq.toolkit.rollout(plant, [0, 0], x, 1).states[0]) == [0.01, 0]
