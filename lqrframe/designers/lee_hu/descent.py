"""Projected gradient descent: one loop for the designer with a model and the one without."""

from functools import partial
from typing import Literal

from numpy.typing import ArrayLike

from lqrframe.design.designer import Designer
from lqrframe.designers.lee_hu.gradient_steps import armijo_steps, constant_steps, diminishing_steps
from lqrframe.errors import InvalidProblemError
from lqrframe.model.arguments import as_array, as_count, as_positive
from lqrframe.model.constraints.structure import StructureConstraint
from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array
from lqrframe.toolkit.scaled import Iterate
from lqrframe.toolkit.stabilize import Stabilizer, stabilize
from lqrframe.toolkit.walk import descend, walk

StepRule = float | Literal["armijo", "diminishing"]

_STEPS_PER_ROUND = 40  # of stabilizing; gradient steps need about this many to match Newton's five


class Descent(Designer):
    """`K ← Π(K - γ∇J)`, on whichever objective a subclass supplies."""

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

    def _stabilizer(self, monitor: Monitor) -> Stabilizer:
        steps = partial(armijo_steps, tol=1e-9)  # whatever the rule: a constant step fits one plant
        return partial(stabilize, steps=steps, steps_per_round=_STEPS_PER_ROUND, monitor=monitor)

    def _descend(self, point: Iterate, monitor: Monitor) -> tuple[Array, bool]:
        """The gain in the user's units, and whether it is stationary."""
        if self.step == "armijo":
            point, converged = descend(point, armijo_steps, self.tol, self.max_iter, monitor)
        else:
            if isinstance(self.step, str):
                steps = diminishing_steps(point, self.tol)
            else:
                steps = constant_steps(point, self.tol, self.step)
            point, converged, _ = walk(point, steps, self.max_iter, monitor)
        return point.objective.entries.users_gain(point.L), converged
