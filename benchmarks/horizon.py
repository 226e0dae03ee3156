"""A verified schedule beside QuantEcon's recursion, and how it grows with the steps."""

from functools import partial

import quantecon
from measure import beside, duration, fastest, peak_bytes, show

import lqrframe as lq


def schedule(problem, steps):
    return lq.finite_horizon(problem.plant, problem.cost, steps, terminal=problem.cost.Q)


def by_quantecon(problem, steps):
    plant, cost = problem.plant, problem.cost
    recursion = quantecon.LQ(cost.R, cost.Q, plant.A, plant.B, T=steps, Rf=cost.Q)
    for _ in range(steps):
        recursion.update_values()


def against_peer(states):
    problem = lq.examples.mass_spring_chain(states // 2)
    ours, theirs = fastest(*(partial(job, problem, 1000) for job in (schedule, by_quantecon)))
    return [states, duration(ours), beside(theirs, ours)]


def growth(steps):
    job = partial(schedule, lq.examples.mass_spring_chain(2), steps)
    (seconds,) = fastest(job, seconds=1, rounds=2)
    per_step = f"{1e6 * seconds / steps:.1f}", f"{peak_bytes(job) / steps:,.0f}"
    return [f"{steps:,}", duration(seconds), *per_step]


if __name__ == "__main__":
    header = ["States", "lqrframe, verified", "QuantEcon"]
    # On longer chains QuantEcon's recursion breaks down within these steps.
    show("A horizon of 1,000 steps", header, [against_peer(4)])
    header = ["Steps", "Time", "µs per step", "Peak bytes per step"]
    show("Growth, at 4 states", header, map(growth, [1000, 10_000, 100_000]))
