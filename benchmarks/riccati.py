"""A whole verified design, from the matrices on, beside python-control and QuantEcon."""

import warnings
from functools import partial

import control
import numpy as np
import quantecon
from measure import beside, duration, fastest, peak_bytes, show

import lqrframe as lq


def chain(states):
    problem = lq.examples.mass_spring_chain(states // 2)
    return [M.copy() for M in (problem.plant.A, problem.plant.B, problem.cost.Q, problem.cost.R)]


def design(A, B, Q, R, kind=lq.Plant):
    return lq.solve(lq.DesignProblem(kind(A, B), lq.Cost(Q, R))).cost


def against_peers(states):
    matrices = chain(states)
    ours, *theirs = fastest(
        partial(design, *matrices),
        partial(control.dlqr, *matrices, method="slycot"),
        partial(control.dlqr, *matrices, method="scipy"),
        partial(quantecon.solve_discrete_riccati, *matrices),
    )
    return [states, duration(ours), *(beside(each, ours) for each in theirs)]


def continuous(states):
    eye = np.eye(states // 2)
    stiffness = 2 * eye - np.eye(len(eye), k=1) - np.eye(len(eye), k=-1)
    A, B = np.block([[0 * eye, eye], [-stiffness, 0 * eye]]), np.vstack([0 * eye, eye])
    job = partial(design, A, B, np.eye(states), eye, lq.ContinuousPlant)
    peers = (partial(control.lqr, *job.args[:4], method=each) for each in ("slycot", "scipy"))
    ours, *theirs = fastest(job, *peers)
    matrices = peak_bytes(job) / (8 * states**2)
    return [states, duration(ours), *(beside(each, ours) for each in theirs), f"{matrices:.0f}"]


def marginal(states):
    """The chain with a constant load as one more state, and noise in every entry."""
    (A, B, Q, R), rng = chain(states), np.random.default_rng(0)
    A, B = np.block([[A, B[:, :1]], [np.eye(1, states + 1, states)]]), np.pad(B, [(0, 1), (0, 0)])
    A, B = (M + 1e-10 * rng.normal(size=M.shape) for M in (A, B))
    matrices = A, B, np.pad(Q, (0, 1)), R
    with warnings.catch_warnings(action="ignore", category=lq.LQRWarning):
        allowed, default, theirs = fastest(
            partial(lq.dlqr, *matrices, allow_marginal=True),
            partial(lq.dlqr, *matrices),
            partial(control.dlqr, *matrices, method="scipy"),
        )
    return [states + 1, duration(allowed), duration(default), beside(theirs, allowed)]


def growth(states):
    job = partial(design, *chain(states))
    (seconds,) = fastest(job, seconds=2, rounds=2)
    matrices = peak_bytes(job) / (8 * states**2)
    return [states, duration(seconds), f"{1e9 * seconds / states**3:.1f}", f"{matrices:.0f}"]


if __name__ == "__main__":
    header = ["States", "lqrframe", "python-control, Slycot", "python-control, SciPy", "QuantEcon"]
    show("Without constraints", header, map(against_peers, [4, 50, 200, 500]))
    header = [*header[:-1], "Peak memory (n×n matrices)"]
    show("Continuous", header, map(continuous, [50, 200, 500]))
    header = ["States", "With `allow_marginal`", "Without, and a warning", "python-control, SciPy"]
    show("A mode that only noise reaches", header, map(marginal, [50, 200]))
    header = ["States", "Time", "ns / n³", "Peak memory (n×n matrices)"]
    show("Growth", header, map(growth, [200, 500, 1000, 2000]))
