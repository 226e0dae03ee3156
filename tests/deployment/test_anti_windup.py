"""Saturation, and inputs that were not applied."""

import numpy as np
import pytest
from helpers import distance
from rigs import quietly, random_controller

import lqrframe as lq


def coupled(seed, m, q, delay=0, filtered=False):
    """A stable plant's controller, and a reference that needs inputs near a corner of ±1."""
    rng = np.random.default_rng(seed)
    while True:
        A, B, H = rng.normal(size=(4, 4)), rng.normal(size=(4, m)), np.eye(q, 4)
        A *= rng.uniform(0.5, 0.9) / abs(np.linalg.eigvals(A)).max()
        if np.linalg.cond(G := H @ np.linalg.solve(np.eye(4) - A, B)) < 10:
            break
    plant = lq.Plant(A, B, np.eye(3, 4))
    problem = lq.DesignProblem(plant, lq.Cost(1, 0.1)).with_integrators(H, 0.3)
    estimator = lq.kalman(plant, lq.Noise(1, 1)) if filtered else None
    controller = quietly(lq.solve(problem.with_input_delay(delay)), estimator, limits=(-1, 1))
    near = G @ (rng.choice([-1, 1], m) * rng.uniform(0.5, 0.85, m))
    return controller, near, G @ rng.normal(0, 3, m)


@pytest.mark.filterwarnings("ignore:The limits cannot hold")
@pytest.mark.parametrize(("m", "q"), [(2, 2), (3, 3), (2, 1), (3, 2)])
def test_no_reference_within_reach_is_missed(m, q):
    for seed in range(12):
        controller, near, far = coupled(seed, m, q, delay=seed % 2, filtered=seed % 3 == 0)
        wanted = np.repeat([far, near], [100, 2000 if (m, q) == (3, 2) else 600], axis=0)
        run = controller.simulate(np.zeros(4), len(wanted), wanted)
        assert distance(run.states[-1, :q], near) < 1e-3, seed


def test_inputs_that_hardly_interact_recover_as_fast_as_each_alone():
    slow = lq.Plant(0.999 * np.eye(2), [[0.01, 1e-4], [0, 0.01]])
    design = lq.solve(lq.DesignProblem(slow, lq.Cost(1, 1)).with_integrators(np.eye(2), 1e-3))
    run = lq.Controller(design, limits=(-1, 1)).simulate([0, 0], 1500, [3, -2])
    assert abs(run.inputs).max() == 1
    assert distance(run.states[-1], [3, -2]) < 1e-4


@pytest.mark.parametrize("seed", range(12))
def test_what_was_applied_counts_as_clipping_does(seed):
    limited, rng = random_controller(seed)[0], np.random.default_rng(seed)
    (x, _), estimator, applied = limited.operating_point, limited.estimator, None
    free = quietly(limited.result, estimator, limited.track, None, limited.operating_point)
    for _ in range(40):
        state = x + 0.3 * rng.normal(size=4)
        y = estimator.plant.C @ state if estimator else state
        applied = np.clip(free.step(y, applied=applied), *limited.limits)
        assert applied == pytest.approx(limited.step(y), rel=1e-9, abs=1e-9)


def test_an_applied_input_that_is_refused_changes_nothing():
    one, other = (coupled(0, 2, 2)[0] for _ in range(2))
    for each in one, other:
        each.step(np.ones(4))[:] = 7  # what is returned is the caller's to change
    for y, applied, name in ([1] * 4, [np.nan, 0], "applied"), ([np.inf] * 4, [0, 0], "measure"):
        with pytest.raises(lq.InvalidProblemError, match=f"^{name}"):
            one.step(y, applied=applied)
    assert np.array_equal(one.step(np.zeros(4)), other.step(np.zeros(4)))


TANK = lq.DesignProblem(lq.Plant(0.9, 0.1, states=["level"], inputs=["valve"]), lq.Cost(1, 1))


def test_a_run_warns_of_a_reference_that_the_limits_cannot_hold():
    controller = lq.Controller(lq.solve(TANK.with_integrators(1, 0.1)), limits=(0, 2))
    with pytest.warns(lq.LQRWarning, match=r"level = 3\. .* valve = 3 \(limits 0 to 2\)"):
        controller.simulate(0, 10, [3] * 5 + [1] * 5)
    with pytest.warns(lq.LQRWarning, match="short of it, with valve at a limit"):
        controller.simulate(0, 300, 1.5, lq.Plant(0.9, 0.05))
    controller.simulate(0, 12, 2)  # saturated, and on its way
    controller.simulate(0, 50, 1 + 2 * np.sin(np.arange(50)))
    controller.simulate(0, 300, 3, lq.Plant(0.9, 0.2))


def test_inputs_that_can_share_the_work_draw_no_warning():
    problem = lq.DesignProblem(lq.Plant(0.9, [[0.1, 0.1]]), lq.Cost(1, 1))
    design = lq.solve(problem.with_integrators(1))
    controller = lq.Controller(design, limits=(0, [1, 5]))
    assert controller.simulate(0, 500, 5).states[-1] == pytest.approx(5)
    with pytest.warns(lq.LQRWarning, match="cannot hold"):
        controller.simulate(0, 5, 6.1)
