"""The paper's semidefinite program."""

from lqrframe.design.proposal import Proposal
from lqrframe.designers.lee_hu.lmi import Coordinates, Primal, is_mismatch
from lqrframe.designers.lee_hu.semidefinite import SemidefiniteDesigner
from lqrframe.identification.context import DesignContext
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.toolkit.unconstrained import UnconstrainedOptimum, definite_covariance


class SDP(SemidefiniteDesigner):
    """The unconstrained optimum, from the paper's primal semidefinite program.

    Minimizes ``tr(ΛS)`` subject to ``[[S, V], [V', G + G' - [A B] S [A B]' - Z]] ⪰ 0`` with
    ``V = [G'; Y]``, and takes ``K = -Y G⁻ᵀ``. A singular `Z` is made definite, which leaves the
    optimal gain as it is. `details` holds the ``solver_status``, the ``objective`` and the
    matrices ``S``, ``G`` and ``Y``.

    Parameters
    ----------
    solver : str, default "CLARABEL"
        Any semidefinite solver that cvxpy knows.
    solver_options : dict, optional
        Passed on to it.
    max_size : int, default 50
        Refuse a problem with more states and inputs than this.

    Notes
    -----
    `time_limit` reaches Clarabel and SCS, which look at it between their steps. Setting up the
    program and a single step cannot be cut short, and at 40 states they take seconds. Ctrl-C takes
    effect when Clarabel has finished a program. It stops SCS within a few steps, but SCS drops one
    that comes while it sets up: press it again.

    Examples
    --------
    >>> import lqrframe as lq
    >>> round(lq.SDP().design(lq.examples.double_integrator()).details["objective"], 4)
    5.5499
    """

    def propose(self, problem: DesignProblem, monitor: Monitor) -> Proposal:
        """Solve the program in well-scaled coordinates."""
        import cvxpy as cp

        context = DesignContext.of(problem)
        system, unconstrained = context.system, UnconstrainedOptimum.of(context)
        Z = definite_covariance(system, problem.Z)
        primal = Primal(Coordinates.of(system, Z, unconstrained))
        program = cp.Problem(cp.Minimize(primal.cost), [primal.inequality])
        status = self._solve(program, monitor, alternative="ARE")
        K, details = primal.gain(), primal.details()
        monitor.record(details["objective"])
        cost = self._true_cost(system, Z, K, status, monitor)
        return Proposal(
            K,
            converged=not is_mismatch(cost, details["objective"], unconstrained.cost),
            details={"solver_status": status, **details},
        )
