"""Projected gradient descent: one loop for the designer with a model and the one without."""

from dataclasses import replace
from functools import partial
from typing import Literal

from numpy.typing import ArrayLike

from lqrframe.design.designer import Designer
from lqrframe.errors import InvalidProblemError
from lqrframe.model.inputs import as_array, as_count, as_positive
from lqrframe.model.structure import StructureConstraint
from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array
from lqrframe.toolkit.gradient_steps import armijo_steps, constant_steps, diminishing_steps
from lqrframe.toolkit.landscape import Iterate, Landscape, Steps
from lqrframe.toolkit.stabilize import stabilize
from lqrframe.toolkit.walk import STATIONARY, walk

StepRule = float | Literal["armijo", "diminishing"]

_STEPS_PER_ROUND = 40  # of stabilizing; gradient steps need about this many to match Newton's five


class Descent(Designer):
    """`K ← Π(K - γ∇J)`, on whichever landscape a subclass supplies."""

    accepts = (StructureConstraint,)

    def __init__(self, step: StepRule, max_iter: int, tol: float, K0: ArrayLike | None) -> None:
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
        start, first = landscape.entries.start(self.K0), partial(armijo_steps, tol=1e-9)
        point = landscape.at(stabilize(landscape, start, first, _STEPS_PER_ROUND, monitor))
        assert point is not None
        steps_left, converged = self.max_iter, False
        shares = landscape.relaxations if self.step == "armijo" else (0.0,)
        for share in shares:
            point = replace(landscape, relaxation=share).at(point.L) or point
            tol = self.tol if share == shares[-1] else max(self.tol, STATIONARY)
            point, converged, taken = walk(point, self._steps(point, tol), steps_left, monitor)
            steps_left -= taken
        return landscape.entries.users_gain(point.L), converged

    def _steps(self, point: Iterate, tol: float) -> Steps:
        if isinstance(self.step, str):
            return (armijo_steps if self.step == "armijo" else diminishing_steps)(point, tol)
        return constant_steps(point, tol, self.step)
