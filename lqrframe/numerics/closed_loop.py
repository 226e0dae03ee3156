"""The cost-to-go and Gramian of a gain, to known accuracy. Every result is judged on these."""

from dataclasses import replace

import numpy as np

from lqrframe.numerics.extended import refine_stein
from lqrframe.numerics.linalg import Array, spectral_radius
from lqrframe.numerics.stein import SteinSolution, UnstableError, solve_stein
from lqrframe.numerics.system import System, Units

ACCURATE = 1e-9


def cost_to_go(system: System, K: Array) -> SteinSolution:
    """`X = A_c' X A_c + T'ΛT`. Raises `UnstableError` unless `K` stabilizes the system."""
    units = system.units
    solution = _solve(system, units, K, None)
    return replace(solution, X=units.divide(solution.X))


def gramian(system: System, K: Array, Z: Array) -> Array:
    """`Σ = A_c Σ A_c' + Z`. Raises `UnstableError` unless `K` stabilizes the system."""
    units = system.units
    Z = units.divide(Z)
    size = 2.0 ** np.frexp(Z.max())[1]
    return units.multiply(size * _solve(system, units, K, Z / size).X)


def _solve(system: System, units: Units, K: Array, Z: Array | None) -> SteinSolution:
    with np.errstate(all="ignore"):
        system, K = system.scaled, units.gain_in(K)
        loop, rough = system.loop(K), None
        try:
            rough = solve_stein(loop, system.stage_cost(K)) if Z is None else solve_stein(loop.T, Z)
        except UnstableError:
            # Rounding can blow up the squares of a stable loop that is far from normal.
            if not (np.isfinite(loop).all() and spectral_radius(loop) < 1.01):
                raise
        if rough is not None and rough.error <= ACCURATE:
            return rough
        solution = refine_stein(system, K, Z, rough) or rough
    if solution is None or not np.isfinite(solution.X).all():
        raise UnstableError
    return solution
