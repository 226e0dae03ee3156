"""Inputs that did not act as they were logged, and sound ones that look as if they had not."""

import re

import numpy as np
import pytest

import lqrframe as lq
from lqrframe.errors import collected_warnings

PLANT = lq.Plant([[0.9, 0.15], [-0.1, 0.8]], [[0.05, 0.2], [0.3, -0.1]])


def said(actuator=lambda u: u, control=None, *, hold=5, late=False, logged=2, unit=1, drag=0):
    """What is said of a log in which `valve` is driven so, beside a sound `pump`."""
    rng, rows = np.random.default_rng(0), 1000
    u = rng.normal(size=(rows, 2)).repeat(hold, axis=0)[:rows]
    x = 0.02 * rng.normal(size=(rows + 1, 2))
    for k in range(rows):
        if control:
            u[k, 0] = control(k, x[k, 1], u[k, 0], u[k - 1, 0])
        x[k + 1] += PLANT.A @ x[k] + PLANT.B @ [actuator(u[k, 0]), u[k, 1]]
        x[k + 1, 1] -= drag * np.tanh(3 * x[k, 1])
    u[:, 0] = unit * np.roll(u[:, 0], late)
    log = lq.Trajectories(x[:, :logged], u, input_names=["valve", "pump"], offset=True)
    with collected_warnings() as messages:
        lq.evaluate(lq.DesignProblem(log, lq.Cost(1, 1)), np.zeros((2, logged)))
    return " ".join(each for each in messages if re.search("saturat|dead band|shift", each))


def proportional(k, speed, setpoint, last):
    return setpoint - speed


def relay(k, speed, setpoint, last):
    return -np.sign(speed) if abs(speed) > 0.5 else np.sign(last)


def slow(k, speed, setpoint, last):
    return last if k % 4 else 0.2 * setpoint - speed


@pytest.mark.parametrize("options", [{}, {"logged": 1}, {"control": proportional}, {"unit": 1e4}])
def test_saturation_and_a_dead_band_are_told_apart(options):
    clipped = said(lambda u: np.clip(u, -0.7, 0.7), **options)
    assert re.fullmatch(r"A change of valve .* below about -.* and above about .*", clipped)
    assert "saturates" in clipped
    assert not re.search("pump|dead band", clipped)
    dead = said(lambda u: u - np.clip(u, -0.4, 0.4), **options)
    assert re.fullmatch(r"A change of valve .* between about -.*dead band.*", dead)
    assert not re.search("pump|saturat", dead)


def test_a_flat_end_is_a_dead_band_if_it_means_off():
    def positive(k, speed, setpoint, last):
        return abs(setpoint)

    assert "dead band" in said(lambda u: max(u - 0.3, 0), positive)
    assert "saturates" in said(lambda u: min(u, 1), positive)


@pytest.mark.parametrize("options", [{}, {"logged": 1}, {"hold": 1}, {"unit": -1e-4}])
def test_an_input_that_is_a_row_late_is_named(options):
    assert re.match(r"The log seems to have valve one row late.*shift", said(late=True, **options))


@pytest.mark.parametrize("control", [None, proportional, relay, slow])
@pytest.mark.parametrize("options", [{}, {"logged": 1}, {"hold": 1}, {"drag": 0.1}])
def test_a_sound_input_is_not_blamed(control, options):
    assert not said(control=control, **options)


def test_a_bend_that_hardly_matters_is_passed_over():
    assert not said(lambda u: u + 0.05 * u**2)
