"""The dual of the paper's semidefinite program."""

import numpy as np

from lqrframe.design.proposal import Proposal
from lqrframe.designers.lee_hu.lmi import Coordinates, is_mismatch
from lqrframe.designers.lee_hu.semidefinite import SemidefiniteDesigner
from lqrframe.identification.context import DesignContext
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.toolkit.unconstrained import UnconstrainedOptimum, definite_covariance


class DualSDP(SemidefiniteDesigner):
    """The unconstrained optimum, from the dual program over Q-function matrices.

    Maximizes ``tr(ZW)`` subject to ``P ⪰ diag(W, 0)`` and
    ``[[[A B]' P₁₁ [A B] - P + Λ, [A B]' P₁₂], [P₂₁ [A B], P₂₂]] ⪰ 0``. Only `W`, the cost-to-go,
    is unique, so the gain is formed from it. `details` holds the ``solver_status``, the
    ``objective`` and the matrices ``P`` and ``W``.

    Parameters
    ----------
    solver, solver_options, max_size
        As for `SDP`.

    Examples
    --------
    >>> import lqrframe as lq
    >>> round(lq.DualSDP().design(lq.examples.double_integrator()).details["objective"], 4)
    5.5499
    """

    def propose(self, problem: DesignProblem, monitor: Monitor) -> Proposal:
        """Solve the program in well-scaled coordinates."""
        import cvxpy as cp

        context = DesignContext.of(problem)
        system, unconstrained = context.system, UnconstrainedOptimum.of(context)
        Z = definite_covariance(system, problem.Z)
        coordinates, n, m = (
            Coordinates.of(system, Z, unconstrained),
            problem.n_states,
            problem.n_inputs,
        )
        AB, states = coordinates.system.transition, np.eye(n, n + m)

        P, W = cp.Variable((n + m, n + m), symmetric=True), cp.Variable((n, n), symmetric=True)
        bellman, coupling = AB.T @ P[:n, :n] @ AB - P + coordinates.system.weights, AB.T @ P[:n, n:]
        program = cp.Problem(
            cp.Maximize(cp.sum(cp.multiply(coordinates.Z, W))),  # tr(ZW)
            [
                P - states.T @ W @ states >> 0,
                cp.bmat([[bellman, coupling], [coupling.T, P[n:, n:]]]) >> 0,
            ],
        )
        status = self._solve(program, monitor, alternative="ARE")

        K = coordinates.users_gain(np.linalg.solve(*coordinates.system.gain_equation(W.value)))
        objective, back = float(program.value) * coordinates.cost, np.linalg.inv(coordinates.joint)
        monitor.record(objective)
        cost = self._true_cost(system, Z, K, status, monitor)
        return Proposal(
            K,
            converged=not is_mismatch(cost, objective, unconstrained.cost),
            details={
                "solver_status": status,
                "objective": objective,
                "P": coordinates.cost * back.T @ P.value @ back,
                "W": coordinates.cost * coordinates.T_inverse.T @ W.value @ coordinates.T_inverse,
            },
        )
