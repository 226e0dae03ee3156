"""The paper's projected gradient descent."""

from dataclasses import replace

from numpy.typing import ArrayLike

from lqrframe.design.proposal import Proposal
from lqrframe.designers.lee_hu.descent import Descent, StepRule
from lqrframe.identification.context import DesignContext
from lqrframe.model.arguments import as_count
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.toolkit.scaled import ScaledObjective
from lqrframe.toolkit.stabilize import first_point


class ProjectedGD(Descent):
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

    domains = ("discrete", "continuous")

    def __init__(
        self,
        *,
        step: StepRule = "armijo",
        max_iter: int = 10_000,
        tol: float = 1e-12,
        K0: ArrayLike | None = None,
        horizon: int | None = None,
    ) -> None:
        super().__init__(step, max_iter, tol, K0)
        self.horizon = None if horizon is None else as_count(horizon, "horizon")

    def objection(self, problem: DesignProblem) -> str | None:
        """Refuse to count steps where time has none."""
        if self.horizon is not None and isinstance(problem.plant, ContinuousPlant):
            return "its horizon counts steps, so leave that out or give it problem.sampled(dt)"
        return None

    def propose(self, problem: DesignProblem, monitor: Monitor) -> Proposal:
        """Descend on the model."""
        objective = replace(
            ScaledObjective.of(problem, DesignContext.of(problem).system), horizon=self.horizon
        )
        point = first_point(objective, self.K0, self._stabilizer(monitor))
        K, converged = self._descend(point, monitor)
        return Proposal(K, converged=converged)
