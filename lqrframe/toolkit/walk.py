"""Follow a designer's steps, keep the record, and stop in time."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from lqrframe.errors import warn
from lqrframe.monitor import Monitor
from lqrframe.toolkit.scaled import Iterate, Steps

# A search that can go no further is at a minimum if a step promises less than this share of the
# cost. It is a tenth of the gap at which a result counts as optimal.
STATIONARY = 1e-7


class DeadEndError(Exception):
    """No further step can be taken, for the reason given. The gain so far still stands."""


def walk(
    point: Iterate,
    steps: Steps,
    max_iter: int,
    monitor: Monitor,
    describe: Callable[[Iterate], dict[str, Any]] = lambda point: {},
) -> tuple[Iterate, bool, int]:
    """The last point, whether it is stationary, and the number of steps that are left."""
    for taken in range(max_iter):
        if monitor.should_stop:
            break
        try:
            point = next(steps)
        except StopIteration as end:
            return point, end.value, max_iter - taken
        except DeadEndError as reason:
            warn(str(reason))
            break
        monitor.record(point.cost, **describe(point))
    return point, False, 0


def descend(
    point: Iterate,
    steps: Callable[[Iterate, float], Steps],
    tol: float,
    max_iter: int,
    monitor: Monitor,
) -> tuple[Iterate, bool]:
    """Walk down each relaxation of the objective in turn, and only the last one to `tol`."""
    shares, converged = point.objective.relaxations, False
    for share in shares:
        point = replace(point.objective, relaxation=share).at(point.L) or point
        stage = steps(point, tol if share == shares[-1] else max(tol, STATIONARY))
        point, converged, max_iter = walk(point, stage, max_iter, monitor)
    return point, converged
