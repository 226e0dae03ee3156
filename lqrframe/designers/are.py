"""The Riccati designer."""

from typing import ClassVar

from lqrframe.design.designer import Designer
from lqrframe.design.proposal import Proposal
from lqrframe.identification.context import DesignContext
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor


class ARE(Designer):
    """The unconstrained optimum, from the algebraic Riccati equation.

    Solves ``X = Q + A'XA - (A'XB + N)(R + B'XB)⁻¹(B'XA + N')``, or in continuous time
    ``0 = Q + A'X + XA - (XB + N)R⁻¹(B'X + N')``, to nine digits: by doubling, then Newton's method,
    then extended precision, as far as the problem needs. `details` holds the
    ``residual``, the ``error_estimate`` and the ``stage`` reached.

    Examples
    --------
    >>> import lqrframe as lq
    >>> result = lq.ARE().design(lq.examples.double_integrator())
    >>> result.K.round(4), result.details["stage"]
    (array([[0.5792, 1.5456]]), 'doubling')
    """

    priority: ClassVar[float | None] = 40
    domains: ClassVar[tuple[str, ...]] = ("discrete", "continuous")
    takes_marginal = True

    def propose(self, problem: DesignProblem, monitor: Monitor) -> Proposal:
        """Solve the Riccati equation."""

        def on_step(stage: str, cost: float) -> bool:
            if stage:
                monitor.record(cost, stage=stage)
            else:
                monitor.progress.advance(steps=0)
            return not monitor.should_stop

        optimum = DesignContext.of(problem).solve(on_step)
        details = {"residual": optimum.residual, "error_estimate": optimum.error}
        return Proposal(
            optimum.K,
            converged=not optimum.is_cut_short,
            details={**details, "stage": optimum.stage},
        )
