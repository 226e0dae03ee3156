"""A sweep on a process pool, beside a plain map of `solve` whose workers keep every BLAS thread."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from measure import beside, duration, fastest, show

import lqrframe as lq


def problems(states, count):
    chain = lq.examples.mass_spring_chain(states // 2)
    return [chain.replace(cost=lq.Cost(1, R)) for R in np.geomspace(0.1, 10, count)]


def on_pools(states, count, one, two):
    family = problems(states, count)
    sweep = partial(lq.sweep, family.__getitem__, range(count), progress=False)
    here, single, double, unlimited = fastest(
        sweep,
        partial(sweep, executor=one),
        partial(sweep, executor=two),
        lambda: list(two.map(lq.solve, family)),
        rounds=3,  # the first also starts the workers
    )
    others = (beside(each, double) for each in (single, here, unlimited))
    return [states, count, duration(double), *others]


if __name__ == "__main__":
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn) as one, ProcessPoolExecutor(2, spawn) as two:
        header = ["States", "Points", "Two workers", "One worker", "No pool", "Two, unlimited"]
        rows = [on_pools(*size, one, two) for size in [(50, 400), (200, 48), (500, 6)]]
    show("A sweep on a process pool", header, rows)
