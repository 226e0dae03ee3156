"""A cost that no feasible gain can beat."""

import numpy as np

from lqrframe.model.problem import DesignProblem
from lqrframe.numerics.linalg import ACCURATE, Array, inner, is_definite
from lqrframe.numerics.marginal.solver import marginal_loop
from lqrframe.numerics.optimum import solve_optimum
from lqrframe.numerics.riccati.solver import NoSolutionError, RiccatiSolution
from lqrframe.numerics.system import System

_CONVERGING = 1e-4  # a larger estimate of the error says little about the distance to the optimum


def optimal_cost(problem: DesignProblem, system: System, solution: RiccatiSolution) -> float:
    """The least cost without constraints, less what the solution's error leaves in doubt."""
    if solution.stage == "marginal":
        loop = marginal_loop(system, solution.K)
        return loop.cost(problem.Z) if loop else -np.inf
    if solution.is_cut_short and solution.error > _CONVERGING:
        return -np.inf if problem.cost.allow_indefinite else 0.0
    if problem.cost.allow_indefinite and not is_definite(system.gain_equation(solution.X)[0]):
        return -np.inf  # a saddle point
    cost = inner(problem.Z, solution.X)
    # No step has confirmed the estimate of a solve that was cut short, so trust half its digits.
    doubt = solution.error**0.5 if solution.is_cut_short else solution.error
    return cost if doubt <= ACCURATE else cost - doubt * abs(cost)


def dual_bound(problem: DesignProblem, system: System, multipliers: Array | None) -> float:
    """`d(λ)`, which for no multipliers is the unconstrained optimum."""
    owed = 0.0
    if multipliers is not None and problem.energy is not None:
        system = system.with_added_weights(multipliers)
        owed = inner(multipliers[multipliers > 0], problem.energy.limits[multipliers > 0])
    # Where no gain attains the infimum, a trace of discount gives a bound just below it.
    for rate in (0,) if problem.cost.allow_indefinite else (0, 1e-9 * system.units.rate):
        try:
            optimum = solve_optimum(system.damped(rate), problem.allow_marginal)
            return optimal_cost(problem, system, optimum) - owed
        except NoSolutionError:
            continue
    return -np.inf if problem.cost.allow_indefinite else 0.0
