import pickle
import re
from fractions import Fraction

import control
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from helpers import distance
from hypothesis import given
from hypothesis import strategies as st

import lqrframe as lq

A, B, C = np.array([[1, 0.2], [0, 0.8]]), np.array([[0.0], [1]]), np.array([[1.0, 0]])
NAMES = ["angle", "rate"]
PLANT = lq.Plant(A, B, C, states=NAMES)
FLOW = lq.ContinuousPlant([[0, 1], [0, -2]], B, C, states=NAMES)
REGULATOR_WORDS = re.compile(r"actuator|input|weight|cost|\b[QRN]\b")


def random_case(seed):
    """A plant with three states and two sensors, and two noises that are correlated with theirs."""
    rng = np.random.default_rng(seed)
    A, G, C, root = (rng.normal(size=shape) for shape in [(3, 3), (3, 2), (2, 3), (4, 6)])
    joint = root @ root.T
    return 0.6 * A, G, C, joint[:2, :2], joint[2:, 2:], joint[:2, 2:]


@given(st.integers(0, 10**6))
def test_no_error_is_left_that_the_innovation_could_explain(seed):
    A, G, C, W, V, S = random_case(seed)
    found = lq.kalman(lq.Plant(A, G, C), lq.Noise(W, V, S, G))
    # Each error as a matrix on [x - x̂; w; v].
    spread = np.zeros((7, 7))
    spread[:3, :3], spread[3:, 3:] = found.P, np.block([[W, S], [S.T, V]])
    innovation = np.hstack([C, np.zeros((2, 2)), np.eye(2)])
    predicted = np.hstack([A, G, np.zeros((3, 2))]) - found.L @ innovation
    filtered = np.eye(3, 7) - found.M @ innovation
    assert distance(predicted @ spread @ predicted.T, found.P) < 1e-9
    for error in (predicted, filtered):
        assert np.abs(error @ spread @ innovation.T).max() < 1e-9 * np.abs(spread).max()
    assert distance(np.poly(found.poles), np.poly(A - found.L @ C)) < 1e-9


@given(st.integers(0, 10**6), st.sampled_from([lq.Plant, lq.ContinuousPlant]))
def test_units_do_not_matter(seed, kind):
    A, G, C, W, V, S = random_case(seed)
    x, y = np.split(10 ** np.random.default_rng(seed).uniform(-6, 6, (5, 1)), [3])
    plain = lq.kalman(kind(A, G, C), lq.Noise(W, V, S, G))
    scaled = lq.kalman(kind(x * A / x.T, G, y * C / x.T), lq.Noise(W, y * V * y.T, S * y.T, x * G))
    assert distance(scaled.L / x * y.T, plain.L) < 1e-8
    assert distance(scaled.P / x / x.T, plain.P) < 1e-8
    assert plain.M is None or distance(scaled.M / x * y.T, plain.M) < 1e-8


def test_a_correlated_scalar_filter_in_continuous_time():
    found = lq.kalman(lq.ContinuousPlant(-1, 1, C=2), lq.Noise(3, 4, cross=1))
    P = max(np.roots([1, 3, -2.75]))  # 2aP + w = (cP + s)² / v
    assert (found.P.item(), found.L.item()) == pytest.approx((P, (2 * P + 1) / 4), rel=1e-12)
    assert found.M is None


@pytest.mark.parametrize("variance", [1e-3, 1e-8, 1e-13])
def test_two_precise_sensors_of_one_state_are_weighed_by_their_precision(variance):
    found = lq.kalman(lq.Plant(0, 1, C=[[1], [1]]), lq.Noise(1, [variance, 3 * variance]))
    precisions = [1 / Fraction(variance), 1 / Fraction(3 * variance)]
    assert distance(found.M, [[float(p / (1 + sum(precisions))) for p in precisions]]) < 1e-10


def test_an_exact_sensor_is_believed_in_discrete_time():
    assert lq.kalman(PLANT, lq.Noise(1, 0)).M[0, 0] == pytest.approx(1)


