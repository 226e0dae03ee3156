"""Primal-dual Q-learning."""

from __future__ import annotations

from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.design.proposal import Proposal
from lqrframe.designers.lee_hu.model_free import ModelFree
from lqrframe.identification.estimate import DEFAULT_MAX_CALLS
from lqrframe.model.arguments import as_array, as_count, as_positive
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array, damped_inverse, relative
from lqrframe.numerics.system import lift
from lqrframe.toolkit.descent import walk
from lqrframe.toolkit.scaled import Iterate, Steps
from lqrframe.toolkit.stabilize import a_few, stabilize

_STEPS_PER_ROUND = 3  # of stabilizing; each step doubles the digits


class PrimalDualQ(ModelFree):
    """The unconstrained optimum from a simulator or a log, by primal-dual Q-learning.

    The dual step learns the Q-function matrix `P` of the current gain from samples. The primal
    step sets ``K ← P₂₂⁻¹P₂₁``. The learned matrices are ``result.P`` and ``result.S``, and the
    history holds the residuals of the saddle-point conditions.

    By default it samples once, and so finds the LQR gain of the least-squares fit. With a `horizon`
    it makes fresh runs under each gain, as the paper does. `details` counts the ``samples``, the
    ``calls`` made to a simulator, and with a horizon the ``gains`` that were run.

    Parameters
    ----------
    K0 : array_like, optional
        A starting gain. It need not stabilize.
    max_iter : int, default 100
    tol : float, default 1e-10
        Stop when a step changes the gain by less than this, relatively.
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
    >>> result = lq.PrimalDualQ().design(lq.DesignProblem(box, lq.Cost(1, 0.1)))
    >>> print(result.K.round(4), result.status)
    [[0.5792 1.5456]] estimated
    >>> result = lq.PrimalDualQ(horizon=5, K0=[0.2, 0.8]).design(result.problem)
    >>> print(result.K.round(4), result.details["calls"] // result.details["gains"])
    [[0.5792 1.5456]] 18
    """

    priority: ClassVar[float | None] = 10

    def __init__(
        self,
        *,
        K0: ArrayLike | None = None,
        max_iter: int = 100,
        tol: float = 1e-10,
        max_calls: int = DEFAULT_MAX_CALLS,
        seed: int = 0,
        horizon: int | None = None,
        probes: ArrayLike | None = None,
    ) -> None:
        self.K0 = None if K0 is None else as_array(K0, "K0")
        self.max_iter = as_count(max_iter, "max_iter")
        self.tol = as_positive(tol, "tol", or_zero=True)
        self._keep_sampling(max_calls, seed, horizon, probes)

    def propose(self, problem: DesignProblem, monitor: Monitor) -> Proposal:
        """Sample the plant, then alternate the dual and the primal step."""
        steps = partial(_primal_dual_steps, tol=self.tol)
        stabilizer = partial(
            stabilize, improve=a_few(steps, _STEPS_PER_ROUND, monitor), monitor=monitor
        )
        point, details = self._first_point(problem, monitor, stabilizer)
        point, converged, _ = walk(point, steps(point), self.max_iter, monitor, _residuals)
        K = point.objective.entries.users_gain(point.L)
        return Proposal(K, converged=converged, details=details)


def _greedy_gain(point: Iterate) -> Array:
    """`P₂₂⁻¹P₂₁`, written as a correction so that an input without effect keeps its gain."""
    K: Array = point.K - damped_inverse(point.gain_equation[0]) @ point.E
    return K


def _primal_dual_steps(point: Iterate, tol: float) -> Steps:
    before = np.inf
    while True:
        K = _greedy_gain(point)  # primal step
        change = relative(K - point.K, K)
        following = point.objective.at(K)
        if following is None:
            return False
        point = following.reached()  # dual step: the Q-function of the new gain
        yield point
        # Convergence is quadratic, so a small change that has stopped shrinking is rounding.
        if change <= tol or before <= change < 1e-6:
            return True
        before = change


def _residuals(point: Iterate) -> dict[str, float]:
    """How far the current `P` and `S` are from a saddle point with the gain that `P` favours."""
    system, K = point.system, _greedy_gain(point)
    P, S = point.P, lift(point.K) @ point.Sigma @ lift(point.K).T
    T = lift(K)
    A_K = T @ system.transition
    return {
        "primal_residual": relative(A_K @ S @ A_K.T + T @ point.objective.Z @ T.T - S, S),
        "dual_residual": relative(A_K.T @ P @ A_K + system.weights - P, P),
        "stationarity_residual": relative(point.E, point.gain_equation[1]),
    }
