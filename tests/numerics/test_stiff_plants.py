"""A slow mode is not a marginal one, whatever is fast beside it."""

import numpy as np
import pytest
import scipy.linalg
from helpers import distance, seeds
from hypothesis import given, settings

import lqrframe as lq
from lqrframe.errors import collected_warnings

DOMAINS = pytest.mark.parametrize("domain", ["continuous", "discrete"])
EDGES = {"constant": [[0]], "sine": [[0, 2], [-2, 0]]}


def behind_an_actuator(rng, most=7):
    """A random slow plant, and an actuator up to `10**most` times as fast."""
    n, speed = rng.integers(1, 4), 10 ** rng.uniform(3, most)
    A = np.vstack([rng.normal(size=(n, n + 1)), -speed * np.eye(1, n + 1, n)])
    return A, speed * np.eye(n + 1)[:, n:], speed


def with_modes(rng, A, B, modes):
    """The plant, pushed by `modes` that no input reaches."""
    whole = scipy.linalg.block_diag(A, modes)
    whole[: len(A) - 1, len(A) :] = rng.normal(size=(len(A) - 1, len(modes)))
    return whole, np.pad(B, [(0, len(modes)), (0, 0)])


def solve(rng, domain, A, B, speed, Q=1, R=1, allow_marginal=True):
    """The result in random units, and its gain in those given. A step is the fastest mode's."""
    x, u, cost = 10 ** rng.uniform(-3, 3, len(A)), *10 ** rng.uniform(-3, 3, 2)
    plant = lq.ContinuousPlant(A, B)
    plant = plant.sampled(1 / speed) if domain == "discrete" else plant
    plant = plant.replace(A=plant.A * x / x[:, None], B=plant.B * u / x[:, None])
    weights = lq.Cost(cost * Q * x**2, cost * R * u**2)
    result = lq.solve(lq.DesignProblem(plant, weights, allow_marginal=allow_marginal))
    return result, result.K * u / x


@DOMAINS
@pytest.mark.parametrize("kind", ["random", "integrator", "unweighted growth", "cheap input"])
@settings(max_examples=8)
@given(seeds)
def test_the_option_leaves_no_sound_mode_alone(domain, kind, seed):
    rng = np.random.default_rng(seed)
    A, B, speed = behind_an_actuator(rng)
    Q, R = np.ones(len(A)), 1
    if kind == "integrator":
        A[:, 0] = 0
    elif kind == "unweighted growth":
        A[:, 0], A[0, 0], Q[0] = 0, 0.3, 0
    elif kind == "cheap input":
        A, B, R = rng.normal(size=A.shape), rng.normal(size=B.shape), speed**-2
    result, K = solve(rng, domain, A, B, speed, Q, R)
    assert result.status == "optimal"
    assert distance(K, solve(rng, domain, A, B, speed, Q, R, allow_marginal=False)[1]) < 1e-7


@DOMAINS
@pytest.mark.parametrize("edge", EDGES.values(), ids=EDGES)
@settings(max_examples=8)
@given(seeds)
def test_a_marginal_mode_is_told_from_the_slow_ones(domain, edge, seed):
    rng = np.random.default_rng(seed)
    A, B, speed = behind_an_actuator(rng, most=6)
    result, K = solve(rng, domain, *with_modes(rng, A, B, edge), speed)
    assert len(result.marginal_modes) == len(edge)
    assert distance(K[:, : len(A)], solve(rng, domain, A, B, speed)[1]) < 1e-7


@DOMAINS
@settings(max_examples=8)
@given(seeds)
def test_slow_growth_that_no_input_reaches_is_refused(domain, seed):
    rng = np.random.default_rng(seed)
    A, B, speed = behind_an_actuator(rng)
    with pytest.raises(lq.NotStabilizableError):
        solve(rng, domain, *with_modes(rng, A, B, [[0, 1], [0.25, 0]]), speed)


def test_a_pendulum_with_a_cheap_input_has_its_closed_form():
    R, g = 1e-12, 9.8
    first = g + (g**2 + 1 / R) ** 0.5
    K = lq.lqr([[0, 1], [g, 0]], [0, 1], 1, R, allow_marginal=True)[0]
    assert K[0] == pytest.approx([first, (2 * first + 1 / R) ** 0.5], rel=1e-9)


@pytest.mark.parametrize(("coupling", "count"), [(1e-12, 1), (1e-9, 0)])
def test_a_row_with_one_tiny_entry_is_noise_or_a_coupling(coupling, count):
    plant = lq.ContinuousPlant([[0, coupling], [0, -1]], [0, 1])
    result = lq.solve(lq.DesignProblem(plant, lq.Cost(1, 1), allow_marginal=True))
    assert len(result.marginal_modes) == count


@pytest.mark.parametrize("pole", [-0.02, 0.02])
def test_under_a_discount_only_a_slow_pole_that_grows_draws_a_warning(pole):
    plant = lq.ContinuousPlant([[0, 0, 0], [1, pole, 1], [0, 0, -1e6]], [0, 0, 1e6])
    with collected_warnings() as messages:
        lq.solve(lq.DesignProblem(plant, lq.Cost([0, 0, 1], 1, discount=0.5)))
    assert ["not stable" in message for message in messages] == [True] * (pole > 0)
