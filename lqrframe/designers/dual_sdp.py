"""The dual of the paper's semidefinite program."""

import numpy as np

from lqrframe.design.proposal import Proposal
from lqrframe.identification.evidence import Evidence
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.toolkit.lmi import Frame, SemidefiniteDesigner, confirms
from lqrframe.toolkit.reference import Reference, definite_covariance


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

        system = Evidence.of(problem).system
        reference, Z = Reference.of(problem, system), definite_covariance(system, problem.Z, 1e-3)
        frame, n, m = Frame.of(system, Z, reference), problem.n_states, problem.n_inputs
        AB, states = frame.system.transition, np.eye(n, n + m)

        P, W = cp.Variable((n + m, n + m), symmetric=True), cp.Variable((n, n), symmetric=True)
        bellman, coupling = AB.T @ P[:n, :n] @ AB - P + frame.system.weights, AB.T @ P[:n, n:]
        program = cp.Problem(
            cp.Maximize(cp.trace(frame.Z @ W)),
            [
                P - states.T @ W @ states >> 0,
                cp.bmat([[bellman, coupling], [coupling.T, P[n:, n:]]]) >> 0,
            ],
        )
        status = self._run(program, monitor)
        self._require_solution(program, status, "ARE")

        K = frame.users_gain(np.linalg.solve(*frame.system.gain_equation(W.value)))
        objective, back = float(program.value) * frame.cost, np.linalg.inv(frame.joint)
        monitor.record(objective)
        return Proposal(
            K,
            converged=confirms(system, Z, K, objective, reference.cost),
            details={
                "solver_status": status,
                "objective": objective,
                "P": frame.cost * back.T @ P.value @ back,
                "W": frame.cost * frame.T_inverse.T @ W.value @ frame.T_inverse,
            },
        )
