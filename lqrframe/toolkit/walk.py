"""Follow a designer's steps, keep the record, and stop in time."""

from collections.abc import Callable
from typing import Any

from lqrframe.monitor import Monitor
from lqrframe.toolkit.landscape import Iterate, Steps

# A search that can go no further is at a minimum if a step promises less than this share of the
# cost. It is a tenth of the gap at which a result counts as optimal.
STATIONARY = 1e-7


def walk(
    point: Iterate,
    steps: Steps,
    max_iter: int,
    monitor: Monitor,
    describe: Callable[[Iterate], dict[str, Any]] = lambda point: {},
) -> tuple[Iterate, bool, int]:
    """The last point, whether it is stationary, and the number of steps taken."""
    for taken in range(max_iter):
        if monitor.should_stop:
            return point, False, taken
        try:
            point = next(steps)
        except StopIteration as end:
            return point, end.value, taken
        monitor.record(point.cost, **describe(point))
    return point, False, max_iter
