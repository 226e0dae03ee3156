"""Limits on poles, peaks and margins: their checks and their gradients."""

import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from helpers import OtherUnits, problem, random_problem, seeds
from hypothesis import given
from hypothesis import strategies as st

import lqrframe as lq


def in_domain(stated, continuous):
    plant = stated.plant
    return stated.replace(plant=lq.ContinuousPlant(plant.A, plant.B)) if continuous else stated


def values(stated, K, *constraints):
    return [check.value for check in lq.evaluate(stated.replace(constraints=constraints), K).checks]


def flow(A, starts, B=None):
    plant = lq.ContinuousPlant(A, np.zeros(len(A)) if B is None else B)
    return lq.DesignProblem(plant, lq.Cost(1, 1), initial_states=starts)


@pytest.mark.parametrize("dt", [0, 0.01, 0.5])
def test_decay_and_damping_of_a_second_order_loop(dt):
    plant = lq.ContinuousPlant([[0, 1], [-9, -2 * 0.4 * 3]], [0, 1])
    stated = lq.DesignProblem(plant.sampled(dt) if dt else plant, lq.Cost(1, 1, discount=0.5))
    assert values(stated, [0, 0], lq.PoleConstraint(1, 0.5)) == pytest.approx([1.2, 0.4])
    result = lq.evaluate(stated.replace(constraints=lq.PoleConstraint(1, 0.5)), [0, 0])
    assert [check.satisfied for check in result.checks] == [True, False]
    assert result.status == "violated"


def test_a_pole_at_zero_is_fully_damped_and_a_negative_one_is_not():
    assert values(problem(2, 1), 2, lq.PoleConstraint(damping=0.5)) == [1]
    ratio = np.log(2) / np.hypot(np.log(2), np.pi)
    assert values(problem(2, 1), 2.5, lq.PoleConstraint(damping=0.5)) == pytest.approx([ratio])


@pytest.mark.parametrize("rate", [1e-5, 1, 1e5])
@pytest.mark.parametrize("damping", [1e-4, 0.05, 0.9])
def test_a_continuous_peak_between_any_points(rate, damping):
    stated = flow(rate * np.array([[0, 1], [-1, -2 * damping]]), [0, 1])
    peak = np.exp(-damping * np.arccos(damping) / np.sqrt(1 - damping**2))
    assert values(stated, [0, 0], lq.PeakConstraint(9)) == pytest.approx([peak, 1], rel=1e-7)


@pytest.mark.parametrize("slow", [1e-2, 1e-6, 1e-9])
def test_a_late_peak_beside_a_fast_mode(slow):
    A = np.array([[-slow, slow, 0], [0, -slow, 1], [0, 0, -1]])
    (peak,) = values(flow(A, [0, 1, 0]), [0, 0, 0], lq.PeakConstraint({0: 1}))
    assert peak == pytest.approx(1 / np.e, rel=1e-6)
    stated = problem(np.eye(3) + A, np.zeros(3)).replace(initial_states=[0, 1, 0])
    assert values(stated, [0, 0, 0], lq.PeakConstraint({0: 1})) == pytest.approx(
        [peak], rel=slow + 1e-6
    )


def test_the_peak_of_a_slow_beat():
    A = scipy.linalg.block_diag([[-1e-4, 1], [-1, -1e-4]], [[-1e-4, 1.01], [-1.01, -1e-4]])
    t = np.linspace(300, 330, 300_001)
    beat = abs(np.exp(-1e-4 * t) * (np.cos(t) - np.cos(1.01 * t))).max()
    found = values(flow(A, [1, 0, 1, 0]), [1, 0, -1, 0], lq.PeakConstraint(inputs=1))
    assert found == pytest.approx([beat], rel=1e-7)


@given(seeds, st.booleans())
def test_peaks_from_an_ellipsoid_against_a_simulation_in_any_units(seed, continuous):
    stated = in_domain(random_problem(seed), continuous)
    free = lq.solve(stated)
    stated = stated.replace(constraints=lq.PeakConstraint(1e9, 1e9))
    loop, signals = stated.plant.A - stated.plant.B @ free.K, np.vstack([np.eye(4), -free.K])
    step = scipy.linalg.expm(loop * 0.01 / abs(free.poles).max()) if continuous else loop
    x = np.linalg.cholesky(stated.Z)[None]
    for _ in range(14):
        x, step = np.concatenate([x, step @ x]), step @ step
    simulated = np.linalg.norm(signals @ x, axis=2).max(axis=0)
    other = OtherUnits(seed, stated)
    found = [
        c.value for c in lq.evaluate(other.problem, free.K * other.x / other.u[:, None]).checks
    ]
    assert found * np.append(other.x, other.u) == pytest.approx(simulated, rel=1e-4)


