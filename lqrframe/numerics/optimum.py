"""The optimum without constraints, with a look at the edge of stability before any slow work."""

from dataclasses import replace

import numpy as np

from lqrframe.numerics.interruption import InterruptedSolveError, interruptible
from lqrframe.numerics.linalg import SMALL, Array
from lqrframe.numerics.marginal.solver import solve_marginal
from lqrframe.numerics.pbh import Eigenmode, is_out_of_play
from lqrframe.numerics.riccati.solver import OnStep, RiccatiSolution, RiccatiSolver
from lqrframe.numerics.system import System

_QUICK_TO_REFINE = 24  # states and inputs up to which extended precision takes under a second


def solve_optimum(
    system: System,
    allow_marginal: bool = False,
    on_step: OnStep | None = None,
    Z: Array | None = None,
) -> RiccatiSolution:
    """The marginal solution if there is one and it is allowed, and else the stabilizing one."""
    with np.errstate(all="ignore"):
        solver = RiccatiSolver(system, on_step=on_step, Z=Z)
        if len(system.A) < SMALL:  # it is done before a time limit could matter
            return _solve(system, solver, allow_marginal)
        try:
            with interruptible(solver.should_stop):
                return _solve(system, solver, allow_marginal)
        except InterruptedSolveError:
            return solver.best_so_far()


def _solve(system: System, solver: RiccatiSolver, allow_marginal: bool) -> RiccatiSolution:
    if allow_marginal and (marginal := solve_marginal(system)):
        return marginal
    solver.run_first_stage()
    marginal = None if solver.is_done or allow_marginal else solve_marginal(system)
    if not marginal or not (noisy := _noisy_modes(system, marginal)):
        return solver.solve()
    if sum(system.B.shape) <= _QUICK_TO_REFINE:
        return replace(solver.solve(), modes=noisy)
    # More digits would be those of the noise. Where that lets the modes decay by themselves,
    # the gain that ignores it is the better one.
    solution = solver.adopt(marginal.K, "newton") or solver.solve(extend=False)
    return replace(solution, modes=noisy)


def _noisy_modes(system: System, marginal: RiccatiSolution) -> tuple[Eigenmode, ...]:
    """The marginal modes, but for those that are out of play exactly, and not through noise."""
    poles = np.linalg.eigvals(system.scaled.loop(system.units.gain_in(marginal.K)))
    exact = {
        pole: is_out_of_play(system.scaled, complex(poles[np.abs(poles - pole).argmin()]))
        for pole in {mode.eigenvalue for mode in marginal.modes}
    }
    return tuple(mode for mode in marginal.modes if not exact[mode.eigenvalue])
