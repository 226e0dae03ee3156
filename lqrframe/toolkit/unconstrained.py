"""The unconstrained optimum, which gives other methods their coordinates and starting points."""

from dataclasses import dataclass

import numpy as np

from lqrframe.identification.context import DesignContext
from lqrframe.model.problem import DesignProblem
from lqrframe.numerics.closed_loop import gramian
from lqrframe.numerics.linalg import Array, inner, is_definite
from lqrframe.numerics.lyapunov import UnstableError
from lqrframe.numerics.riccati.solver import NoSolutionError, RiccatiSolution, solve_riccati
from lqrframe.numerics.system import System, natural_units
from lqrframe.toolkit.scaled import NEARLY_SINGULAR


def energy_limits(problem: DesignProblem) -> Array:
    """The limit of each entry of `[x; u]`, infinite where there is none."""
    if problem.energy is None:
        return np.full(problem.n_states + problem.n_inputs, np.inf)
    return problem.energy.limits


def definite_covariance(system: System, Z: Array, share: float = 1e-3) -> Array:
    """`Z`, with a `share` of its size added in every direction if it is singular.

    The default keeps a Gramian well conditioned, and does not move an unconstrained optimum.
    """
    if is_definite(Z, NEARLY_SINGULAR):
        return Z
    x = natural_units(system, exact=False).x
    definite: Array = Z + np.diag(share * np.mean(Z.diagonal() / x**2) * x**2)
    return definite


@dataclass(frozen=True)
class UnconstrainedOptimum:
    """The LQR gain with its cost-to-go, Gramian, `P₂₂` and cost. All serve as scales only."""

    K: Array
    X: Array
    Sigma: Array
    P22: Array
    cost: float
    optimum: RiccatiSolution | None  # None if the weights had to be changed to get a gain
    least_cost: float

    @classmethod
    def of(cls, context: DesignContext, multipliers: Array | None = None) -> "UnconstrainedOptimum":
        """Solve without constraints. A constraint may supply an optimum that is missing here."""
        problem, system, optimum = context.problem, context.system, None
        try:
            if multipliers is None:
                solution = optimum = context.optimum or context.solve()
            else:
                system = system.with_added_weights(multipliers)
                solution = optimum = solve_riccati(system)
        except NoSolutionError as error:
            if error.obstacle == "unreachable" or not problem.constraints:
                raise
            # Negative weights must be outweighed, whereas a trace makes every mode seen.
            system = _all_weighted(system, 10 if problem.cost.allow_indefinite else 1e-4)
            solution = solve_riccati(system)
        Z = definite_covariance(system, problem.Z)
        if not solution.X.any():  # nothing costs anything, so the cost suggests no scale
            system = _all_weighted(system, 1)
            solution = solve_riccati(system)
        try:
            Sigma = gramian(system, solution.K, Z)
        except UnstableError:
            raise NoSolutionError("unknown") from None
        P22 = system.gain_equation(solution.X)[0]
        cost = abs(inner(Z, solution.X)) or inner(Z.diagonal(), np.abs(solution.X.diagonal()))
        least = inner(problem.Z, optimum.X) if optimum else -np.inf
        return cls(solution.K, solution.X, Sigma, P22, cost, optimum, least)


def _all_weighted(system: System, share: float) -> System:
    return system.with_added_weights(share * natural_units(system, exact=False).joint ** -2)
