import pickle
from fractions import Fraction

import numpy as np
import pytest
from helpers import distance
from hypothesis import given
from hypothesis import strategies as st

import lqrframe as lq
from lqrframe.horizon import design, recursion, stages

PLANT, COST = lq.Plant([[1, 0.5], [0, 1]], [0.125, 0.5], dt=0.5), lq.Cost(1, 1)


def random_task(seed, steps=6, shift=0.0):
    """Everything varies with time. `shift` lowers `Q`, until it is indefinite."""
    rng, plants, costs = np.random.default_rng(seed), [], []
    for _ in range(steps):
        root = rng.normal(size=(5, 3))
        W = root @ root.T
        plants.append(lq.Plant(0.6 * rng.normal(size=(3, 3)), rng.normal(size=(3, 2))))
        Q, R = W[:3, :3] - shift * np.eye(3), W[3:, 3:] + np.eye(2)
        costs.append(lq.Cost(Q, R, W[:3, 3:], rng.uniform(0.7, 1), allow_indefinite=shift > 0))
    return plants, costs, None, 2, rng.normal(size=(steps + 1, 3)), rng.normal(size=(steps, 2))


def cost_of_inputs(task, x, inputs):
    plants, costs, _, terminal, states, wanted = task
    total, factor = 0, 1
    for plant, cost, u, x_bar, u_bar in zip(plants, costs, inputs, states, wanted, strict=False):
        e, v = x - x_bar, u - u_bar
        total += factor * (e @ cost.Q @ e + v @ cost.R @ v + 2 * e @ cost.N @ v)
        x, factor = plant.A @ x + plant.B @ u, factor * cost.discount
    return total + factor * terminal * np.sum((x - states[-1]) ** 2)


@given(st.integers(0, 10**6), st.sampled_from([0, 1e-3]))
def test_no_other_inputs_cost_less(seed, shift):
    task, x0 = random_task(seed, shift=shift), np.array([1.0, -2, 3])
    schedule = lq.finite_horizon(*task)
    best, change = schedule.simulate(x0).inputs, np.random.default_rng(0).normal(size=(6, 2))
    lower, least, upper = (cost_of_inputs(task, x0, best + s * change) for s in (-1, 0, 1))
    assert least == pytest.approx(schedule.cost(x0), rel=1e-10)
    assert lower == pytest.approx(upper, rel=1e-10)  # so the parabola has its vertex here
    assert least < upper


@pytest.mark.parametrize("shift", [0, 1e-3])
def test_blocks_join_up(shift, monkeypatch):
    whole = lq.finite_horizon(*random_task(0, 11, shift))
    monkeypatch.setattr(stages, "_BLOCK", 4 * 36)
    pieces = lq.finite_horizon(*random_task(0, 11, shift))
    assert max(distance(pieces.K, whole.K), distance(pieces.feedforward, whole.feedforward)) < 1e-13


@given(st.integers(0, 10**6))
def test_units_do_not_matter(seed):
    plants, costs, *_ = random_task(seed)
    x, u = np.split(10 ** np.random.default_rng(seed).uniform(-8, 8, (5, 1)), [3])
    scaled = lq.finite_horizon(
        [lq.Plant(p.A * x.T / x, p.B * u.T / x) for p in plants],
        [c.replace(Q=x * c.Q * x.T, R=u * c.R * u.T, N=x * c.N * u.T) for c in costs],
    )
    assert distance(u * scaled.K / x.T, lq.finite_horizon(plants, costs).K) < 1e-10


def test_a_long_horizon_starts_with_the_steady_gain():
    problem = lq.examples.cart_pole()
    schedule, steady = lq.finite_horizon(problem.plant, problem.cost, 4000), lq.solve(problem)
    assert max(distance(schedule.K[0], steady.K), distance(schedule.X[0], steady.X)) < 1e-9
    assert np.array_equal(schedule.X, schedule.X.mT)


@pytest.mark.parametrize(
    ("A", "B", "terminal", "steps"),
    [([[1, 0.5], [0, 1]], [0.125, 0.5], 1e16, 8), ([[2, 0], [0.5, 0.75]], [0, 1], 1, 70)],
    ids=["a terminal weight that is a constraint", "a mode that grows out of reach"],
)
def test_hard_cases_match_exact_arithmetic(A, B, terminal, steps):
    schedule = lq.finite_horizon(lq.Plant(A, B), COST, steps, terminal)
    A, B, Q = (np.vectorize(Fraction, [object])(np.array(M, float)) for M in (A, B, np.eye(2)))
    X = Fraction(terminal) * Q
    for K in schedule.K[::-1]:
        gain = B @ X @ A / (1 + B @ X @ B)
        X = Q + A.T @ X @ (A - np.outer(B, gain))
        assert K[0] == pytest.approx(gain.astype(float), rel=1e-9)


