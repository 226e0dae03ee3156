"""The one place where a gain is judged, whoever proposed it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import DesignFailedError, InvalidProblemError, warn
from lqrframe.errors.wording import listing
from lqrframe.identification.estimate import Estimate, learn
from lqrframe.identification.evidence import system_of
from lqrframe.model.inputs import as_matrix, as_vector, read_only
from lqrframe.model.plant import Plant
from lqrframe.model.problem import DesignProblem, require_problem
from lqrframe.monitor import Monitor
from lqrframe.numerics.closed_loop import ACCURATE, cost_to_go
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.riccati import RiccatiSolution
from lqrframe.numerics.stein import UnstableError
from lqrframe.verification.bound import optimal_cost
from lqrframe.verification.diagnosis import is_edging, require_optimum, require_stabilizable
from lqrframe.verification.proposal import InformedProposal, Proposal
from lqrframe.verification.result import DesignResult
from lqrframe.verification.uncertainty import bootstrap

_LOW_SHARE = 0.95


def evaluate(problem: DesignProblem, K: ArrayLike) -> DesignResult:
    """Report on any gain. One that is unstable or breaks a limit is reported, not refused.

    Parameters
    ----------
    problem : DesignProblem
    K : array_like
        Inputs × states, for `u = -Kx`.

    Examples
    --------
    >>> import lqrframe as lq
    >>> problem = lq.examples.double_integrator()
    >>> round(lq.evaluate(problem, [1, 2]).cost, 6)
    6.7
    >>> print(lq.evaluate(problem, [0, 0]).status)
    unstable
    """
    require_problem(problem)
    K = as_matrix(K, "K", problem.n_inputs, problem.n_states)
    return _judge(problem, K, Monitor(progress=False), None, None)


def verify(problem: DesignProblem, proposal: object, name: str, monitor: Monitor) -> DesignResult:
    """The result for a proposal that stabilizes and meets every constraint; else an error."""
    K, multipliers = _unpack(problem, proposal, name)
    assert isinstance(proposal, Proposal)
    optimum = estimate = None
    if isinstance(proposal, InformedProposal) and proposal.problem is problem:
        optimum, estimate = proposal.optimum, proposal.estimate
    result = _judge(
        problem,
        K,
        monitor,
        optimum,
        estimate,
        designer=name,
        converged=bool(proposal.converged),
        history=tuple(monitor.history),
        details=dict(proposal.details),
        multipliers=multipliers,
    )
    _reject_faults(result)
    if optimum is None:
        require_optimum(problem, result._system, K)
    _warn_of_caveats(result)
    vars(result)["elapsed"] = monitor._progress.elapsed
    return result


def _unpack(problem: DesignProblem, proposal: object, name: str) -> tuple[Array, Array | None]:
    if not isinstance(proposal, Proposal):
        raise DesignFailedError(
            f"{name}.propose returned a {type(proposal).__name__}. Return Proposal(K) instead."
        )
    m, n = problem.n_inputs, problem.n_states
    try:
        K = as_matrix(proposal.K, "K", m, n)
        if proposal.multipliers is None or problem.energy is None:
            return K, None
        multipliers = as_vector(proposal.multipliers, "multipliers", n + m)
    except InvalidProblemError as error:
        raise DesignFailedError(f"{name} made a malformed proposal: {error}") from None
    # Any multipliers give a valid bound, provided that none is negative or without a limit.
    limited = np.isfinite(problem.energy.limits)
    return K, read_only(np.where(limited, np.maximum(multipliers, 0), 0.0))


def _judge(
    problem: DesignProblem,
    K: Array,
    monitor: Monitor,
    optimum: RiccatiSolution | None,
    estimate: Estimate | None,
    **fields: Any,
) -> DesignResult:
    if estimate is None and not isinstance(problem.plant, Plant):
        estimate = learn(problem.plant, monitor)
    fitted = None if estimate is None else read_only(estimate.transition)
    system = system_of(problem, fitted)
    if optimum is not None and np.array_equal(optimum.K, K):
        X, error = optimum.X, optimum.error
    else:
        try:
            solution = cost_to_go(system, K)
            X, error = solution.X, solution.error
        except UnstableError:
            X, error = np.full(problem.Z.shape, np.inf), 0.0
    if error > ACCURATE:
        warn(
            f"The relative error of this result is estimated at {error:.1e}: the problem is "
            "too large for extended precision, or so sensitive that rounding the gain matters. "
            "A reduced model or another sampling period would be more accurate."
        )
    if estimate is not None:
        fields["uncertainty"] = bootstrap(estimate, system, problem.cost.discount, problem.Z, K)
    return DesignResult(
        problem,
        K,
        read_only(X),
        _fitted=fitted,
        _free_optimum=optimal_cost(problem, system, optimum) if optimum else None,
        **fields,
    )


def _reject_faults(result: DesignResult) -> None:
    remedy = "Try another designer." if result.converged else "Allow it more steps or time."
    if not result._decays:
        if result._fitted is None:
            require_stabilizable(result.problem, result._system)
            require_optimum(result.problem, result._system, None)
        raise DesignFailedError(
            f"{result.designer} proposed a gain that does not stabilize the plant: it leaves a "
            f"pole of modulus {abs(result.poles[0]):.9g}. {remedy}"
        )
    if broken := [check for check in result.checks if not check.satisfied]:
        faults = listing((f"{c.name} is {c.value:.7g}, over {c.bound:.7g}" for c in broken), most=4)
        raise DesignFailedError(
            f"{result.designer} proposed a gain that breaks a constraint: {faults}. {remedy}"
        )


def _warn_of_caveats(result: DesignResult) -> None:
    if not result.converged:
        warn(
            f"{result.designer} stopped before it converged. The gain is verified, but a better "
            "one may exist: allow more steps or time."
        )
    if not result.stable:
        warn(
            f"The discounted cost is finite, but the loop is not stable: it has a pole of modulus "
            f"{abs(result.poles[0]):.6g}. Unless that is meant, as for a constant reference, move "
            "the discount closer to 1."
        )
    if result.problem.constraints and is_edging(result.problem, result._system, result.K):
        warn(
            f"The loop is barely stable, with a pole of modulus {abs(result.poles[0]):.7g}. The "
            "initial states do not excite that mode, so damping it earns nothing. Give an "
            "initial_covariance that is positive definite."
        )
    if result._free_optimum == -np.inf:
        warn(
            "R + B'XB is not positive definite, so the stabilizing Riccati solution is a saddle "
            "point of the cost and not a minimum. Raise Q or R if you want a minimum."
        )
    if result.uncertainty and result.uncertainty.stable_share < _LOW_SHARE:
        warn(
            f"The gain stabilizes only {result.uncertainty.stable_share:.0%} of the plants that "
            "are plausible given the data. Gather more samples, or excite the plant more strongly."
        )
