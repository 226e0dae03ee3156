"""Constraints that a general optimizer can honour."""

from __future__ import annotations

from typing import Any

import numpy as np

from lqrframe.model.constraints.base import ClosedLoop, Constraint
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
from lqrframe.numerics.linalg import Array


class SmoothConstraint(Constraint):
    """Base class of the constraints that `SQP` honours. Writing `check` is enough.

    `check` must always return as many checks, in the same order, and each value must be piecewise
    smooth in the gain. Several smooth checks work better than one of their maximum.

    Examples
    --------
    >>> import lqrframe as lq
    >>> class SmallGain(lq.SmoothConstraint):
    ...     def check(self, result):
    ...         return [lq.Check("gain", result.K[0, 0], 1.5)]
    >>> lq.solve(lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, 1), SmallGain())).K.round(6)
    array([[1.5]])
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # Inherited inequalities know nothing of the checks that a subclass adds.
        if "check" in vars(cls) and "inequalities" not in vars(cls):
            setattr(cls, "inequalities", SmoothConstraint.inequalities)  # noqa: B010

    def inequalities(self, result: ClosedLoop) -> tuple[Array, Array | None]:
        """Return numbers that are at most zero where the checks hold, and their gradients.

        By default they are the checks' relative excesses, and the gradients are left to finite
        differences. Override this to split a maximum into its parts, or to save time.

        Returns
        -------
        values : ndarray
            Always as many. Scale them so that 0.01 misses a limit by about one per cent.
        gradients : ndarray or None
            For each value, its derivative by `K`, shaped like `K`.
        """
        return np.array([-each.slack / (abs(each.bound) or 1) for each in self.check(result)]), None

    def plant_to_stabilize(self, model: Plant | ContinuousPlant) -> Plant | ContinuousPlant | None:
        """Return a plant that every gain which meets this constraint stabilizes, or None.

        The cost on that plant is a smooth barrier, which gives a search a good start.
        """
        return None


def stacked(parts: list[tuple[Array, Array]], K: Array) -> tuple[Array, Array]:
    """Several groups of inequalities with their gradients, as one."""
    values, gradients = zip((np.zeros(0), np.zeros((0, *K.shape))), *parts, strict=True)
    return np.concatenate(values), np.concatenate(gradients)
