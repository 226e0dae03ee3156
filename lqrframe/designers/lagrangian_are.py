"""Energy limits by Riccati solves."""

from typing import ClassVar

from lqrframe.design.designer import Designer
from lqrframe.design.proposal import Proposal
from lqrframe.errors import DesignFailedError
from lqrframe.identification.context import DesignContext
from lqrframe.model.arguments import as_count
from lqrframe.model.constraints.base import TOLERANCE, Constraint
from lqrframe.model.constraints.energy import EnergyConstraint
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.numerics.dual import maximize_dual
from lqrframe.toolkit.unconstrained import energy_limits
from lqrframe.verification.diagnosis import explain_conflict


class LagrangianARE(Designer):
    """The global optimum under energy limits, from a few Riccati solves.

    Maximizes the concave ``d(λ) = tr(Z X*(Λ + diag λ)) - λ'γ`` over ``λ ≥ 0`` by Newton's method.
    The gain for the weights ``Λ + diag λ`` is then optimal, and ``d(λ)`` proves it.

    Parameters
    ----------
    max_iter : int, default 300

    Examples
    --------
    >>> import lqrframe as lq
    >>> problem = lq.examples.double_integrator().replace(constraints=lq.EnergyConstraint(inputs=1))
    >>> result = lq.LagrangianARE().design(problem)
    >>> print(result.status, round(result.checks[0].value, 6))
    optimal 1.0
    """

    accepts: ClassVar[tuple[type[Constraint], ...]] = (EnergyConstraint,)
    domains: ClassVar[tuple[str, ...]] = ("discrete", "continuous")
    priority: ClassVar[float | None] = 30

    def __init__(self, *, max_iter: int = 300) -> None:
        self.max_iter = as_count(max_iter, "max_iter")

    def objection(self, problem: DesignProblem) -> str | None:
        """Refuse `ρ`, which no change of weights can express."""
        if problem.energy is not None and problem.energy.input_to_state is not None:
            return "it does not honour the input_to_state bound"
        return None

    def propose(self, problem: DesignProblem, monitor: Monitor) -> Proposal:
        """Raise the weights of the signals that are over their limits, until none is."""

        def on_step(cost: float, bound: float, excess: float) -> bool:
            monitor.record(cost, lower_bound=bound, energy_over_limit=excess)
            return not monitor.should_stop

        limits = energy_limits(problem)
        found = maximize_dual(
            DesignContext.of(problem).system, problem.Z, limits, self.max_iter, on_step
        )
        if found.conflict:
            raise explain_conflict(found, problem)
        if found.excess > 1 + TOLERANCE:
            raise DesignFailedError(
                f"The search ended with an energy at {found.excess:.7g} times its limit, and "
                "without proof that the limits conflict. Allow more steps or time, or relax them.",
                K=found.K,
            )
        return Proposal(found.K, multipliers=found.multipliers, converged=found.converged)
