"""A whole verified design, from the matrices on, beside python-control and QuantEcon."""

from functools import partial

import control
import quantecon
from measure import beside, duration, fastest, peak_bytes, show

import lqrframe as lq


def chain(states):
    problem = lq.examples.mass_spring_chain(states // 2)
    return [M.copy() for M in (problem.plant.A, problem.plant.B, problem.cost.Q, problem.cost.R)]


def design(A, B, Q, R):
    return lq.solve(lq.DesignProblem(lq.Plant(A, B), lq.Cost(Q, R))).cost


def against_peers(states):
    matrices = chain(states)
    ours, *theirs = fastest(
        partial(design, *matrices),
        partial(control.dlqr, *matrices, method="slycot"),
        partial(control.dlqr, *matrices, method="scipy"),
        partial(quantecon.solve_discrete_riccati, *matrices),
    )
    return [states, duration(ours), *(beside(each, ours) for each in theirs)]


def growth(states):
    job = partial(design, *chain(states))
    (seconds,) = fastest(job, seconds=2, rounds=2)
    matrices = peak_bytes(job) / (8 * states**2)
    return [states, duration(seconds), f"{1e9 * seconds / states**3:.1f}", f"{matrices:.0f}"]


if __name__ == "__main__":
    header = ["States", "lqrframe", "python-control, Slycot", "python-control, SciPy", "QuantEcon"]
    show("Without constraints", header, map(against_peers, [4, 50, 200, 500]))
    header = ["States", "Time", "ns / n³", "Peak memory (n×n matrices)"]
    show("Growth", header, map(growth, [200, 500, 1000, 2000]))
