"""Energy limits beside the same problem as a semidefinite program."""

from functools import partial

import control
import cvxpy as cp
import numpy as np
from measure import beside, duration, fastest, peak_bytes, show

import lqrframe as lq


def limited_chain(states):
    """A chain on which every input may use 80% of the energy that it would like to."""
    problem = lq.examples.mass_spring_chain(states // 2)
    limits = 0.8 * lq.solve(problem).S.diagonal()[states:]
    return problem.plant.A.copy(), problem.plant.B.copy(), limits


def design(A, B, limits):
    constraint = lq.EnergyConstraint(inputs=limits)
    return lq.solve(lq.DesignProblem(lq.Plant(A, B), lq.Cost(1, 1), constraint)).cost


def covariance_program(A, B, limits):
    """The smallest semidefinite program for this problem, smaller than the paper's."""
    (n, m), AB = B.shape, np.hstack([A, B])
    S = cp.Variable((n + m, n + m), PSD=True)
    balance = (S[:n, :n] - AB @ S @ AB.T - np.eye(n))[np.triu_indices(n)]
    program = cp.Problem(cp.Minimize(cp.trace(S)), [balance == 0, cp.diag(S)[n:] <= limits])
    return program.solve(solver="CLARABEL")


def row(states):
    A, B, limits = case = limited_chain(states)
    job, Q, R = partial(design, *case), np.eye(states), np.eye(len(limits))
    ours, plain = fastest(job, partial(control.dlqr, A, B, Q, R, method="scipy"))
    cells = [states, len(limits), duration(ours), f"{ours / plain:.2g}"]
    memory = f"{peak_bytes(job) / (8 * states**2):.0f}"
    if states > 40:
        return [*cells, "not run", memory]
    costs = []
    (program,) = fastest(lambda: costs.append(covariance_program(*case)), seconds=0, rounds=1)
    assert abs(costs[0] / job() - 1) < 1e-5
    return [*cells, beside(program, ours), memory]


if __name__ == "__main__":
    header = ["States", "Limits", "lqrframe", "In `dlqr` calls", "cvxpy with Clarabel"]
    show("Energy limits", [*header, "Peak memory (n×n matrices)"], map(row, [40, 200]))
