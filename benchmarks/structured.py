"""Sparse feedback beside SciPy's BFGS, and how an iteration grows with the plant.

Files given as arguments are timed too: `.npz`, with discrete `A`, `B`, `Q`, `R` and `mask`.
"""

import sys
from functools import partial
from pathlib import Path

import control
import numpy as np
import scipy.linalg
import scipy.optimize
from measure import beside, duration, fastest, peak_bytes, show

import lqrframe as lq


def power_grid(machines):
    """Swing equations with governors on a ring with chords. A machine reads its own states."""
    rng, eye = np.random.default_rng(0), np.eye(machines)
    lines = np.roll(eye, 1, axis=1) + 0.5 * np.triu(rng.random(eye.shape) < 2 / machines, 2)
    lines = (lines + lines.T) * 40
    coupling, inertia = np.diag(lines.sum(axis=1) + 1) - lines, rng.uniform(2, 8, (machines, 1))
    A = np.block(
        [
            [0 * eye, eye, 0 * eye],
            [-coupling / inertia, -0.2 * eye / inertia, eye / inertia],
            [0 * eye, 0 * eye, -2 * eye],
        ]
    )
    plant = lq.Plant.from_continuous(A, np.vstack([0 * eye, 0 * eye, 2 * eye]), dt=0.01)
    return plant.A.copy(), plant.B.copy(), np.eye(3 * machines), eye, np.tile(eye, 3) != 0


def design(A, B, Q, R, mask):
    return lq.solve(lq.DesignProblem(lq.Plant(A, B), lq.Cost(Q, R), lq.StructureConstraint(mask)))


def bfgs(A, B, Q, R, mask):
    """What a user writes today: the exact gradient, from the masked LQR gain or else zero."""

    def objective(entries):
        K = np.zeros(mask.shape)
        K[mask] = entries
        closed = A - B @ K
        if max(abs(np.linalg.eigvals(closed))) >= 1:
            return 1e30, np.zeros_like(entries)
        X = scipy.linalg.solve_discrete_lyapunov(closed.T, Q + K.T @ R @ K)
        Sigma = scipy.linalg.solve_discrete_lyapunov(closed, np.eye(len(A)))
        return X.trace(), 2 * ((R @ K - B.T @ X @ closed) @ Sigma)[mask]

    start = control.dlqr(A, B, Q, R)[0][mask]
    if objective(start)[0] == 1e30:
        start = np.zeros_like(start)
    return scipy.optimize.minimize(objective, start, method="BFGS", jac=True).fun


def against_peers(name, case):
    jobs = [partial(design, *case), partial(control.dlqr, *case[:4], method="scipy")]
    small = len(case[0]) <= 100
    ours, plain, *theirs = fastest(*jobs, *[partial(bfgs, *case)] * small)
    row = [name, len(case[0]), len(case[3]), duration(ours), f"{ours / plain:.2g}"]
    if not small:
        return [*row, "not run", ""]
    return [*row, beside(theirs[0], ours), f"{design(*case).cost / bfgs(*case):.6f}"]


def growth(states):
    local = lq.StructureConstraint(np.tile(np.eye(states // 2), 2))
    problem = lq.examples.mass_spring_chain(states // 2).replace(constraints=local)
    job = partial(lq.solve, problem, lq.StructuredNewton(starts=1))
    (seconds,), steps = fastest(job, rounds=2), len(job().history)
    per_step, matrices = 1e9 * seconds / steps / states**3, peak_bytes(job) / (8 * states**2)
    return [states, duration(seconds), steps, f"{per_step:.1f}", f"{matrices:.0f}"]


def read(path):
    with np.load(path) as data:
        return *(data[key] for key in "ABQR"), data["mask"] != 0


if __name__ == "__main__":
    cases = [("grid", power_grid(16)), ("grid", power_grid(74))]
    cases += [(Path(path).stem, read(path)) for path in sys.argv[1:]]
    header = [
        "Plant",
        "States",
        "Inputs",
        "lqrframe",
        "In `dlqr` calls",
        "BFGS",
        "Cost over BFGS's",
    ]
    show("Decentralized feedback", header, (against_peers(*case) for case in cases))
    header = ["States", "Time", "Iterations", "ns / n³ per iteration", "Peak memory (n×n matrices)"]
    show("Growth", header, map(growth, [50, 500]))
