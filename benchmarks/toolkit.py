"""The cost and gradient of a gain, beside the two Lyapunov solves that they need."""

import numpy as np
from measure import beside, duration, fastest, show
from scipy.linalg import solve_discrete_lyapunov

import lqrframe as lq


def row(states):
    problem = lq.examples.mass_spring_chain(states // 2)
    objective, K = lq.toolkit.Objective(problem), 0.8 * lq.solve(problem).K
    loop, eye = problem.plant.A - problem.plant.B @ K, np.eye(states)
    stage = eye + K.T @ K
    ours, theirs = fastest(
        lambda: objective.at(K).gradient,
        lambda: (solve_discrete_lyapunov(loop.T, stage), solve_discrete_lyapunov(loop, eye)),
        seconds=2,
    )
    return [states, duration(ours), beside(theirs, ours)]


if __name__ == "__main__":
    header = ["States", "`objective.at(K).gradient`", "Two `solve_discrete_lyapunov`"]
    show("Cost and gradient", header, map(row, [4, 50]))
