"""The disk margin against errors that upset the loop, and the delay margin against real delays."""

import itertools

import control
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from helpers import OtherUnits, problem, random_problem, seeds
from hypothesis import given, settings
from hypothesis import strategies as st

import lqrframe as lq
from lqrframe.model.feedback import Feedback
from lqrframe.numerics.margins import disk, mu
from lqrframe.numerics.margins.response import FrequencyResponse


def flowing(stated):
    return stated.replace(plant=lq.ContinuousPlant(stated.plant.A, stated.plant.B))


def worst_error(result):
    """The least size of disk in which a search finds errors that put a pole on the edge."""
    A, B, K, m = result.model.A, result.model.B, result.K, len(result.K)
    discrete = result.model.domain == "discrete"

    def radius(point):
        z = np.exp(1j * point[0]) if discrete else 1j * np.sinh(point[0])
        M = np.eye(m) / 2 - K @ np.linalg.solve(z * np.eye(len(A)) - A + B @ K, B)
        return -abs(np.linalg.eigvals(M * np.exp(1j * np.append(0, point[1:])))).max()

    turns = [np.arange(6)] * (m - 1)
    starts = sorted(itertools.product(np.linspace(0, np.pi, 40), *turns), key=radius)[:4]
    search = {"method": "Nelder-Mead", "options": {"xatol": 1e-6, "fatol": 1e-12}}
    found = (scipy.optimize.minimize(radius, x, **search) for x in starts)
    return -1 / min(each.fun for each in found)


@settings(max_examples=12)
@given(seeds, st.integers(1, 3), st.booleans())
def test_up_to_three_inputs_the_disk_is_the_largest_that_is_safe(seed, m, continuous):
    stated = random_problem(seed, m=m)
    result = lq.solve(flowing(stated) if continuous else stated)
    assert result.margins().disk.size == pytest.approx(min(worst_error(result), 2), rel=1e-6)


@settings(max_examples=12)
@given(seeds, st.integers(2, 6))
def test_the_bound_on_mu_is_least_and_has_the_gradient_that_it_says(seed, m):
    rng = np.random.default_rng(seed)
    M, dM = rng.normal(size=(2, m, m)) + 1j * rng.normal(size=(2, m, m)) * (seed % 2)
    unit = 10 ** rng.uniform(-5, 5, m)
    (bound,), (G,) = mu.tight_bound((M * unit / unit[:, None])[None])

    def scaled(x):
        return np.linalg.norm(M * np.exp(x) / np.exp(x)[:, None], 2)

    assert abs(np.linalg.eigvals(M)).max() <= bound * (1 + 1e-12)
    assert bound <= scipy.optimize.minimize(scaled, np.zeros(m)).fun * (1 + 1e-7)
    ahead, behind = mu.tight_bound(np.array([M + 1e-3 * dM, M - 1e-3 * dM]))[0]
    foretold = np.vdot(G, dM * unit / unit[:, None]).real
    assert foretold == pytest.approx((ahead - behind) / 2e-3, abs=0.02)


@settings(max_examples=10)
@given(seeds, st.integers(1, 4))
def test_margins_do_not_depend_on_units(seed, m):
    stated = random_problem(seed, n=5, m=m)
    one, other = (lq.solve(each).margins() for each in (stated, OtherUnits(seed, stated).problem))
    assert one.disk.size == pytest.approx(other.disk.size, rel=1e-6)
    for row, twin in zip(one, other, strict=True):
        assert (*row.gain, row.phase, row.delay) == pytest.approx(
            (*twin.gain, twin.phase, twin.delay), rel=1e-6
        )


@pytest.mark.parametrize("rate", [1e-6, 1, 1e6])
def test_a_continuous_loop_agrees_with_python_control_in_any_unit_of_time(rate):
    A, B = np.array([[0, 1, 0], [0, 0, 1], [0, -2, -3.0]]), np.array([[0], [0], [1.0]])
    K = np.array([[2.0, 0, 0]])
    gain, phase, _, crossover = control.margin(control.ss(A, B, K, 0))
    stated = lq.DesignProblem(lq.ContinuousPlant(rate * A, rate * B), lq.Cost(1, 1))
    (row,) = lq.evaluate(stated, K).margins()
    assert (*row.gain, row.phase) == pytest.approx((0, gain, phase), rel=1e-8)
    assert row.delay * rate == pytest.approx(np.radians(phase) / crossover, rel=1e-8)


