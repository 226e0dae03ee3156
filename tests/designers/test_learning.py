import gymnasium
import numpy as np
import pytest
from helpers import OtherUnits, by_control, cost_of, distance, random_problem, record, seeds
from hypothesis import given

import lqrframe as lq

DESIGNERS = ["PrimalDualQ", "ModelFreePGD"]
STATED = random_problem(0, n=3, radius=1.3)
A, B = STATED.plant.A, STATED.plant.B


def boxed(step, scale=1):
    return STATED.replace(plant=lq.Simulator(step, 3, 2, scale))


def noisy(size, seed=0):
    rng = np.random.default_rng(seed)
    return boxed(lambda x, u: A @ x + B @ u + size * rng.normal(size=3))


def logged(x, u):
    return STATED.replace(plant=lq.Trajectories(x, u))


@pytest.mark.parametrize("designer", DESIGNERS)
def test_a_plain_function_with_no_matrices(designer):
    probes = []

    def step(x, u):
        probes.append([*x, *u])
        return x[0] + x[1], x[1] + u[0]

    box = lq.Simulator(step, 2, 1, scale=[0.1, 2, 30])
    result = lq.solve(lq.DesignProblem(box, lq.Cost(1, 0.1)), designer)
    assert np.allclose(result.K, [[0.5792, 1.5456]], atol=5e-5)
    assert (result.status, result.uncertainty) == ("estimated", None)
    assert result.details["calls"] == len(probes)
    assert np.all(np.abs(probes) <= [0.1, 2, 30])


def test_a_model_free_designer_is_never_shown_the_matrices():
    class Curious(lq.Designer):
        needs_model = False

        def propose(self, problem, monitor):
            return lq.Proposal([1, 2], details={"plant": problem.plant})

    mass = lq.examples.double_integrator()
    assert isinstance(Curious().design(mass).details["plant"], lq.Simulator)
    assert Curious().design(mass.replace(plant=mass.plant.simulator())).cost == pytest.approx(6.7)


def test_the_learned_matrices_and_residuals():
    result, truth = lq.solve(boxed(lambda x, u: A @ x + B @ u)), lq.solve(STATED)
    assert distance(result.P, truth.P) < 1e-9
    assert distance(result.S, truth.S) < 1e-9
    steps = [each for each in result.history if "dual_residual" in each]
    for name in ("primal_residual", "dual_residual", "stationarity_residual"):
        assert steps[-1][name] < 1e-10 < steps[0][name]


@given(seeds)
def test_units_change_nothing(seed):
    stated = random_problem(seed, discount=0.99)
    units, (x, u) = OtherUnits(seed, stated), record(stated, 50)
    for plant in (units.problem.plant.simulator(), lq.Trajectories(x / units.x, u / units.u)):
        K = lq.solve(units.problem.replace(plant=plant)).K
        assert distance(units.gain_back(K), by_control(stated)[0]) < 1e-7


def test_a_nonlinear_simulator_is_learned_about_its_equilibrium():
    def step(x, u):
        return A @ np.sin(x) + B @ np.tanh(u) + x**2

    assert distance(lq.solve(boxed(step, 1e-3)).K, by_control(STATED)[0]) < 1e-5
    with pytest.warns(lq.LQRWarning, match="linear system poorly.*scale"):
        lq.solve(boxed(step, 1))


@pytest.mark.parametrize("noise", [0, 0.01])
def test_an_origin_that_is_no_equilibrium_warns(noise):
    step = noisy(noise).plant.step
    with pytest.warns(lq.LQRWarning, match=r"not an equilibrium: step\(0, 0\) moves x\[1\]\."):
        result = lq.solve(boxed(lambda x, u: step(x, u) + np.array([0, 0.1, 0])))
    assert distance(result.K, by_control(STATED)[0]) < 0.01


def test_noise_is_averaged_up_to_the_cap():
    few, many = (lq.PrimalDualQ(max_calls=cap).design(noisy(0.05)) for cap in (101, 8000))
    assert few.details["calls"] <= 101 < many.details["calls"] <= 8000
    best = lq.solve(STATED).cost
    assert cost_of(STATED, many.K) - best < (cost_of(STATED, few.K) - best) / 5
    assert np.ptp(many.uncertainty.cost_interval) < np.ptp(few.uncertainty.cost_interval) / 4
    with pytest.raises(lq.InvalidProblemError, match="max_calls"):
        lq.PrimalDualQ(max_calls=5).design(noisy(0.05))


@pytest.mark.parametrize("cap", range(15, 24))
@pytest.mark.parametrize("noise", [0, 1e-4])
def test_the_smallest_caps_hold(cap, noise):
    assert lq.PrimalDualQ(max_calls=cap).design(noisy(noise)).details["calls"] <= cap


@pytest.mark.parametrize(
    ("returned", "message"),
    [([0, np.nan, 0], "is nan"), ([0, 0], "vector of 3"), (None, "must hold numbers")],
)
def test_a_bad_return_is_explained(returned, message):
    with pytest.raises(lq.InvalidProblemError, match=f"step.*{message}"):
        lq.solve(boxed(lambda x, u: returned))


