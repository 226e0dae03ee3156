"""How often a gain from a log works, and how often its verdict is wrong, beside a plain fit."""

import warnings
from collections import Counter
from functools import partial

import control
import numpy as np
import scipy.linalg
from measure import show

import lqrframe as lq

PER_FAMILY = 100
FURTHER = 500  # logs of the shortest kind, on which a silent failure is likeliest


# Long logs. Each family takes a plant, and returns the true one with the matrix of what is logged.


def whole_state(rng, A, B):
    return A, B, np.eye(len(A))


def dead_time(rng, A, B):
    plant = lq.Plant(A, B).with_input_delay(rng.integers(1, 25))
    return plant.A, plant.B, np.eye(len(A), plant.n_states)


def slow_actuator(rng, A, B):
    (n, m), pole = B.shape, rng.uniform(0.5, 0.95)
    augmented = np.block([[A, B], [np.zeros((m, n)), pole * np.eye(m)]])
    return augmented, np.vstack([0 * B, (1 - pole) * np.eye(m)]), np.eye(n, n + m)


def unlogged_vibration(rng, A, B):
    (n, m), turn = B.shape, rng.uniform(0.2, 1.5)
    mode = 0.98 * np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    pushed = np.vstack([B, 0.1 * rng.normal(size=(2, m))])
    return scipy.linalg.block_diag(A, mode), pushed, np.hstack([np.eye(n), rng.normal(size=(n, 2))])


def noisy_sensors(rng, A, B):
    return whole_state(rng, A, B)


def long_log(family, seed):
    """1 to 4 logged states in units up to 1e3 apart, and 500 to 10,000 rows under random steps."""
    rng = np.random.default_rng(seed)
    n, m, rows = rng.integers(1, 5), rng.integers(1, 3), int(500 * 20 ** rng.random())
    A = scipy.linalg.expm(0.2 * rng.normal(size=(n, n)))
    A *= rng.uniform(0.9, 0.995) / max(abs(np.linalg.eigvals(A)))
    A, B, C = family(rng, A, 0.2 * rng.normal(size=(n, m)))
    u = rng.normal(size=(rows, m)).repeat(rng.integers(1, 30), axis=0)[:rows]
    s = 10 ** rng.uniform(-3, -1.5) * rng.normal(size=(rows + 1, len(A))) * C.any(axis=0)
    for k in range(rows):
        s[k + 1] += A @ s[k] + B @ u[k]
    unit = 10 ** rng.uniform(-1.5, 1.5, (n, 1))
    x = s @ (unit * C).T
    if family is noisy_sensors:
        x += rng.uniform(0.01, 0.1) * x.std(axis=0) * rng.normal(size=x.shape)
    cost = lq.Cost(unit.ravel() ** -2, 10 ** rng.uniform(-3, 0))
    return lq.DesignProblem(lq.Trajectories(x, u), cost), (A, B, unit * C)


# Short or poorly excited logs. Each family returns the problem and the true plant.


def simulated(rng, A, B, u, noise, K=None):
    """The states from rest, under `u` less any feedback, which is taken from `u` in place."""
    x = noise * rng.normal(size=(len(u) + 1, len(A)))
    x[0] = 0
    for k in range(len(u)):
        u[k] -= 0 if K is None else K @ x[k]
        x[k + 1] += A @ x[k] + B @ u[k]
    return x


def three_states(runs, steps, cost, seed):
    """The usual benchmark of data-driven LQR: barely unstable, with noise as large as the input."""
    rng, eye = np.random.default_rng(seed), np.eye(3)
    A = 1.01 * eye + 0.01 * (np.eye(3, k=1) + np.eye(3, k=-1))
    u = rng.normal(size=(runs, steps, 3))
    x = [simulated(rng, A, eye, run, 1) for run in u]
    return lq.DesignProblem(lq.Trajectories(x, list(u)), cost), (A, eye, eye)


