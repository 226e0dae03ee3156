"""How often a log's verdict is wrong, on seeded plants with and without hidden dynamics."""

import warnings
from collections import Counter

import numpy as np
import scipy.linalg
from measure import show

import lqrframe as lq

PER_FAMILY = 100


# Each family takes a plant, and returns the true one with the matrix of what is logged.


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


def draw(family, seed):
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


def stabilizes(K, A, B, C):
    """Whether a gain on the logged signals and their past stabilizes the true plant."""
    (n, s), m = C.shape, B.shape[1]
    lags = (K.shape[1] - n) // (n + m)
    state = np.eye(s + lags * (n + m))
    history = np.vstack([C @ state[:s], state[s:]])
    u, past_u = -K @ history, history[n * (lags + 1) :]
    past = [history[: n * lags], np.vstack([u, past_u])[: m * lags]]
    return max(abs(np.linalg.eigvals(np.vstack([A @ state[:s] + B @ u, *past])))) < 1


def verdict(problem):
    """The gain that was proposed, and whether it was refused, warned of, or passed."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            K = lq.solve(problem).K
        except lq.DesignFailedError as error:
            return error.K, "refused"
    return K, "warned" if caught else "passed"


def row(family):
    tally = Counter()
    for seed in range(PER_FAMILY):
        problem, truth = draw(family, seed)
        K, said = verdict(problem)
        tally[stabilizes(K, *truth), said] += 1
        K, said = verdict(problem.with_history())
        tally["history"] += said != "refused" and stabilizes(K, *truth)
    cells = (
        " / ".join(str(tally[works, said]) for said in ("refused", "warned", "passed"))
        for works in (False, True)
    )
    return [family.__name__.replace("_", " "), *cells, tally["history"]]


if __name__ == "__main__":
    header = [
        "Family",
        "Unstable gain: refused / warned / passed",
        "Working gain: refused / warned / passed",
        "`with_history()` works",
    ]
    families = [whole_state, dead_time, slow_actuator, unlogged_vibration, noisy_sensors]
    show(f"Verdicts on logs, {PER_FAMILY} plants each", header, map(row, families))
