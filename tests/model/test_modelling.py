import control
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from helpers import by_control, distance, problem, random_problem

import lqrframe as lq

FLOW = control.ss([[0, 1], [-2, 0.3]], [[0], [1]], [[1, 0]], 0, states=["q", "v"], inputs="f")
SAMPLED = FLOW.sample(0.1)
A, B, Q, R, N = SAMPLED.A, SAMPLED.B, np.diag([2.0, 1]), np.eye(1), np.array([[0.2], [0.1]])


def test_from_and_to_control():
    plant = lq.Plant.from_control(FLOW, dt=0.1)
    assert (plant.states, plant.inputs, plant.dt) == (("q", "v"), ("f",), 0.1)
    assert np.allclose(np.hstack([plant.A, plant.B]), np.hstack([A, B]), rtol=1e-13)
    assert lq.Plant.from_control(plant.to_control()) == plant


def test_a_transfer_function_and_an_unknown_period():
    with pytest.warns(lq.LQRWarning, match="control.ss"):
        plant = lq.Plant.from_control(control.tf(1, [1, -0.5], True))
    assert (plant.A.item(), plant.dt, plant.to_control().dt is True) == (0.5, None, True)


@pytest.mark.parametrize(
    ("system", "dt"), [(FLOW, None), (SAMPLED, 0.2), (control.ss(A, B, Q, 0, None), 0.1)]
)
def test_the_time_base_is_never_guessed(system, dt):
    with pytest.raises(lq.InvalidProblemError, match="dt"):
        lq.Plant.from_control(system, dt)


def test_dots_in_names_reach_python_control():
    plant = lq.Plant(A, B, states=["a.b", "a_b"], inputs=["pump.1"])
    controller = lq.solve(lq.DesignProblem(plant, lq.Cost(1, 1))).controller()
    assert controller.input_labels == plant.to_control().output_labels == ["a_b_", "a_b"]


def test_an_input_delay_is_a_power_of_z():
    plant = lq.Plant.from_control(SAMPLED)
    z = 0.3 + 0.8j
    assert plant.with_input_delay(3).to_control()(z) == pytest.approx(SAMPLED(z) / z**3)
    assert plant.with_input_delay(0) == plant


def test_an_input_delay_keeps_several_inputs_apart():
    plant = random_problem(0).plant.replace(C=np.eye(4))
    assert np.allclose(plant.with_input_delay(2).to_control()(2), plant.to_control()(2) / 4)


def test_integrators_match_integral_action():
    plant = lq.Plant.from_control(SAMPLED).with_integrators()
    K = control.dlqr(SAMPLED, np.eye(3), 1, integral_action=SAMPLED.C, method="scipy")[0]
    assert distance(lq.solve(lq.DesignProblem(plant, lq.Cost(1, 1))).K, K) < 1e-10


@pytest.mark.parametrize(
    ("args", "options"),
    [
        ((A, B, Q, R), {}),
        ((A, B, Q, R, N), {}),
        ((SAMPLED, Q, R), {}),
        ((SAMPLED, Q, R, N), {}),
        ((A, B, np.eye(3), R), {"integral_action": SAMPLED.C}),
    ],
)
def test_dlqr_is_a_drop_in(args, options):
    ours, theirs = (dlqr(*args, **options, method="scipy") for dlqr in (lq.dlqr, control.dlqr))
    assert distance(ours[0], theirs[0]) < 1e-10
    assert distance(ours[1], theirs[1]) < 1e-10
    assert np.allclose(np.sort_complex(ours[2]), np.sort_complex(theirs[2]))
    assert ours[0].flags.writeable


@pytest.mark.parametrize("args", [(FLOW, Q, R), (A, B, Q), ()])
def test_dlqr_refuses_what_it_cannot_read(args):
    with pytest.raises(lq.InvalidProblemError):
        lq.dlqr(*args)


def test_brysons_rule():
    cost = lq.Cost.from_limits([2, np.inf], 0.1)
    assert np.array_equal(cost.Q, np.diag([0.25, 0]))
    assert pytest.approx(100) == cost.R


def test_a_cost_on_outputs():
    rng = np.random.default_rng(0)
    C, D, x, u = (rng.normal(size=shape) for shape in [(2, 3), (2, 2), 3, 2])
    cost, y = lq.Cost.from_outputs(C, [1, 5], 0.1, D), C @ x + D @ u
    stated = x @ cost.Q @ x + u @ cost.R @ u + 2 * x @ cost.N @ u
    assert stated == pytest.approx(y**2 @ [1, 5] + 0.1 * u @ u)


def test_a_continuous_cost_is_its_integral():
    flow, weights = np.block([[FLOW.A, FLOW.B], [np.zeros(3)]]), np.block([[Q, N], [N.T, R]])

    def rate(t):
        return scipy.linalg.expm(t * flow).T @ weights @ scipy.linalg.expm(t * flow)

    cost = lq.Cost.from_continuous(FLOW.A, FLOW.B, Q, R, 1.5, N)
    sampled = np.block([[cost.Q, cost.N], [cost.N.T, cost.R]])
    assert distance(sampled, scipy.integrate.quad_vec(rate, 0, 1.5)[0]) < 1e-11


