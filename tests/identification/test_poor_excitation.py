"""Logs of steps, ramps, sine waves and shift-register sequences."""

import numpy as np
import pytest
import scipy.signal

import lqrframe as lq
from lqrframe.errors import collected_warnings

COST = lq.Cost(1, 0.01)


def motor(u, delay, rng):
    speed = scipy.signal.lfilter([0] * (delay + 1) + [0.5], [1, -0.95], u)
    return speed + 0.05 * rng.normal(size=len(u))


def steps_and_ramps(delay, rows_at_rest=1, level=(0, 0), **options):
    rng, shapes = np.random.default_rng(0), (np.full(400, 6.0), np.arange(400) / 100)
    u = [sign * np.pad(shape, (rows_at_rest, 0)) for shape in shapes for sign in (1, -1)]
    x = [motor(run, delay, rng) for run in u]
    signals = (np.array(each)[..., None] + at for each, at in zip((x, u), level, strict=True))
    return lq.DesignProblem(lq.Trajectories(*signals, **options), COST)


def settles(result, delay):
    late = lq.Plant(0.95, 0.5).with_input_delay(delay)
    plant = lq.Plant(late.A, late.B, np.eye(1, 1 + delay))
    states = lq.Controller(result).simulate(plant.C[0], 600, plant=plant).states
    return np.ptp(states[-50:, 0]) < 1e-6


@pytest.mark.parametrize(("delay", "rows_at_rest"), [(4, 0), (12, 1), (25, 8)])
def test_steps_and_ramps_from_rest_show_their_dead_time(delay, rows_at_rest):
    problem = steps_and_ramps(delay, rows_at_rest)
    with pytest.raises(lq.DesignFailedError, match=f"about {delay} steps.*with_history"):
        lq.solve(problem)
    assert settles(lq.solve(problem.with_history()), delay)


def test_margins_from_a_step_test_allow_for_its_dead_time():
    truth = lq.DesignProblem(lq.Plant(0.95, 0.5), COST).with_input_delay(12)
    ours = lq.Controller(lq.evaluate(steps_and_ramps(12), 0.15)).margins()[0]
    wanted = lq.Controller(lq.evaluate(truth, 0.15 * np.eye(1, 13))).margins()[0]
    assert [ours.gain[1], ours.phase] == pytest.approx([wanted.gain[1], wanted.phase], rel=0.03)


def test_a_step_test_in_raw_values_gives_the_same_gain_and_its_own_rows():
    plain, raw = (
        lq.solve(steps_and_ramps(6, level=level, offset=True).with_history())
        for level in ((0, 0), (1200, 7))
    )
    assert np.allclose(plain.K, raw.K, atol=1e-7)
    rows, logged = lq.plots.fit(raw, start=401).lines[0].get_data()
    assert (rows[0], logged[0]) == (401, pytest.approx(raw.problem.plant.states[1][0, 0]))


def test_a_run_that_begins_in_motion_is_given_no_past():
    u = np.pad(np.full(300, 6.0), (2, 0))
    x = motor(u, 0, np.random.default_rng(0)) + 50 * 0.95 ** np.arange(302)
    with collected_warnings():
        result = lq.solve(lq.DesignProblem(lq.Trajectories(x, u), COST).with_history(2))
    assert result.details["samples"] == 299


@pytest.mark.parametrize("kind", [float, np.float32])
def test_a_few_sine_waves_give_a_cautious_gain_and_a_warning(kind):
    u = np.sin(np.outer(np.arange(2000), [0.02, 0.07])).sum(axis=1)
    log = lq.Trajectories(motor(u, 2, np.random.default_rng(0)), u.astype(kind))
    with pytest.warns(lq.LQRWarning, match="cannot settle.*random signal"):
        result = lq.solve(lq.DesignProblem(log, COST).with_history(8))
    assert result.details["caution"] > 0
    assert settles(result, 2)


def test_a_pi_controller_with_nothing_added_is_still_refused():
    rng, x, u = np.random.default_rng(0), np.zeros(800), np.zeros(800)
    for k in range(1, 799):
        u[k] = u[k - 1] - 0.6 * x[k] + 0.5 * x[k - 1]
        x[k + 1] = 0.9 * x[k] + 0.5 * u[k] + rng.normal()
    with pytest.raises(lq.InvalidProblemError, match="PI controller"):
        lq.solve(lq.DesignProblem(lq.Trajectories(x, u), COST).with_history(1))


@pytest.mark.parametrize(("hold", "delay"), [(1, 0), (3, 0), (1, 60)])
def test_a_mild_nonlinearity_under_a_shift_register_is_no_dead_time(hold, delay):
    u = 2.0 * scipy.signal.max_len_seq(10)[0].repeat(hold) - 1
    u = np.tile(u, 2)
    x, acting = 1e-3 * np.random.default_rng(0).normal(size=len(u)), np.pad(u, (delay, 0))
    for k in range(len(u) - 1):
        x[k + 1] += 0.85 * x[k] + (0.2 - 0.02 * x[k]) * acting[k]
    problem = lq.DesignProblem(lq.Trajectories(x, u, offset=True), COST)
    assert delay <= problem.with_history().plant.augmentation.lags <= delay + 40
