"""The paper's projected gradient descent."""

from __future__ import annotations

from collections.abc import Generator
from functools import partial
from itertools import count
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.design.designer import Designer
from lqrframe.design.proposal import Proposal
from lqrframe.errors import DesignFailedError, InvalidProblemError
from lqrframe.model.constraints.base import Constraint
from lqrframe.model.constraints.structure import StructureConstraint
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.toolkit import Objective, Point, as_array, as_count, as_positive, descend

StepSize = float | Literal["armijo", "diminishing"]
Steps = Generator[Point, None, bool]

# Steps that can go no further are at a minimum if they promise less than this share of the cost.
_STATIONARY = 1e-7


class ProjectedGD(Designer):
    """A structured gain by projected gradient descent, the paper's first-order method.

    Iterates ``K ← Π(K - γ∇J)`` with ``∇J = 2(P₂₂K - P₂₁)Σ``. It finds a local minimum.

    Parameters
    ----------
    step : "armijo", "diminishing" or float, default "armijo"
        The two rules scale the gradient by ``P₂₂⁻¹`` and ``(CΣC')⁻¹``, and need no tuning. A number
        runs the paper's plain iteration with that constant step.
    max_iter : int, default 10000
    tol : float, default 1e-12
        Stop when a scaled step promises to save less than this share of the cost.
    K0 : array_like, optional
        A starting gain. It is projected on the structure, and need not stabilize.
    horizon : int, optional
        Take `S` and `P` from simulations of the system and its adjoint over this many steps, as in
        the paper's Algorithm 1. It must be long enough for the closed loop to decay, and
        is for discrete time only.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.ProjectedGD().design(lq.examples.double_integrator()).K.round(4)
    array([[0.5792, 1.5456]])
    """

    accepts: ClassVar[tuple[type[Constraint], ...]] = (StructureConstraint,)
    domains: ClassVar[tuple[str, ...]] = ("discrete", "continuous")

    def __init__(
        self,
        *,
        step: StepSize = "armijo",
        max_iter: int = 10_000,
        tol: float = 1e-12,
        K0: ArrayLike | None = None,
        horizon: int | None = None,
    ) -> None:
        self.step = as_step_size(step)
        self.max_iter = as_count(max_iter, "max_iter")
        self.tol = as_positive(tol, "tol", or_zero=True)
        self.K0 = None if K0 is None else as_array(K0, "K0")
        self.horizon = None if horizon is None else as_count(horizon, "horizon")

    def objection(self, problem: DesignProblem) -> str | None:
        """Refuse to count steps where time has none."""
        if self.horizon is not None and problem.plant.domain == "continuous":
            return "its horizon counts steps, so leave that out or give it problem.sampled(dt)"
        return None

    def propose(self, problem: DesignProblem, monitor: Monitor) -> Proposal:
        """Stabilize by gradient steps, and then descend."""
        objective = Objective(problem, horizon=self.horizon)
        # Armijo's rule stabilizes whatever `step` is, since a constant step fits one plant only.
        first = objective.at(objective.stabilizing_gain(monitor, self.K0, armijo_steps))
        if first is None:
            raise DesignFailedError("The first gain is within rounding of the edge of stability.")
        point, converged = gradient_descent(
            first, problem, self.step, self.tol, self.max_iter, monitor
        )
        return Proposal(point.K, converged=converged)


def as_step_size(step: StepSize) -> StepSize:
    """A positive number, or the name of a rule."""
    if isinstance(step, str) and step not in ("armijo", "diminishing"):
        raise InvalidProblemError(
            f"step must be a number, 'armijo' or 'diminishing', but is {step!r}."
        )
    return step if isinstance(step, str) else as_positive(step, "step")


def gradient_descent(
    point: Point,
    problem: DesignProblem,
    step: StepSize,
    tol: float,
    max_iter: int,
    monitor: Monitor,
) -> tuple[Point, bool]:
    """The last point under one of the paper's three rules, and whether it is stationary."""
    if isinstance(step, str):
        steps = armijo_steps if step == "armijo" else diminishing_steps
        return descend(point, steps, monitor, max_iter, tol, relax=step == "armijo")
    constant = partial(constant_steps, step=step, structure=problem.structure)
    return descend(point, constant, monitor, max_iter, tol, relax=False)


def constant_steps(
    point: Point, tol: float, step: float, structure: StructureConstraint | None
) -> Steps:
    """The paper's plain iteration on the `L` of `K = LC`, which is tied to the user's units."""
    C = np.eye(point.K.shape[1]) if structure is None or structure.C is None else structure.C
    mask = 1 if structure is None or structure.mask is None else structure.mask
    while tol == 0 or _promised_saving(point) > tol:
        change = -step * (mask * (point.gradient @ C.T)) @ C
        if not np.isfinite(change).all() or (following := point.moved(change)) is None:
            raise DesignFailedError(
                f"A step of {step:g} took the gain out of the stabilizing set. "
                "Use a smaller step, or step='armijo'.",
                K=point.K + change,
            )
        yield (point := following)
    return True


def diminishing_steps(point: Point, tol: float) -> Steps:
    """Scaled steps of length `1/√t`, shortened only if the cost would rise."""
    for t in count(1):
        if _promised_saving(point) <= tol or not (found := point.backtrack(point.descent, t**-0.5)):
            break
        yield (point := found[0])
    return _promised_saving(point) <= max(tol, _STATIONARY / 10)  # short steps show less saving


def armijo_steps(point: Point, tol: float) -> Steps:
    """Scaled steps by Armijo's rule. The first length tried is that of Barzilai and Borwein."""
    length, t = 1.0, 0
    while _promised_saving(point) > tol and (found := point.backtrack(point.descent, length)):
        better, length = found
        moved, turned = length * point.descent, better.gradient - point.gradient
        curvature = float(np.vdot(moved, turned))
        if curvature <= 0:
            length *= 4  # no bottom is in sight
        elif t % 2:  # their short and their long step take turns
            length = curvature / float(np.vdot(turned, better.precondition(turned)))
        else:
            length *= -float(np.vdot(moved, point.gradient)) / curvature
        point, t = better, t + 1
        yield point
    return _promised_saving(point) <= max(tol, _STATIONARY)


def _promised_saving(point: Point) -> float:
    """The share of the cost that a scaled gradient step promises to save."""
    return -float(np.vdot(point.gradient, point.descent)) / 2 / max(abs(point.cost), 1e-300)