def test_peaks_of_loops_that_do_not_decay():
    limit = lq.PeakConstraint(1e9)
    loaded = problem([[0.5, 1], [0, 1]], [1, 0], discount=0.9).replace(initial_states=[0, 3])
    assert values(loaded, [0, 0], limit) == pytest.approx([6, 3])
    assert values(loaded, [-0.52, 0], limit) == [np.inf, pytest.approx(3)]
    swinging = flow([[0, 2], [-2, 0]], [3, 4]).replace(cost=lq.Cost(1, 1, discount=0.9))
    assert values(swinging, [0, 0], limit) == pytest.approx([5, 5])


LIMITS = {
    "decay": lambda: lq.PoleConstraint(decay=0.3),
    "damping": lambda: lq.PoleConstraint(damping=0.6),
    "peaks": lambda: lq.PeakConstraint(2, 1),
    "margin": lambda: lq.MarginConstraint(gain=5),
    "energy": lambda: lq.EnergyConstraint(5, 3, input_to_state=2),
}


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.parametrize("variant", ["discrete", "continuous", "starts", "delayed"])
@pytest.mark.parametrize("m", [1, 3])
def test_gradients_against_finite_differences(name, variant, m):
    rng = np.random.default_rng(m)
    stated = in_domain(random_problem(m, m=m, discount=0.98), variant == "continuous")
    if variant == "starts":
        stated = stated.replace(initial_states=rng.normal(size=(3, 4)))
    if variant == "delayed":
        stated = stated.with_integrators([1, 0, 0, 0]).with_input_delay(1)
    K = lq.solve(stated).K
    K, D = K * rng.normal(1, 0.003, K.shape), K * rng.normal(size=K.shape)
    stated = stated.replace(constraints=LIMITS[name]())

    def at(gain):
        return stated.constraints[0].inequalities(lq.evaluate(stated, gain))

    (here, gradients), h = at(K), 1e-5
    slopes, foretold = (at(K + h * D)[0] - at(K - h * D)[0]) / (2 * h), np.tensordot(gradients, D)
    # The highest of a stretch or a band may lie on its edge, which moves. A true peak does not.
    rows = [here.argmax()] if name in ("peaks", "margin") else np.flatnonzero(foretold)
    assert len(rows)
    assert foretold[rows] == pytest.approx(slopes[rows], rel=3e-3, abs=1e-4)


@given(seeds, st.booleans(), st.sampled_from(sorted(LIMITS)))
def test_the_inequalities_hold_just_where_the_checks_do(seed, continuous, name):
    stated = in_domain(random_problem(seed, radius=0.7), continuous)
    result = lq.evaluate(stated.replace(constraints=LIMITS[name]()), lq.solve(stated).K)
    found = result.problem.constraints[0].inequalities(result)[0]
    assert (found.max() <= 0) == all(check.satisfied for check in result.checks)


def test_a_margin_is_checked_in_the_users_terms():
    result = lq.evaluate(problem(2, 1, constraints=lq.MarginConstraint(1.4, 30)), 2)
    gain, phase = result.checks
    assert (gain.value, gain.satisfied, gain.at_least) == (pytest.approx(1.5), True, True)
    assert (phase.value, phase.satisfied) == (pytest.approx(result.margins().disk.phase), False)
    assert "under 30" in phase.describe()
    assert [check.value for check in lq.evaluate(result.problem, 0).checks] == [1, 0]


def test_they_carry_over_and_are_values():
    limits = [lq.PoleConstraint(2), lq.PeakConstraint({0: 3}, 4), lq.MarginConstraint(phase=30)]
    stated = flow([[0, 1], [0, 0]], [1, 0], [0, 1]).replace(
        constraints=[*limits, lq.PeakConstraint(5)]
    )
    augmented = stated.sampled(0.1, 0.1).with_integrators([1, 0]).with_input_delay(1)
    poles, peaks, margin = augmented.constraints
    assert (poles, margin) == (limits[0], limits[2])
    assert peaks.limits.tolist() == [3, 5, np.inf, np.inf, np.inf, 4]
    assert pickle.loads(pickle.dumps(augmented)) == augmented


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lq.PoleConstraint(decay=-1), "decay"),
        (lambda: lq.PoleConstraint(damping=70), "damping is a ratio"),
        (lambda: lq.PeakConstraint(inputs=0), "inputs"),
        (lambda: problem(1, 1, constraints=lq.PeakConstraint({"y": 1})), "states refers to 'y'"),
        (lambda: lq.MarginConstraint(gain=0.5), "Pass 2"),
        (lambda: lq.MarginConstraint(phase=120), "phase"),
        (lambda: lq.Cost(1, 1, discount=1.2), "PoleConstraint"),
    ],
)
def test_bad_limits_are_named(make, message):
    with pytest.raises(lq.InvalidProblemError, match=message):
        make()