def test_a_mode_that_nothing_weighs_may_grow_past_all_bounds():
    schedule = lq.finite_horizon(lq.Plant([[3, 0], [0, 0]], [0, 1]), lq.Cost([0, 1], 1), 1000)
    assert schedule.cost([1, 2]) == pytest.approx(4)


def test_a_reference_that_is_a_run_costs_nothing_however_far_out():
    inputs = np.ones((9, 1))
    states = [np.array([2.0**30, 0])]
    for u in inputs:
        states.append(PLANT.A @ states[-1] + PLANT.B @ u)
    schedule = lq.finite_horizon(PLANT, COST, reference_states=states, reference_inputs=1)
    assert schedule.cost(states[0]) == 0
    assert distance(schedule.simulate(states[0]).inputs, inputs) < 1e-6


def test_a_wrong_gain_is_caught_at_its_step(monkeypatch):
    def spoiled(*arguments):
        K, X = recursion.recur(*arguments)
        K[700] *= 1 + 1e-6
        return K, X

    monkeypatch.setattr(design, "recur", spoiled)
    with pytest.raises(lq.DesignFailedError, match="minimum at step 700"):
        lq.finite_horizon(PLANT, COST, 900)


def test_a_problem_that_rounding_decides_does_not_pass_in_silence():
    hidden = lq.Plant([[1.3, 0.7], [0.7, 1.3]], [1, 0])  # doubles along [1, 1], which Q ignores
    with pytest.warns(lq.LQRWarning, match="Rounding can move"):
        lq.finite_horizon(hidden, lq.Cost.from_outputs([0.3, -0.3], 1, 1), 200)


NEGATIVE = lq.Cost(1, -9, allow_indefinite=True)


@pytest.mark.parametrize(
    ("arguments", "kind", "words"),
    [
        ((PLANT, lq.Cost(1, 0), 5), lq.InvalidProblemError, "step 4 .* no single minimum"),
        ((PLANT, [COST, COST, NEGATIVE, COST]), lq.NoOptimumError, "step 2 .* no minimum"),
        ((lq.Plant(10, 0), COST, 200), lq.DesignFailedError, "overflows at step 59"),
        (
            (lq.Plant(10, 0), lq.Cost(-1, 1, allow_indefinite=True), 200),
            lq.DesignFailedError,
            "overflows at step 59",
        ),
    ],
)
def test_the_step_at_fault_is_named(arguments, kind, words):
    with pytest.raises(kind, match=words):
        lq.finite_horizon(*arguments)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"steps": None}, "steps is missing"),
        ({"steps": 0}, "steps must"),
        ({"steps": 10**12}, "limit for this plant"),
        ({"plant": [PLANT] * 3}, "plant has 3 entries, but 4 steps need 4"),
        ({"plant": []}, "plant is an empty list"),
        ({"plant": [PLANT, lq.Plant(1, 1)]}, r"plant\[1\]"),
        ({"plant": lq.ContinuousPlant(0, 1)}, "sampled"),
        ({"plant": PLANT.simulator()}, "linearize"),
        ({"cost": [COST, COST, lq.Cost([1, 2, 3], 1), COST]}, r"cost\[2\], Q must"),
        ({"cost": [COST, 1]}, r"cost\[1\] is a int"),
        ({"terminal": -1}, "terminal must be positive"),
        ({"terminal": np.eye(3)}, "terminal must be 2×2"),
        ({"reference_states": np.ones((4, 2))}, "reference_states has 4 rows.* need 5"),
        ({"reference_states": np.ones((2, 5))}, "Transpose"),
        ({"reference_inputs": np.ones(5)}, "reference_inputs has 5 rows.* need 4"),
        ({"reference_inputs": np.nan}, "reference_inputs is nan"),
    ],
)
def test_a_wrong_argument_is_named(changes, words):
    with pytest.raises(lq.InvalidProblemError, match=words):
        lq.finite_horizon(**{"plant": PLANT, "cost": COST, "steps": 4, **changes})


def test_a_schedule_prints_briefly_pickles_and_keeps_uneven_time():
    long = lq.finite_horizon(PLANT.replace(states=["<x>", "v"]), COST, 500, reference_states=[1, 0])
    assert len(str(long).splitlines()) < 12
    assert "&lt;x&gt;" in long._repr_html_()
    copy = pickle.loads(pickle.dumps(long))
    assert (copy.cost([0, 0]), copy.K.flags.writeable) == (long.cost([0, 0]), False)
    uneven = lq.finite_horizon([PLANT, PLANT.replace(dt=2)], COST)
    assert uneven.simulate([1, 0]).time.tolist() == [0, 0.5, 2.5]
