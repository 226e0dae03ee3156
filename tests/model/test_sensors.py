"""A plant's feedthrough and its sensors' names, and plants with a mass matrix."""

import pickle

import control
import numpy as np
import pytest
import scipy.sparse
from helpers import distance, seeds
from hypothesis import given

import lqrframe as lq

SYSTEM = control.ss(
    [[0, 1], [-4, -0.1]], [[0], [1]], [[1, 0], [-4, -0.1]], [[0], [1]], outputs=["x", "accel"]
)
FLOW = lq.ContinuousPlant.from_control(SYSTEM)


def test_the_feedthrough_and_the_names_survive_every_conversion():
    sampled = lq.DesignProblem(FLOW, lq.Cost(1, 1)).sampled(0.1, 0.25).with_integrators([1, 0])
    for plant in (
        FLOW,
        FLOW.sampled(0.1),
        lq.Plant.from_control(SYSTEM, 0.1),
        lq.Plant.from_control(SYSTEM.sample(0.1)),
        pickle.loads(pickle.dumps(sampled)).plant.unaugmented(),
        lq.kalman(sampled.plant, lq.Noise(1, 1)).plant,
        FLOW.replace(C=SYSTEM.C.tolist()),
    ):
        assert np.array_equal(plant.to_control().D, SYSTEM.D)
        assert plant.to_control().output_labels == ["x", "accel"] == list(plant.output_names)


def test_a_delay_delays_the_feedthrough_too():
    plant, z = FLOW.sampled(0.1), np.exp(0.3j)
    delayed = plant.with_input_delay(1).with_integrators([1, 0]).with_input_delay(2)
    assert distance(delayed.to_control()(z), plant.to_control()(z) / z**3) < 1e-12


def test_other_sensors_do_not_inherit_the_feedthrough():
    assert FLOW.replace(C=None) == lq.ContinuousPlant(SYSTEM.A, SYSTEM.B)
    with pytest.warns(lq.LQRWarning, match="feedthrough D"):
        other = FLOW.replace(C=np.eye(2))
    assert (other.D, other.outputs) == (None, None)


@pytest.mark.parametrize("plant", [FLOW, FLOW.sampled(0.1).with_input_delay(1)])
def test_outputs_with_a_feedthrough_are_not_integrated_without_it(plant):
    with pytest.raises(lq.InvalidProblemError, match="feedthrough D"):
        plant.with_integrators()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"D": 1}, r"without C.*'D'"),
        ({"outputs": "y"}, r"without C.*'outputs'"),
        ({"C": 1, "D": [1, 2]}, "D must be 1×1"),
        ({"C": 1, "outputs": ["a", "b"]}, "outputs must be a list of 1"),
    ],
)
def test_sensors_that_do_not_fit_are_refused(options, message):
    with pytest.raises(lq.InvalidProblemError, match=message):
        lq.Plant(1, 1, **options)


def test_a_transfer_function_draws_a_warning():
    with pytest.warns(lq.LQRWarning, match="control.ss"):
        lq.ContinuousPlant.from_control(control.tf(1, [1, 3, 2]))


@given(seeds)
def test_a_mass_matrix_in_any_units(seed):
    rng = np.random.default_rng(seed)
    A, B, E = rng.normal(size=(4, 4)), rng.normal(size=(4, 2)), rng.normal(size=(4, 4))
    rows, x = 10 ** rng.uniform(-8, 8, (2, 4, 1))
    matrices = scipy.sparse.csr_array(rows * E * x.T), rows * E @ A * x.T, rows * E @ B
    plant = lq.ContinuousPlant.from_descriptor(*matrices)
    assert max(distance(x * plant.A / x.T, A), distance(x * plant.B, B)) < 1e-9
    E[3] = E[0] / 3 + E[1]
    with pytest.raises(lq.InvalidProblemError, match="E is singular"):
        lq.ContinuousPlant.from_descriptor(rows * E * x.T, A, B)
