"""The search for a first stabilizing gain, which needs nothing but a designer's own steps."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from lqrframe.errors import DesignFailedError
from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.system import System
from lqrframe.toolkit.scaled import Iterate, ScaledObjective, Steps

Improve = Callable[[Iterate], Array]  # gives a better `L`

_MAX_ROUNDS = 200  # a search that succeeds takes tens
_BOLDNESS = 0.6  # the share of the way to the edge of stability that a round moves the plant
_JITTER = 1e-4  # of the cost: enough to leave a saddle, and one step undoes it elsewhere


def a_few(steps: Callable[[Iterate], Steps], count: int, monitor: Monitor) -> Improve:
    """The improvement that takes up to `count` steps."""

    def improve(point: Iterate) -> Array:
        for better in islice(steps(point), count):
            point = better
            if monitor.should_stop:
                break
        return point.L

    return improve


def stabilize(
    objective: ScaledObjective,
    L: Array,
    improve: Improve,
    monitor: Monitor,
    weights: Array | None = None,
) -> Array:
    """Damp the plant until `L` stabilizes it, then improve `L` while the damping is taken away.

    It improves for unit weights and `Z`, or for the diagonal `weights` on `[x; u]`.
    """
    if objective.at(L):
        return L
    plain = replace(objective, Z=np.eye(len(objective.Z)), penalty=None, horizon=None, runs=None)
    plain, rng = plain.changed(System.with_unit_weights), np.random.default_rng(0)
    if weights is not None:
        plain = plain.changed(partial(System.with_added_weights, extra=weights - 1))
    growth, rate = _growth(plain, L)
    # Start about as far inside the edge as the loop is now outside it.
    damping = growth - rate * np.log1p(-np.clip(np.expm1(min(growth / rate, 1)), 0.005, 0.1))
    for _ in range(_MAX_ROUNDS):
        point = plain.changed(partial(System.damped, rate=damping)).at(L)
        if point is None or monitor.should_stop:
            break
        cost = _JITTER * abs(point.value)
        jitter = objective.entries.jitter(point.gain_equation[0], point.Sigma, cost, rng)
        L = improve(point.objective.at(L + jitter) or point)
        growth, rate = _growth(plain, L)
        monitor.record(phase="stabilize", **{_key(objective): _extent(objective, growth)})
        room = max(damping - growth, 0)
        damping = growth - rate * np.log1p((1 - _BOLDNESS) * np.expm1(-room / rate))
        if damping <= 0 or room < max(1e-6 * damping, 1e-11 * rate):  # done, or pinned to the edge
            break
    if objective.at(L):
        return L
    raise _failure(objective, L, growth, monitor)


def _growth(objective: ScaledObjective, L: Array) -> tuple[float, float]:
    """That of the slowest mode, and the rate beside which it is large or small."""
    K, system = objective.entries.gain(L), objective.system
    growth = max(each.growth(K) for each in (system, *objective.others))
    return growth, float(system.time.speed(system.loop(K))) or objective.units.rate


def _extent(objective: ScaledObjective, growth: float) -> float:
    """The spectral radius or abscissa of the user's own loop, without the discount."""
    time = objective.system.time
    pole = time.damped(np.array([[time.still]]), np.zeros((1, 1)), -growth)[0].item()
    return float(time.extent(time.undiscounted(pole, objective.problem.cost.discount)))


def _key(objective: ScaledObjective) -> str:
    return {"discrete": "spectral_radius"}.get(objective.system.time.name, "spectral_abscissa")


def _failure(
    objective: ScaledObjective, L: Array, growth: float, monitor: Monitor
) -> DesignFailedError:
    key = _key(objective)
    # The history also holds what earlier starts reached.
    smallest = min([_extent(objective, growth), *(r[key] for r in monitor.history if key in r)])
    remedy = "Pass a stabilizing K0, or let the gain read more sensors."
    return DesignFailedError(
        f"No stabilizing gain was found: the smallest {key.replace('_', ' ')} reached is "
        f"{smallest:.7g}, and it must be below {_extent(objective, 0):.7g}. "
        + ("The search was stopped: allow it more time." if monitor.should_stop else remedy),
        K=objective.entries.users_gain(L),
    )