def faint_test_signal(seed):
    """200 rows of 2 to 4 states under feedback, with a test signal as small as the noise."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 5)
    A, B = scipy.linalg.expm(0.2 * rng.normal(size=(n, n))), 0.2 * rng.normal(size=(n, 1))
    A *= rng.uniform(0.9, 1.02) / max(abs(np.linalg.eigvals(A)))
    u = rng.normal(size=(200, 1))
    x = simulated(rng, A, B, u, 1, control.dlqr(A, B, np.eye(n), 10, method="scipy")[0])
    return lq.DesignProblem(lq.Trajectories(x, u), lq.Cost(1, 1e-3)), (A, B, np.eye(n))


def a_few_steps(seed):
    """A heater behind a slow, noisy sensor: 400 rows with 4 levels of the input."""
    rng = np.random.default_rng(seed)
    heater, sensor = rng.uniform(0.97, 0.995), rng.uniform(0.7, 0.95)
    A, B = np.array([[sensor, 1 - sensor], [0, heater]]), np.array([[0], [1 - heater]])
    u = rng.normal(size=(4, 1)).repeat(100, axis=0)
    x = simulated(rng, A, B, u, 0)[:, 0] + 0.005 * rng.normal(size=401)
    cost = lq.Cost(1, 10 ** rng.uniform(-5, -2))
    return lq.DesignProblem(lq.Trajectories(x, u), cost), (A, B, np.eye(1, 2))


def steps_and_ramps(seed):
    """A motor with dead time and a noisy sensor: a step and a ramp each way, of 400 rows each."""
    rng = np.random.default_rng(seed)
    pole = rng.uniform(0.85, 0.98)
    A, B, C = dead_time(rng, np.array([[pole]]), np.array([[1 - pole]]))
    shapes = np.sign(np.arange(400.0)), np.arange(400) / 400
    u = [sign * shape[:, None] for shape in shapes for sign in (1, -1)]
    x = [simulated(rng, A, B, run, 0) @ C.T + 0.003 * rng.normal(size=(401, 1)) for run in u]
    return lq.DesignProblem(lq.Trajectories(x, u), lq.Cost(1, 10 ** rng.uniform(-3, 0))), (A, B, C)


def plain_fit(problem):
    """Least squares, and then python-control's gain."""
    log, n = problem.plant, problem.n_states
    before = np.vstack(
        [np.hstack([x[:-1], u]) for x, u in zip(log.states, log.inputs, strict=True)]
    )
    fit = np.linalg.lstsq(before, np.vstack([x[1:] for x in log.states]))[0].T
    return control.dlqr(fit[:, :n], fit[:, n:], problem.cost.Q, problem.cost.R, method="scipy")[0]


def stabilizes(K, A, B, C):
    """Whether a gain on the logged signals and their past stabilizes the true plant."""
    (n, s), m = C.shape, B.shape[1]
    lags = (K.shape[1] - n) // (n + m)
    state = np.eye(s + lags * (n + m))
    history = np.vstack([C @ state[:s], state[s:]])
    u, past_u = -K @ history, history[n * (lags + 1) :]
    past = [history[: n * lags], np.vstack([u, past_u])[: m * lags]]
    return max(abs(np.linalg.eigvals(np.vstack([A @ state[:s] + B @ u, *past])))) < 1


def verdict(problem, truth):
    """Whether the proposed gain works, and whether it was refused, warned of, or passed."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            K = lq.solve(problem).K
        except lq.LQRError as error:
            K = getattr(error, "K", None)
            return K is not None and stabilizes(K, *truth), "refused"
    return stabilizes(K, *truth), "warned" if caught else "passed"


def row(name, draw):
    plain, direct, with_history = 0, Counter(), Counter()
    for seed in range(PER_FAMILY):
        problem, truth = draw(seed)
        plain += stabilizes(plain_fit(problem), *truth)
        direct[verdict(problem, truth)] += 1
        with_history[verdict(problem.with_history(), truth)] += 1
    cells = [name, plain]
    for tally in direct, with_history:
        cells.append(tally[True, "warned"] + tally[True, "passed"])
        cells.append(
            " / ".join(str(tally[False, said]) for said in ("refused", "warned", "passed"))
        )
    return [*cells, direct[True, "refused"] + with_history[True, "refused"]]


LONG = whole_state, dead_time, slow_actuator, unlogged_vibration, noisy_sensors
FAMILIES = {
    **{family.__name__.replace("_", " "): partial(long_log, family) for family in LONG},
    "three states, 20 samples": partial(three_states, 1, 20, lq.Cost(1, 1e-3)),
    "three states, 100 runs of 6": partial(three_states, 100, 6, lq.Cost(1e-3, 1)),
    "faint test signal": faint_test_signal,
    "a few steps": a_few_steps,
    "steps and ramps": steps_and_ramps,
}

if __name__ == "__main__":
    failures = "Fails: refused / warned / silent"
    header = [
        "Family",
        "Plain fit works",
        *("`solve` works", failures),
        *("`with_history()` works", failures),
        "Working gain refused",
    ]
    rows = (row(*family) for family in FAMILIES.items())
    show(f"Gains from logs, {PER_FAMILY} of each family", header, rows)
    shortest, seeds = FAMILIES["three states, 20 samples"], range(PER_FAMILY, PER_FAMILY + FURTHER)
    silent = sum(verdict(*shortest(seed)) == (False, "passed") for seed in seeds)
    print(f"On {FURTHER} more logs of 20 samples, {silent} unstable gains passed in silence.")
