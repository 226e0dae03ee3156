"""Designs to a specification, beside the same problem without it, and margins beside a design."""

import numpy as np
from measure import duration, fastest, show

import lqrframe as lq

CART = lq.examples.cart_pole().replace(initial_states=[[0.5, 0, 0, 0], [0, 0, 0.1, 0]])


def lower_peaks(problem, share=0.7):
    """Every input's peak is to be this share of what the LQR gain has."""
    probe = problem.replace(constraints=lq.PeakConstraint(inputs=1))
    peaks = [check.value for check in lq.evaluate(probe, lq.solve(problem).K).checks]
    return lq.PeakConstraint(inputs=share * np.array(peaks))


def faster(problem, factor):
    slowest = np.abs(lq.solve(problem).poles).max()
    return lq.PoleConstraint(decay=-factor * np.log(slowest) / problem.plant.dt)


def design(label, problem, *limits):
    specified = problem.replace(constraints=limits)
    ours, free = fastest(
        lambda: lq.solve(specified), lambda: lq.solve(problem), seconds=1, rounds=2
    )
    added = lq.solve(specified).cost / lq.solve(problem).cost - 1
    return [
        label,
        problem.n_states,
        problem.n_inputs,
        duration(ours),
        duration(free),
        f"{added:.1%}",
    ]


def designs():
    quadrotor, chain = lq.examples.quadrotor(), lq.examples.mass_spring_chain(10)
    yield design("Cart-pole, peak", CART, lower_peaks(CART))
    margin = lq.MarginConstraint(phase=58)
    yield design("Cart-pole, all three", CART, lower_peaks(CART), faster(CART, 1.1), margin)
    yield design("Cart-pole, twice the decay rate", CART, faster(CART, 2))
    yield design("Quadrotor, peaks", quadrotor, lower_peaks(quadrotor))
    yield design("Chain of masses, peaks", chain, lower_peaks(chain))


def margins(states, inputs):
    chain = lq.examples.mass_spring_chain(states // 2).plant
    problem = lq.DesignProblem(
        lq.Plant(chain.A, chain.B[:, :: states // 2 // inputs]), lq.Cost(1, 1)
    )
    result = lq.solve(problem)
    times = fastest(lambda: lq.solve(problem), lambda: lq.Controller(result), result.margins)
    return [states, inputs, *map(duration, times)]


if __name__ == "__main__":
    header = ["Problem", "States", "Inputs", "Time", "Without the limits", "Cost added"]
    show("Specifications", header, designs())
    header = ["States", "Inputs", "Design", "`Controller(result)`", "`margins()`"]
    show("Margins", header, [margins(4, 1), margins(50, 5), margins(200, 25)])
