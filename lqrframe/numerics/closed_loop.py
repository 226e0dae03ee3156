"""The cost-to-go and Gramian of a gain, to known accuracy. Every result is judged on these."""

from dataclasses import replace

import numpy as np

from lqrframe.numerics.linalg import ACCURATE, Array
from lqrframe.numerics.lyapunov import LyapunovSolution, UnstableError, solve_lyapunov
from lqrframe.numerics.riccati.extended import refine_lyapunov
from lqrframe.numerics.system import System, Units


def cost_to_go(system: System, K: Array) -> LyapunovSolution:
    """`X`. Raises `UnstableError` unless `K` stabilizes the system."""
    units = system.units
    solution = _solve(system, units, K, None)
    return replace(solution, X=units.divide(solution.X))


def gramian(system: System, K: Array, Z: Array) -> Array:
    """`Σ`, from starts of covariance `Z`. Raises `UnstableError` unless `K` stabilizes."""
    units = system.units
    Z = units.divide(Z)
    size = 2.0 ** np.frexp(Z.max())[1]
    return units.multiply(size * _solve(system, units, K, Z / size).X)


def _solve(system: System, units: Units, K: Array, Z: Array | None) -> LyapunovSolution:
    with np.errstate(all="ignore"):
        system, K = system.scaled, units.gain_in(K)
        loop, rough = system.loop(K), None
        try:
            M, W = (loop, system.stage_cost(K)) if Z is None else (loop.T, Z)
            rough = solve_lyapunov(M, W, system.time, [1 / units.x] if Z is None else ())
        except UnstableError:
            # Rounding can blow up the squares of a stable loop that is far from normal.
            if not (np.isfinite(loop).all() and system.growth(K) < 0.01 * units.rate):
                raise
        if rough is not None and rough.error <= ACCURATE:
            return rough
        solution = refine_lyapunov(system, K, Z, rough) or rough
    if solution is None or not np.isfinite(solution.X).all():
        raise UnstableError
    return solution
