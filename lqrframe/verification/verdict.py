"""The one place where a gain is judged, whoever proposed it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import DesignFailedError, warn
from lqrframe.errors.wording import listing
from lqrframe.identification.context import DesignContext
from lqrframe.model.arguments import as_array, as_matrix, read_only
from lqrframe.model.labels import by_labels
from lqrframe.model.problem import DesignProblem, require_problem
from lqrframe.numerics.closed_loop import cost_to_go
from lqrframe.numerics.linalg import ACCURATE, Array
from lqrframe.numerics.lyapunov import UnstableError
from lqrframe.numerics.marginal.solver import leaves_only_unreachable_modes, marginal_loop
from lqrframe.numerics.system import System
from lqrframe.verification.bound import optimal_cost
from lqrframe.verification.diagnosis import (
    has_drifted_to_the_edge,
    has_run_away,
    require_optimum,
    require_stabilizable,
)
from lqrframe.verification.faults import blame_noise, named
from lqrframe.verification.result import DesignResult, Status
from lqrframe.verification.uncertainty import DataVerdict, judge_on_data

_ACCURATE_LIMIT = 1e-7  # what is promised of a gain that leaves marginal modes alone


def evaluate(problem: DesignProblem, K: ArrayLike) -> DesignResult:
    """Report on any gain. One that is unstable or breaks a limit is reported, not refused.

    Parameters
    ----------
    problem : DesignProblem
    K : array_like
        Inputs × states, for `u = -Kx`. Under output feedback it may be the `L` of `K = LC`,
        unless that has the same shape.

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
    result, doubts = _judge(DesignContext.of(problem), _as_gain(K, problem))
    for doubt in doubts if result.stable else ():
        warn(doubt)
    return result


def _as_gain(given: ArrayLike, problem: DesignProblem) -> Array:
    given = by_labels(given, problem.plant.state_names, problem.plant.input_names)
    gain, m, n = as_array(given, "K"), problem.n_inputs, problem.n_states
    C = problem.structure.C if problem.structure else None
    if C is not None and gain.size == m * len(C) != m * n:
        return read_only(as_matrix(gain, "K, taken as the L of K = LC,", m, len(C)) @ C)
    return as_matrix(gain, "K", m, n)


def verify(context: DesignContext, K: Array, **fields: Any) -> DesignResult:
    """The result for a gain that stabilizes and meets every constraint; else an error."""
    result, doubts = _judge(context, K, **fields)
    _reject_faults(result)
    if context.optimum is None and not result.marginal_modes:
        require_optimum(result.problem, result.system, K)
    for caveat in (*_caveats(result), *doubts):
        warn(caveat)
    return result


def _judge(context: DesignContext, K: Array, **fields: Any) -> tuple[DesignResult, tuple[str, ...]]:
    """The result for any gain, and the doubts that its data leave."""
    problem, system, optimum = context.problem, context.system, context.optimum
    is_optimum = optimum is not None and np.array_equal(optimum.K, K)
    is_cut_short = is_optimum and optimum is not None and optimum.is_cut_short
    loop = marginal_loop(system, K) if problem.allow_marginal else None
    free_optimum, doubts = None, []
    if loop:
        X, error = loop.X, optimum.error if optimum and is_optimum else loop.error
        fields["marginal_modes"] = named(loop.modes, problem)
        free_optimum = loop.cost(problem.Z) if is_optimum else None
    elif optimum and optimum.stage != "marginal":
        X, error = (optimum.X, optimum.error) if is_optimum else _cost_to_go(system, K)
        free_optimum = optimal_cost(problem, system, optimum)
    else:
        X, error = _cost_to_go(system, K)
    if optimum and is_optimum and optimum.modes and not loop:
        noisy = named(optimum.modes, problem)
        fields["details"] = {**fields.get("details", {}), "noisy_modes": noisy}
        doubts.append(blame_noise(noisy, problem))
    elif error > (_ACCURATE_LIMIT if loop else ACCURATE) and not is_cut_short:
        warn(
            f"The relative error of this result is estimated at {error:.1e}: the problem is "
            "too large for extended precision, or so sensitive that rounding the gain matters. "
            "A reduced model or another sampling period would be more accurate."
        )
    data = judge_on_data(context, K) if context.estimate else DataVerdict()
    result = DesignResult(
        problem,
        K,
        read_only(X),
        system=system,
        uncertainty=data.uncertainty,
        fit=context.estimate.fit if context.estimate else None,
        refutation=data.refutation,
        free_optimum=free_optimum,
        **fields,
    )
    return result, (*doubts, *data.doubts)


