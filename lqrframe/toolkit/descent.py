"""Projected gradient descent: one loop for the designer with a model and the one without."""

from functools import partial
from itertools import count
from typing import Literal

from numpy.typing import ArrayLike

from lqrframe.design.designer import Designer
from lqrframe.errors import DesignFailedError, InvalidProblemError
from lqrframe.model.inputs import as_array, as_count, as_positive
from lqrframe.model.structure import StructureConstraint
from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array, inner
from lqrframe.toolkit.landscape import Landscape, Point, Steps
from lqrframe.toolkit.stabilize import stabilize
from lqrframe.toolkit.walk import walk

Step = float | Literal["armijo", "diminishing"]


class Descent(Designer):
    """`K ← Π(K - γ∇J)`, on whichever landscape a subclass supplies."""

    accepts = (StructureConstraint,)

    def __init__(self, step: Step, max_iter: int, tol: float, K0: ArrayLike | None) -> None:
        if isinstance(step, str) and step not in ("armijo", "diminishing"):
            raise InvalidProblemError(
                f"step must be a number, 'armijo' or 'diminishing', but is {step!r}."
            )
        self.step = step if isinstance(step, str) else as_positive(step, "step")
        self.max_iter = as_count(max_iter, "max_iter")
        self.tol = as_positive(tol, "tol", or_zero=True)
        self.K0 = None if K0 is None else as_array(K0, "K0")

    def _descend(self, landscape: Landscape, monitor: Monitor) -> tuple[Array, bool]:
        """The gain in the user's units, and whether it is stationary."""
        first = partial(armijo_steps, tol=1e-9)
        point = landscape.at(stabilize(landscape, landscape.start(self.K0), first, 40, monitor))
        assert point is not None
        steps_left, converged = self.max_iter, False
        stages = [*landscape.relaxations()] if self.step == "armijo" else [landscape]
        for stage in stages:
            point = stage.at(point.L) or point
            steps = self._steps(point, self.tol if stage is stages[-1] else max(self.tol, 1e-7))
            point, converged, taken = walk(point, steps, steps_left, monitor)
            steps_left -= taken
        return landscape.users_gain(point.L), converged

    def _steps(self, point: Point, tol: float) -> Steps:
        if isinstance(self.step, str):
            return (armijo_steps if self.step == "armijo" else diminishing_steps)(point, tol)
        return constant_steps(point, tol, self.step)


def _promise(point: Point) -> float:
    """The share of the cost that a scaled gradient step promises to save."""
    saving = inner(point.gradient, point.precondition(point.gradient)) / 2
    return saving / max(abs(point.value), 1e-300)


def constant_steps(point: Point, tol: float, step: float) -> Steps:
    """The paper's plain iteration, which is tied to the user's units."""
    landscape = point.landscape
    while tol == 0 or _promise(point) > tol:
        following = landscape.at(point.L - step * point.gradient / landscape.gain_units**2)
        if following is None:
            raise DesignFailedError(
                f"A step of {step:g} took the gain out of the stabilizing set. "
                "Use a smaller step, or step='armijo'."
            )
        point = following
        yield point
    return True


def diminishing_steps(point: Point, tol: float) -> Steps:
    """Scaled steps of length `1/√t`, shortened only if the cost would rise."""
    for t in count(1):
        if _promise(point) <= tol or not (found := _step(point, t**-0.5)):
            break
        point = found[0]
        yield point
    return _promise(point) <= max(tol, 1e-8)


def armijo_steps(point: Point, tol: float) -> Steps:
    """Scaled steps by Armijo's rule. The first length tried is that of Barzilai and Borwein."""
    length, t = 1.0, 0
    while _promise(point) > tol and (found := _step(point, length)):
        better, length = found
        moved, turned = better.L - point.L, better.gradient - point.gradient
        bend = inner(moved, turned)
        if bend <= 0:
            length *= 4
        elif t % 2:
            length = bend / inner(turned, better.precondition(turned))
        else:
            length *= -inner(moved, point.gradient) / bend
        point, t = better, t + 1
        yield point
    return _promise(point) <= max(tol, 1e-7)


def _step(point: Point, length: float) -> tuple[Point, float] | None:
    return point.search(-point.precondition(point.gradient), length)
