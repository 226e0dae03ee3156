"""One step of a controller on the cart-pole, beside a bare `K @ x`."""

import numpy as np
from measure import fastest, show

import lqrframe as lq

CALLS = 1000


def repeated(function, *arguments):
    return lambda: [function(*arguments) for _ in range(CALLS)]


if __name__ == "__main__":
    problem, x = lq.examples.cart_pole(), np.full(4, 0.01)
    result, augmented = (
        lq.solve(problem),
        problem.with_integrators([1, 0, 0, 0]).with_input_delay(1),
    )
    estimator = lq.kalman(problem.plant.replace(C=np.eye(4)[::2]), lq.Noise(1e-4, 1e-4))
    whole = lq.Controller(lq.solve(augmented), estimator, limits=(-10, 10))
    stuck = lq.Controller(whole.result, estimator, limits=(-0.01, 0.01))
    jobs = {
        "`K @ x`": repeated(np.matmul, result.K, x),
        "A plain gain": repeated(lq.Controller(result).step, x),
        "Estimator, integrator, delay, limits and a reference": repeated(whole.step, x[:2], x[:1]),
        "The same, with its input at a limit": repeated(stuck.step, x[:2], x[:1]),
    }
    times = (f"{1e6 * seconds / CALLS:.1f} µs" for seconds in fastest(*jobs.values()))
    show("One step at 4 states", ["Controller", "Time"], zip(jobs, times, strict=True))
