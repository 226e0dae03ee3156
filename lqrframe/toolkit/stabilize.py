"""The search for a first stabilizing gain, which needs nothing but a designer's own steps."""

from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import numpy as np

from lqrframe.errors import DesignFailedError
from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array, spectral_radius
from lqrframe.toolkit.landscape import Iterate, Landscape, Steps

_MAX_ROUNDS = 200  # a search that succeeds takes tens
_BOLDNESS = 0.6  # the share of the way to the edge of stability that a round moves the plant
_JITTER = 1e-4  # of the cost: enough to leave a saddle, and one step undoes it elsewhere


def stabilize(
    landscape: Landscape,
    L: Array,
    steps: Callable[[Iterate], Steps],
    steps_per_round: int,
    monitor: Monitor,
) -> Array:
    """Shrink the plant until `L` stabilizes it, then improve `L` while the plant grows back."""
    if landscape.at(L):
        return L
    system, discount = landscape.system.with_unit_weights(), landscape.problem.cost.discount
    plain = replace(landscape, Z=np.eye(len(system.A)), penalty=None, horizon=None)
    radius = spectral_radius(system.loop(landscape.entries.gain(L)))
    # Start about as far inside the edge as the loop is now outside it.
    shrink = (1 - float(np.clip(radius - 1, 0.005, 0.1))) / radius
    rng = np.random.default_rng(0)
    for _ in range(_MAX_ROUNDS):
        point = replace(plain, system=system.shrunk(shrink)).at(L)
        if point is None or monitor.should_stop:
            break
        cost = _JITTER * abs(point.value)
        jitter = landscape.entries.jitter(point.gain_equation[0], point.Sigma, cost, rng)
        point = point.landscape.at(L + jitter) or point
        for better in islice(steps(point), steps_per_round):
            L = better.L
            if monitor.should_stop:
                break
        radius = max(spectral_radius(system.loop(landscape.entries.gain(L))), 1e-9)
        monitor.record(phase="stabilize", spectral_radius=radius / discount**0.5)
        room = 1 / radius - shrink
        shrink += _BOLDNESS * room
        if shrink >= 1 or room < max(1e-6 * (1 - shrink), 1e-11):  # done, or pinned to the edge
            break
    if landscape.at(L):
        return L
    # The history also holds what earlier starts reached.
    reached = [record.get("spectral_radius", np.inf) for record in monitor.history]
    smallest = min([radius / discount**0.5, *reached])
    remedy = "Pass a stabilizing K0, or let the gain read more sensors."
    raise DesignFailedError(
        f"No stabilizing gain was found: the smallest spectral radius reached is {smallest:.7g}, "
        f"and it must be below {discount**-0.5:.7g}. "
        + ("The search was stopped: allow it more time." if monitor.should_stop else remedy)
    )