def test_a_continuous_cost_on_a_stiff_plant():
    assert pytest.approx(1 / 2e4) == lq.Cost.from_continuous(-1e4, 1, 1, 1, dt=1).Q


def test_simulation_closed_loop_and_controller_agree_with_python_control():
    plant = lq.Plant.from_control(SAMPLED).replace(C=None)
    result = lq.solve(lq.DesignProblem(plant, lq.Cost(Q, R)))
    time, x, u = result.simulate([1, -1], 30)
    _, built = control.create_statefbk_iosystem(plant.to_control(), result.K)
    for loop in (
        result.closed_loop(),
        control.feedback(plant.to_control(), result.controller(), 1),
    ):
        assert np.allclose(control.initial_response(loop, time, [1, -1]).outputs.T, x)
    outputs = control.input_output_response(built, time, 0, [1, -1]).outputs.T
    assert np.allclose(outputs[:-1], np.hstack([x[:-1], u]))
    assert (result.closed_loop().dt, result.closed_loop().output_labels) == (0.1, ["q", "v"])


@pytest.mark.parametrize("name", sorted(set(lq.examples.__all__) - {"room"}))
def test_examples_agree_with_python_control(name):
    stated = getattr(lq.examples, name)()
    assert distance(lq.solve(stated).K, by_control(stated)[0]) < 1e-8


def test_the_chain_has_the_frequencies_of_a_string():
    angles = np.angle(np.linalg.eigvals(lq.examples.mass_spring_chain(6, dt=0.1).plant.A))
    assert np.allclose(np.sort(angles)[6:] / 0.1, 2 * np.sin(np.arange(1, 7) * np.pi / 14))


def test_cross_check_says_which_side_is_off():
    check = lq.cross_check(lq.evaluate(lq.examples.double_integrator(), [1, 2]))
    assert not check.agrees
    assert "python-control has the smaller residual" in str(check)
    assert check.gain_difference == pytest.approx(0.3752, abs=1e-4)


def test_cross_check_sees_through_python_control(monkeypatch):
    result = lq.solve(problem(A, B))
    monkeypatch.setattr(control, "dlqr", lambda *_, **__: (1.01 * result.K, 1.01 * result.X, None))
    assert "lqrframe has the smaller residual" in lq.cross_check(result).verdict
    monkeypatch.setattr(control, "dlqr", lambda *_, **__: (0 * result.K, result.X, None))
    assert "does not stabilize" in lq.cross_check(result).verdict


def test_cross_check_treats_the_optimum_as_a_bound_under_constraints():
    check = lq.cross_check(lq.solve(problem(A, B, constraints=lq.StructureConstraint([0, 1]))))
    assert check.agrees
    assert check.control_cost < check.cost
    assert "bound" in check._repr_html_()


def test_what_other_libraries_hand_over():
    assert lq.Plant(1, 1).with_input_delay(0.14 / 0.02).n_states == 8
    assert lq.Cost.from_outputs(np.eye(2), 1, [1, 2], D=np.zeros((1, 1))).R.tolist() == [1, 2]
    assert lq.dlqr(2, 1, 0, 1, integral_action=np.zeros((0, 1)))[0] == pytest.approx(1.5)
    shared = lq.Plant.from_control(control.ss(0.5, 1, 1, 0, 0.1, states="valve", inputs="valve"))
    assert shared.states == shared.inputs == ("valve",)
    with pytest.warns(lq.LQRWarning, match=r"control\.ss"):
        lq.dlqr(control.tf(1, [1, -2], True), 1, 1)


def test_an_output_gain_can_be_evaluated():
    seen = lq.examples.double_integrator().replace(constraints=lq.StructureConstraint(C=[1, 2]))
    assert lq.evaluate(seen, 0.5).K.tolist() == lq.evaluate(seen, [0.5, 1]).K.tolist() == [[0.5, 1]]


def test_matlabs_lqi_sums_the_error_times_the_period():
    plant = lq.Plant([[0.9, 0.1], [0, 0.8]], [0, 1], C=[1, 0], dt=0.05)
    A = np.block([[plant.A, np.zeros((2, 1))], [-plant.dt * plant.C, np.ones((1, 1))]])
    theirs = control.dlqr(A, [[0], [1], [0]], np.diag([1, 2, 30]), 1)[0]
    ours = lq.dlqr(plant, [1, 2, 30], 1, integral_action=-plant.dt * plant.C)[0]
    assert distance(ours, theirs) < 1e-9


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_simulator_is_linearized_by_its_own_scale(unit):
    def step(x, u):
        return [x[0] + unit * np.sin(x[0] / unit) * x[1], x[1] * np.exp(u[0])]

    plant = lq.Simulator(step, 2, 1, scale=[unit, 1, 1]).linearize([unit, 2], [0.5])
    A = np.array([[1 + 2 * np.cos(1), unit * np.sin(1)], [0, np.exp(0.5)]])
    assert plant.A.ravel().tolist() == pytest.approx(A.ravel(), rel=1e-8, abs=1e-14)
    assert plant.B.ravel().tolist() == pytest.approx([0, 2 * np.exp(0.5)], rel=1e-8)
