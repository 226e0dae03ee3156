"""Follow a designer's steps, keep the record, and stop in time."""

from collections.abc import Callable
from typing import Any

from lqrframe.monitor import Monitor
from lqrframe.toolkit.landscape import Point, Steps


def walk(
    point: Point,
    steps: Steps,
    max_iter: int,
    monitor: Monitor,
    describe: Callable[[Point], dict[str, Any]] = lambda point: {},
) -> tuple[Point, bool, int]:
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
