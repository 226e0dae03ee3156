"""Value iteration for lqrframe. Copy this package to start a designer of your own."""

import numpy as np

import lqrframe as lq


class ValueIteration(lq.Designer):
    """The unconstrained optimum, as the limit of ever longer horizons.

    Parameters
    ----------
    max_iter : int, default 100000
    tol : float, default 1e-12
        Stop when a step changes each state's cost-to-go by less than this, relatively.

    Examples
    --------
    >>> ValueIteration().design(lq.examples.double_integrator()).K.round(4)
    array([[0.5792, 1.5456]])
    """

    accepts = ()  # the constraint classes that it honours
    needs_model = True

    def __init__(self, *, max_iter: int = 100_000, tol: float = 1e-12) -> None:
        self.max_iter, self.tol = max_iter, tol

    def propose(self, problem: lq.DesignProblem, monitor: lq.Monitor) -> lq.Proposal:
        """Step the Riccati recursion back until it settles."""
        assert isinstance(problem.plant, lq.Plant)  # needs_model guarantees it
        cost, root = problem.cost, np.sqrt(problem.cost.discount)
        A, B = root * problem.plant.A, root * problem.plant.B
        X, K, settled = cost.Q, np.zeros(B.T.shape), False
        for _ in range(self.max_iter):
            K = np.linalg.solve(cost.R + B.T @ X @ B, cost.N.T + B.T @ X @ A)
            loop, cross = A - B @ K, cost.N @ K
            X, before = cost.Q + K.T @ cost.R @ K - cross - cross.T + loop.T @ X @ loop, X
            monitor.record(cost=np.vdot(problem.Z, X))
            settled = np.allclose(X.diagonal(), before.diagonal(), rtol=self.tol, atol=0)
            if settled or monitor.should_stop or not np.abs(X).max() < 1e200:
                break
        return lq.Proposal(K, converged=settled)  # the framework verifies it
