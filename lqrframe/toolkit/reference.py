"""The unconstrained optimum, which gives other methods their coordinates and starting points."""

from dataclasses import dataclass

import numpy as np

from lqrframe.identification.evidence import Evidence
from lqrframe.model.problem import DesignProblem
from lqrframe.numerics.closed_loop import gramian
from lqrframe.numerics.linalg import Array, inner, is_definite
from lqrframe.numerics.riccati import NoSolutionError, RiccatiSolution, solve_riccati
from lqrframe.numerics.stein import UnstableError
from lqrframe.numerics.system import System, natural_units


def energy_limits(problem: DesignProblem) -> Array:
    """The limit of each entry of `[x; u]`, infinite where there is none."""
    if problem.energy is None:
        return np.full(problem.n_states + problem.n_inputs, np.inf)
    return problem.energy.limits


def definite_covariance(system: System, Z: Array, share: float) -> Array:
    """`Z`, with a `share` of its size added in every direction if it is singular."""
    if is_definite(Z, margin=1e-8):
        return Z
    x = natural_units(system, exact=False).x
    definite: Array = Z + np.diag(share * np.mean(Z.diagonal() / x**2) * x**2)
    return definite


@dataclass(frozen=True)
class Reference:
    """The LQR gain with its cost-to-go, Gramian, `P₂₂` and cost. All serve as scales only."""

    K: Array
    X: Array
    Sigma: Array
    P22: Array
    cost: float
    optimum: RiccatiSolution | None  # None if the weights had to be changed to get a gain
    least_cost: float

    @classmethod
    def of(cls, problem: DesignProblem, system: System) -> "Reference":
        """Solve without constraints. A constraint may supply an optimum that is missing here."""
        extra = natural_units(system, exact=False).joint ** -2
        evidence, optimum = Evidence.of(problem), None
        try:
            solution = optimum = (
                evidence.solve() if system is evidence.system else solve_riccati(system)
            )
        except NoSolutionError as error:
            if error.obstacle == "unreachable" or not problem.constraints:
                raise
            share = 10 if problem.cost.allow_indefinite else 1e-4
            system = system.with_added_weights(share * extra)
            solution = solve_riccati(system)
        Z = definite_covariance(system, problem.Z, 1e-3)
        if not solution.X.any():  # nothing costs anything, so the cost suggests no scale
            system = system.with_added_weights(extra)
            solution = solve_riccati(system)
        try:
            Sigma = gramian(system, solution.K, Z)
        except UnstableError:
            raise NoSolutionError("unknown") from None
        P22 = system.gain_equation(solution.X)[0]
        cost = abs(inner(Z, solution.X)) or inner(Z.diagonal(), np.abs(solution.X.diagonal()))
        least = inner(problem.Z, optimum.X) if optimum else -np.inf
        return cls(solution.K, solution.X, Sigma, P22, cost, optimum, least)
