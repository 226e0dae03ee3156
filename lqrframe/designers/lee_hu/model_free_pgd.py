"""Projected gradient descent from data."""

from __future__ import annotations

from functools import partial
from typing import ClassVar, Literal

from numpy.typing import ArrayLike

from lqrframe.design.proposal import Proposal
from lqrframe.designers.lee_hu.model_free import ModelFree
from lqrframe.designers.lee_hu.projected_gd import (
    StepSize,
    armijo_steps,
    as_step_size,
    gradient_descent,
)
from lqrframe.errors import InvalidProblemError
from lqrframe.identification.estimate import DEFAULT_MAX_CALLS
from lqrframe.model.constraints.base import Constraint
from lqrframe.model.constraints.structure import StructureConstraint
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.toolkit import Point, as_array, as_count, as_positive
from lqrframe.toolkit.descent import stabilize_by


class ModelFreePGD(ModelFree):
    """A structured gain from a simulator or a log, by projected gradient descent.

    By default it samples once, and is `ProjectedGD` on the least-squares fit. With a `horizon` it
    makes fresh runs under each gain. Add a number for `step` and ``objective="excitation"``, and
    that is exactly the paper's Algorithm 2. `details` counts the ``samples``, the ``calls`` made to
    a simulator, and with a horizon the ``gains`` that were run.

    Parameters
    ----------
    objective : "cost" or "excitation", default "cost"
        The problem's own cost, or the paper's ``J(K, Γ)``: the cost of runs that start from the
        samples' states and inputs. Under a structure the two have different minimizers.
    step, max_iter, tol, K0
        As for `ProjectedGD`.
    max_calls : int, default 20000
        The most calls to make to a simulator. Only noise or a `horizon` needs many.
    seed : int, default 0
        For the probes and the bootstrap.
    horizon : int, optional
        The paper's `M`. If given, each gain is run on the simulator for ``M + 1`` steps from every
        probe, and its step rests on those runs alone. A log is then refused.
    probes : array_like, optional
        The starts ``[x, u]`` of those runs, as rows that span all directions. By default one per
        state and input, of the simulator's `scale`.

    Examples
    --------
    >>> import lqrframe as lq
    >>> box = lq.Simulator(lambda x, u: [x[0] + x[1], x[1] + u[0]], n_states=2, n_inputs=1)
    >>> lq.ModelFreePGD().design(lq.DesignProblem(box, lq.Cost(1, 0.1))).K.round(4)
    array([[0.5792, 1.5456]])
    >>> paper = lq.ModelFreePGD(horizon=10, step=0.002, objective="excitation", K0=[0.5, 1.2])
    >>> paper.design(lq.DesignProblem(box, lq.Cost(1, 0.1))).K.round(3)
    array([[0.579, 1.546]])
    """

    accepts: ClassVar[tuple[type[Constraint], ...]] = (StructureConstraint,)
    priority: ClassVar[float | None] = 5

    def __init__(
        self,
        *,
        objective: Literal["cost", "excitation"] = "cost",
        step: StepSize = "armijo",
        max_iter: int = 10_000,
        tol: float = 1e-12,
        K0: ArrayLike | None = None,
        max_calls: int = DEFAULT_MAX_CALLS,
        seed: int = 0,
        horizon: int | None = None,
        probes: ArrayLike | None = None,
    ) -> None:
        if objective not in ("cost", "excitation"):
            raise InvalidProblemError(
                f"objective must be 'cost' or 'excitation', but is {objective!r}."
            )
        self.step = as_step_size(step)
        self.max_iter = as_count(max_iter, "max_iter")
        self.tol = as_positive(tol, "tol", or_zero=True)
        self.K0 = None if K0 is None else as_array(K0, "K0")
        self.objective = objective
        self._keep_sampling(max_calls, seed, horizon, probes)

    def propose(self, problem: DesignProblem, monitor: Monitor) -> Proposal:
        """Sample the plant, then descend on what the samples show."""
        excitation = self.objective == "excitation"
        first, details = self._first_point(
            problem,
            monitor,
            partial(stabilize_by, armijo_steps, monitor=monitor),
            from_samples=excitation,
            # The paper cuts its sum off at the horizon. A line search needs the whole gradient.
            truncated=excitation and not isinstance(self.step, str),
        )
        point = Point(first.unstructured(), first.objective.entries)
        point, converged = gradient_descent(
            point, problem, self.step, self.tol, self.max_iter, monitor
        )
        return Proposal(point.K, converged=converged, details=details)
