"""Follow a designer's steps, keep the record, and stop in time."""

from __future__ import annotations

from collections.abc import Callable, Generator
from dataclasses import replace
from itertools import islice
from typing import Any, TypeVar

from lqrframe.errors import InvalidProblemError, warn
from lqrframe.model.arguments import as_count, as_positive
from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array
from lqrframe.toolkit.point import Point, StepRule
from lqrframe.toolkit.scaled import STATIONARY, Iterate, ScaledObjective
from lqrframe.toolkit.stabilize import stabilize

AnyPoint = TypeVar("AnyPoint", Point, Iterate)

_STEPS_PER_ROUND = 40  # of stabilizing; gradient steps need about this many to match Newton's five


class DeadEndError(Exception):
    """No further step can be taken, for the reason given. The gain so far still stands."""


def walk(
    point: AnyPoint,
    steps: Generator[AnyPoint, None, bool],
    max_iter: int,
    monitor: Monitor,
    describe: Callable[[AnyPoint], dict[str, Any]] = lambda point: {},
) -> tuple[AnyPoint, bool, int]:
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
    point: Point,
    steps: StepRule,
    monitor: Monitor | None = None,
    max_iter: int = 1000,
    tol: float = 1e-9,
    relax: bool = True,
) -> tuple[Point, bool]:
    """Follow your own steps from a point, with a record of each, until they end or must stop.

    Parameters
    ----------
    point : Point
    steps : callable
        A generator ``steps(point, tol)``. It yields ever better points, and then returns whether
        the last one is stationary. Make them with `Point.moved` or `Point.backtrack`.
    monitor : Monitor, optional
    max_iter : int, default 1000
    tol : float, default 1e-9
        Passed on to `steps`.
    relax : bool, default True
        If `Z` or the weights are singular, a pole can near the edge of stability at no cost, and a
        descent gets stuck there. So first add a share of the identity to them, and let it fade.

    Returns
    -------
    point : Point
    converged : bool

    Examples
    --------
    >>> import lqrframe as lq
    >>> def policy_iteration(point, tol):
    ...     while -(point.gradient * point.descent).sum() > tol * point.cost:
    ...         yield (point := point.moved(point.descent))
    ...     return True
    >>> first = lq.toolkit.Objective(lq.examples.double_integrator()).at([1, 2])
    >>> lq.toolkit.descend(first, policy_iteration)[0].K.round(4)
    array([[0.5792, 1.5456]])
    """
    if not isinstance(point, Point):
        raise InvalidProblemError(f"point must be a Point, but is a {type(point).__name__}.")
    monitor, max_iter = monitor or Monitor(progress=False), as_count(max_iter, "max_iter")
    tol, shares = as_positive(tol, "tol", or_zero=True), point.scaled.objective.relaxations
    for share in shares if relax else (0.0,):
        point = _relaxed(point, share)
        stage = steps(point, max(tol, STATIONARY) if share > shares[-1] else tol)
        point, converged, max_iter = walk(point, stage, max_iter, monitor)
    return _relaxed(point, 0.0), converged


def _relaxed(point: Point, share: float) -> Point:
    objective = point.scaled.objective
    if objective.relaxation == share:
        return point
    scaled = replace(objective, relaxation=share).at(point.scaled.K)
    return Point(scaled, point.entries, point.owner) if scaled else point


def stabilize_by(steps: StepRule, objective: ScaledObjective, L: Array, monitor: Monitor) -> Array:
    """`stabilize`, with a method's own steps."""

    def improve(start: Iterate) -> Array:
        point = Point(start.unstructured(), objective.entries)
        for better in islice(steps(point, 1e-9), _STEPS_PER_ROUND):
            point = better
            if monitor.should_stop:
                break
        return objective.entries.start(point.K)

    return stabilize(objective, L, improve, monitor)