@pytest.mark.parametrize(("name", "dt"), [("dlqe", True), ("lqe", 0), ("lqe", 0.5)])
def test_the_drop_ins_match_python_control(name, dt):
    A, G, C, W, V, S = random_case(1)
    # python-control refuses a GWG' that rounding has left asymmetric, so keep that product exact.
    G, W, S = G.round(), W.round() + np.eye(len(W)), S / 10
    with_feedthrough = control.ss(A, G, C, np.ones((2, 2)), dt)
    ours, theirs = getattr(lq, name), getattr(control, name)
    for arguments in [(A, G, C, W, V), (with_feedthrough, W, V)]:
        (L, P, E), (gain, p, e) = (f(*arguments, method="scipy") for f in (ours, theirs))
        assert max(distance(L, gain), distance(P, p), distance(np.poly(E), np.poly(e))) < 1e-9
        assert L.flags.writeable
        assert np.array_equal(ours(*arguments, S)[0], ours(*arguments, NN=S)[0])
        assert distance(ours(*arguments, S)[0], L) > 0.01


@pytest.mark.parametrize(
    ("plant", "noise", "kind", "words"),
    [
        (PLANT.replace(C=[0, 1]), (1, 1), lq.NotDetectableError, "add a sensor for angle"),
        (FLOW.replace(C=[0, 1]), (1, 1), lq.NotDetectableError, "add a sensor for angle"),
        (PLANT, (0, 1), lq.NoOptimumError, "process noise on angle"),
        (FLOW, (0, 1), lq.NoOptimumError, "process noise on angle"),
        (PLANT.replace(C=[[1, 0], [2, 0]]), (1, 0), lq.InvalidProblemError, "positive variance"),
        (FLOW, (1, 0), lq.InvalidProblemError, "sensor must be positive definite"),
        (PLANT.replace(C=None), (1, 1), lq.InvalidProblemError, "no C"),
        (PLANT, (-1, 1), lq.InvalidProblemError, "process is a covariance"),
        (PLANT, ([1, 2, 3], 1), lq.InvalidProblemError, "process must be 2×2"),
        (PLANT, (1, [1, 2]), lq.InvalidProblemError, "sensor must be 1×1"),
        (PLANT, (1, 1, [2, 0]), lq.InvalidProblemError, "cross is too large"),
        (PLANT, (1, 1, None, [1, 2, 3]), lq.InvalidProblemError, "G must have 2 rows"),
        (PLANT.simulator(), (1, 1), lq.InvalidProblemError, "plant must be"),
    ],
)
def test_an_error_speaks_of_sensors_and_noise(plant, noise, kind, words):
    with pytest.raises(kind, match=words) as caught:
        lq.kalman(plant, lq.Noise(*noise))
    assert not REGULATOR_WORDS.search(str(caught.value))
    assert all("angle" in mode.states for mode in getattr(caught.value, "modes", ()))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((A, B, C, 1), "takes"),
        ((A, [1, 2, 3], C, 1, 1), "G must"),
        ((A, B, C, [1, 2], 1), "QN must"),
        ((A, B, C, 1, -1), "RN is"),
        ((A, B, C, 1, 1, [1, 2]), "NN must"),
        ((FLOW, 1, 1), "must be discrete"),
    ],
)
def test_a_drop_in_names_its_own_arguments(arguments, words):
    with pytest.raises(lq.InvalidProblemError, match=words):
        lq.dlqe(*arguments)


def test_of_a_augmented_plant_only_the_own_states_are_estimated():
    augmented, noise = PLANT.with_integrators().with_input_delay(2), lq.Noise([1, 2], 1)
    assert np.array_equal(lq.kalman(augmented, noise).L, lq.kalman(PLANT, noise).L)
    with pytest.raises(lq.InvalidProblemError, match="C reads an integrator"):
        lq.kalman(augmented.replace(C=np.eye(5)), noise)


@pytest.mark.parametrize("plant", [PLANT, FLOW])
def test_an_estimator_prints_pickles_and_is_cross_checked(plant):
    found = lq.kalman(plant.replace(states=["<angle>", "rate"]), lq.Noise(1, 1, [0.5, 0]))
    assert "&lt;angle&gt;" in found._repr_html_()
    assert ("M (filter)" in str(found)) == (plant is PLANT)
    copy = pickle.loads(pickle.dumps(found))
    assert (str(copy), copy.noise) == (str(found), found.noise)
    assert not copy.L.flags.writeable
    assert not found.L.flags.writeable
    check = lq.cross_check(found)
    assert check.agrees
    assert "covariance" in str(check)
    wrong = lq.Estimator(plant, found.noise, 1.01 * found.L, None, found.P, found.poles)
    assert lq.cross_check(wrong).gain_difference == pytest.approx(0.01)