def test_an_integrator_has_the_whole_half_plane():
    margins = lq.solve(lq.DesignProblem(lq.ContinuousPlant(0, 1), lq.Cost(1, 1))).margins()
    assert (margins.disk.size, margins.disk.gain, margins.disk.phase) == (2, (0, np.inf), 90)
    assert "disk margin" in str(margins)


@pytest.mark.filterwarnings("ignore:The loop is stable")
@settings(max_examples=10)
@given(seeds, st.integers(0, 9))
def test_a_result_has_the_margins_of_its_controller(seed, delay):
    stated = random_problem(seed, radius=0.9).with_integrators([1, 0, 0, 0])
    result = lq.solve(stated.with_input_delay(delay))
    own, running = result.margins(), lq.Controller(result).margins()
    assert own.disk.size == pytest.approx(running.disk.size, rel=1e-6)
    assert [row.phase for row in own] == pytest.approx([row.phase for row in running], rel=1e-6)


@pytest.mark.parametrize(("states", "delay"), [(3, 2), (20, 0), (20, 5), (2, 30)])
def test_the_response_is_right_with_and_without_defective_poles(states, delay):
    result = lq.solve(random_problem(1, n=states, radius=0.9).with_input_delay(delay))
    loop = Feedback(result.model).closed(result.K).stable_part()
    response, angles = FrequencyResponse(loop), np.linspace(0, np.pi, 7)
    z = np.exp(1j * angles)[:, None, None]
    T = loop.C @ np.linalg.solve(z * np.eye(len(loop.A)) - loop.A, loop.B[None])
    assert np.allclose(response.at(angles), T, atol=1e-9, rtol=0)
    assert np.allclose(response.diagonal(angles), T.diagonal(0, 1, 2), atol=1e-9, rtol=0)
    assert np.allclose(response.entries(np.ones(7, int), angles), T[:, 1, 1], atol=1e-9, rtol=0)


@given(seeds)
def test_the_quick_proof_never_claims_more_than_there_is(seed):
    result = lq.solve(random_problem(seed, radius=0.5 + seed % 4 / 2))
    loop = Feedback(result.model).closed(result.K).stable_part()
    size = disk.disk_size(loop)
    assert disk.disk_size(loop, enough=1.01 * size) == size
    assert disk.disk_size(loop, enough=size / 30) == size / 30


def test_a_delay_of_less_than_a_period_upsets_a_loop_with_gain_at_the_nyquist_frequency():
    # Factors below a half upset it, and there the share f of the older input is the factor 1 - 2f.
    (row,) = lq.evaluate(problem(-1.5, 1), -1).margins()
    assert (row.gain[0], row.delay) == pytest.approx((0.5, 0.25))


@given(seeds)
def test_the_loop_is_stable_under_every_delay_below_the_margin(seed):
    rng = np.random.default_rng(seed)
    A, B = rng.normal(size=(3, 3)), rng.normal(size=(3, 1))
    stated = lq.DesignProblem(lq.ContinuousPlant(A, B), lq.Cost(1, 10 ** rng.uniform(-4, 0)))
    result = lq.solve(stated.sampled(0.2))
    A, B, K = result.model.A, result.model.B, result.K
    for delay in min(result.margins()[0].delay / 0.2, 20) * np.linspace(0, 0.9999, 30):
        whole, part = int(delay), delay % 1
        loop = scipy.linalg.block_diag(A, np.eye(whole + 1, k=-1))
        loop[3, :3] = -K
        inputs = np.vstack([loop[3], np.eye(whole + 1, len(loop), 3)])
        loop[:3] += B * ((1 - part) * inputs[whole] + part * inputs[whole + 1])
        assert abs(np.linalg.eigvals(loop)).max() < 1


@pytest.mark.parametrize("kind", [lq.Plant, lq.ContinuousPlant])
def test_a_marginal_mode_is_left_out_and_an_unstable_loop_has_no_margins(kind):
    still = 1 if kind is lq.Plant else 0
    plant = kind([[still + 0.1, 1], [0, still]], [1, 0])
    loaded = lq.solve(lq.DesignProblem(plant, lq.Cost([1, 0], 1), allow_marginal=True))
    plain = lq.DesignProblem(kind(still + 0.1, 1), lq.Cost(1, 1))
    assert loaded.margins().disk.size == pytest.approx(lq.solve(plain).margins().disk.size)
    with pytest.raises(lq.DesignFailedError, match="no margins"):
        lq.evaluate(plain, 0).margins()