@pytest.mark.parametrize("kind", [ZeroDivisionError, np.linalg.LinAlgError, ValueError])
def test_a_step_that_raises_keeps_its_traceback(kind):
    def failing_step(x, u):
        raise kind("mine")

    with pytest.raises(kind, match=r"^mine$") as caught:
        lq.solve(boxed(failing_step))
    assert caught.traceback[-1].name == "failing_step"


def test_a_step_that_overwrites_its_arguments_and_its_answer_does_no_harm():
    buffer = np.zeros(3)

    def step(x, u):
        buffer[:] = A @ x + B @ u
        x[:], u[:] = np.nan, np.nan
        return buffer

    assert distance(lq.solve(boxed(step)).K, by_control(STATED)[0]) < 1e-9


def test_the_pendulum_stays_up():
    environment = gymnasium.make("Pendulum-v1").unwrapped
    environment.reset(seed=0)

    def step(x, u):
        environment.state = x
        environment.step(u)
        return environment.state

    K = lq.solve(lq.DesignProblem(lq.Simulator(step, 2, 1, 0.05), lq.Cost([1, 0.1], 0.1))).K
    environment.state = np.array([0.25, 0.1])
    heights = [environment.step(-K @ environment.state)[0][0] for _ in range(200)]
    assert min(heights) > 0.95
    assert np.abs(environment.state).max() < 1e-6


def test_many_short_runs_with_or_without_the_last_input():
    runs = [record(STATED, 2, seed) for seed in range(6)]
    states, inputs = [x for x, _ in runs], [u for _, u in runs]
    padded = [np.vstack([u, [9, 9]]) for u in inputs]
    assert logged(states, inputs) == logged(np.array(states), np.array(padded))
    assert distance(lq.solve(logged(states, inputs)).K, by_control(STATED)[0]) < 1e-9


def test_a_structure_from_a_log():
    mask = lq.StructureConstraint([[1, 1, 0], [0, 1, 1]])
    stated, log = STATED.replace(constraints=mask), logged(*record(STATED, 50))
    own = lq.solve(log.replace(constraints=mask))
    papers = lq.ModelFreePGD(objective="excitation").design(log.replace(constraints=mask))
    assert own.cost == pytest.approx(lq.solve(stated).cost, rel=1e-8)
    assert papers.cost > own.cost * (1 + 1e-4)


def test_a_noisy_log_gives_the_design_on_its_least_squares_fit():
    x, u = record(STATED, 10_000, noise=0.1)
    fit = np.linalg.lstsq(np.hstack([x[:-1], u]), x[1:])[0].T
    K = by_control(STATED.replace(plant=lq.Plant(fit[:, :3], fit[:, 3:])))[0]
    assert distance(lq.solve(logged(x, u)).K, K) < 1e-9


@pytest.mark.parametrize("source", ["log", "simulator"])
def test_the_interval_covers_the_truth_as_often_as_it_claims(source):
    covered = 0
    for seed in range(200):
        data = logged(*record(STATED, 300, seed, 0.05)) if source == "log" else noisy(0.02, seed)
        result = lq.PrimalDualQ(max_calls=400).design(data)
        low, high = result.uncertainty.cost_interval
        covered += low <= cost_of(STATED, result.K) <= high
    assert 180 <= covered <= 198  # 190 is expected, with a standard deviation of 3


def test_a_doubtful_gain_warns_and_the_bootstrap_is_seeded():
    data = logged(*record(STATED, 12, seed=1, noise=1.5))
    with pytest.warns(lq.LQRWarning, match="stabilizes only"):
        one, other = lq.solve(data, "PrimalDualQ"), lq.solve(data, "PrimalDualQ")
    assert one.uncertainty == other.uncertainty
    assert one.uncertainty.cost_interval[1] == np.inf
    assert "plausible plants" in str(one)


@pytest.mark.parametrize("digits", [16, 5])
def test_an_input_that_is_a_function_of_the_state_is_refused(digits):
    x, u = record(STATED, 500, noise=0.1, exploration=0)
    with pytest.raises(
        lq.InvalidProblemError, match=r"excite.*u\[0\] is a fixed function of x.*random"
    ):
        lq.solve(logged(x.round(digits), u.round(digits)))


def test_other_missing_directions_are_named():
    x, u = record(STATED, 50)
    with pytest.raises(lq.InvalidProblemError, match=r"too short.*at least 5"):
        lq.solve(logged(x[:4], u[:4]))
    with pytest.raises(lq.InvalidProblemError, match=r"u\[1\] is zero throughout"):
        lq.solve(logged(x, u * [1, 0]))
    with pytest.raises(lq.InvalidProblemError, match=r"x\[2\] is a fixed function of x\[0\],"):
        lq.solve(logged(x[:, [0, 1, 0]], u))


@pytest.mark.filterwarnings("ignore:The gain stabilizes only")
def test_a_log_about_an_operating_point_warns():
    x, u = record(STATED, 500, noise=0.01)
    with pytest.warns(lq.LQRWarning, match="operating point"):
        lq.solve(logged(x + 1, u))