@given(st.integers(0, 10**6))
def test_intensities_are_sampled_as_a_fine_sum_of_their_increments(seed):
    A, G, C, W, V, S = random_case(seed)
    dt, flow = 0.3, lq.ContinuousPlant(A, G[:, :1], C)
    found = lq.kalman(flow, lq.Noise(W, V, S, G, actuator=2), dt=dt)
    nodes, shares = np.polynomial.legendre.leggauss(10)
    flows = np.array([scipy.linalg.expm(A * dt * (1 + node) / 2) for node in nodes])
    intensity = G @ W @ G.T + 2 * flow.B @ flow.B.T
    process = np.tensordot(shares * dt / 2, flows @ intensity @ flows.mT, 1)
    cross = np.tensordot(shares / 2, flows @ G @ S, 1)
    assert found.plant == flow.sampled(dt)
    P = scipy.linalg.solve_discrete_are(found.plant.A.T, C.T, process, V / dt, s=cross)
    assert distance(found.P, P) < 1e-7


def test_the_sampled_filter_tends_to_the_continuous_one():
    noise = lq.Noise([1, 2], 0.5, [0.3, 0.1])
    assert distance(lq.kalman(FLOW, noise, dt=1e-5).L / 1e-5, lq.kalman(FLOW, noise).L) < 1e-4
    with pytest.raises(lq.InvalidProblemError, match="intensities"):
        lq.kalman(FLOW.sampled(0.1), noise, dt=0.1)


@pytest.mark.parametrize("turned", [False, True])
def test_an_unobservable_position_is_left_alone(turned):
    T = np.array([[0.8, 0.6], [-0.6, 0.8]]) if turned else np.eye(2)
    car, noise = lq.Plant(T @ A @ T.T, T @ B, T.T[1]), lq.Noise(1, 1)
    with pytest.raises(lq.NotDetectableError, match=r"unobservable.*allow_marginal"):
        lq.kalman(car, noise)
    found, P = lq.kalman(car, noise, allow_marginal=True), np.eye(2)
    for _ in range(200):  # the time-varying filter, whose gains settle although P does not
        M = P @ car.C.T / (car.C @ P @ car.C.T + 1)
        P = car.A @ (P - M @ car.C @ P) @ car.A.T + np.eye(2)
    assert max(distance(found.M, M), distance(found.L, car.A @ M)) < 1e-7
    assert np.isinf(found.P[0, 0])
    assert "unobservable" in str(pickle.loads(pickle.dumps(found)))
    assert lq.plots.poles(found).lines[-1].get_label() == "left alone"
    assert "Cross-check" in str(lq.cross_check(found))


def test_a_growing_mode_is_never_left_alone():
    for allowed in False, True:
        with pytest.raises(lq.NotDetectableError) as caught:
            lq.kalman(PLANT.replace(A=1.1 * A, C=[0, 1]), lq.Noise(1, 1), allow_marginal=allowed)
        assert "allow_marginal" not in str(caught.value)


def test_labelled_noise_is_read_by_its_labels():
    plant = lq.Plant(A, np.eye(2), [[1, 0], [1, 1]], None, NAMES, ["a", "b"], outputs=["p", "q"])
    plain = lq.Noise([[2, 1], [1, 3]], [1, 5], [[0.1, 0.2], [0, 0.3]], actuator=[1, 9])
    labelled = lq.Noise(
        pd.DataFrame(plain.process, NAMES, NAMES).iloc[::-1],
        pd.Series({"q": 5, "p": 1}),
        pd.DataFrame(plain.cross, NAMES, ["p", "q"]).iloc[::-1, ::-1],
        actuator=pd.Series({"b": 9, "a": 1}),
    )
    wanted = lq.kalman(plant, plain)
    for noise in labelled, pickle.loads(pickle.dumps(labelled)), labelled.replace(sensor=[1, 5]):
        assert np.array_equal(lq.kalman(plant, noise).L, wanted.L)
    others = plain.replace(sensor=pd.Series({"z": 1, "p": 5}))
    assert np.array_equal(lq.kalman(plant, others).L, wanted.L)
    assert re.search(r"M \(filter\) +p +q", str(wanted))
