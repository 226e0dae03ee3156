"""Design from long noisy logs, beside a least-squares fit followed by python-control."""

from functools import partial

import control
import numpy as np
from measure import beside, duration, fastest, peak_bytes, show

import lqrframe as lq

PROBLEM = lq.examples.mass_spring_chain(10)


def record(samples):
    rng, K, plant = np.random.default_rng(0), lq.solve(PROBLEM).K, PROBLEM.plant
    u = rng.normal(size=(samples, plant.n_inputs))
    x = 0.01 * rng.normal(size=(samples + 1, plant.n_states))
    for k in range(samples):
        u[k] -= K @ x[k]
        x[k + 1] += plant.A @ x[k] + plant.B @ u[k]
    return x, u


def design(x, u):
    return lq.solve(PROBLEM.replace(plant=lq.Trajectories(x, u)))


def fit_then_design(x, u):
    fit, n = np.linalg.lstsq(np.hstack([x[:-1], u]), x[1:])[0].T, x.shape[1]
    return control.dlqr(fit[:, :n], fit[:, n:], PROBLEM.cost.Q, PROBLEM.cost.R)


def row(samples):
    x, u = record(samples)
    ours, theirs = fastest(partial(design, x, u), partial(fit_then_design, x, u))
    copies = peak_bytes(partial(design, x, u)) / (x.nbytes + u.nbytes)
    return [f"{samples:,}", duration(ours), beside(theirs, ours), f"{copies:.1f}"]


if __name__ == "__main__":
    header = ["Samples", "lqrframe", "Fit, then `dlqr`", "Peak memory (copies of the log)"]
    show("Logs of 20 states and 10 inputs", header, map(row, [100_000, 1_000_000]))