def _cost_to_go(system: System, K: Array) -> tuple[Array, float]:
    try:
        solution = cost_to_go(system, K)
    except UnstableError:
        return np.full(system.A.shape, np.inf), 0.0
    return solution.X, solution.error


def _slowest(result: DesignResult, digits: int) -> str:
    time = result.system.time
    return f"a pole of {time.measure} {time.extent(result.poles[0]) + 0:.{digits}g}"


def _reject_faults(result: DesignResult) -> None:
    remedy = "Try another designer." if result.converged else "Allow it more steps or time."
    proposed = f"{result.designer} proposed a gain that"
    if result.refutation:
        raise DesignFailedError(f"{proposed} the log refutes. {result.refutation}", K=result.K)
    if result.cost == np.inf and not result.marginal_modes:
        if result.fit is None:
            require_stabilizable(result.problem, result.system)
            require_optimum(result.problem, result.system, None)
        raise DesignFailedError(
            f"{proposed} does not stabilize the plant: it leaves {_slowest(result, 9)}. {remedy}",
            K=result.K,
        )
    if broken := [check for check in result.checks if not check.satisfied]:
        faults = listing((check.describe() for check in broken), most=4)
        raise DesignFailedError(f"{proposed} breaks a constraint: {faults}. {remedy}", K=result.K)


def _caveats(result: DesignResult) -> Iterator[str]:
    # If the lower bound proves the gain optimal, it does not matter how the search ended.
    if not result.converged and result.status != Status.OPTIMAL:
        yield (
            f"{result.designer} stopped before it converged. The gain is verified, but a better "
            "one may exist: allow more steps or time."
        )
    if _could_be_more_stable(result):
        yield (
            f"The discounted cost is finite, but the loop is not stable: it has "
            f"{_slowest(result, 6)}, and an input could damp it. Unless that is meant, move the "
            "discount closer to 1, or give its states more weight."
        )
    problem = result.problem
    if problem.constraints and has_drifted_to_the_edge(problem, result.system, result.K):
        yield (
            f"The loop is barely stable, with {_slowest(result, 7)}. The "
            "initial states do not excite that mode, so damping it earns nothing. Give an "
            "initial_covariance that is positive definite."
        )
    if problem.structure and has_run_away(problem, result.system, result.K, result.cost):
        yield (
            "The gain grows without bound: a larger one would cost no more, so none is best, and "
            f"this one has a pole of size {np.abs(result.poles).max():.3g}. The initial states do "
            "not excite that fast mode. Give an initial_covariance that is positive definite, or "
            "bound the gain with EnergyConstraint(input_to_state=...)."
        )
    if result.free_optimum == -np.inf and result.converged and not result.marginal_modes:
        yield (
            "R + B'XB is not positive definite, so the stabilizing Riccati solution is a saddle "
            "point of the cost and not a minimum. Raise Q or R if you want a minimum."
        )


def _could_be_more_stable(result: DesignResult) -> bool:
    """A constant or a growing exogenous state is no choice of the design's, so it needs no word."""
    if result.stable or result.problem.cost.discount == 1:
        return False
    plant = replace(result.system, A=result.model.A, B=result.model.B)
    return not leaves_only_unreachable_modes(plant, result.K)
