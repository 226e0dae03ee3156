"""Why a problem has no gain, in the user's own names."""

import numpy as np

from lqrframe.errors import InfeasibleError
from lqrframe.errors.mode import describe_modes
from lqrframe.errors.wording import listing
from lqrframe.model.constraints.base import TOLERANCE
from lqrframe.model.problem import DesignProblem
from lqrframe.numerics import pbh
from lqrframe.numerics.closed_loop import cost_to_go
from lqrframe.numerics.domain import DISCRETE
from lqrframe.numerics.dual import DualOutcome, maximize_dual
from lqrframe.numerics.linalg import Array, inner, is_definite
from lqrframe.numerics.lyapunov import UnstableError
from lqrframe.numerics.riccati.solver import NoSolutionError, solve_riccati
from lqrframe.numerics.system import System
from lqrframe.verification.faults import explain, named

# Poles, in multiples of the plant's fastest rate. No ordinary optimum has one past the first. Past
# the second, the rounding of a gain decides whether a larger one costs more.
_SUSPECT, _RUN_AWAY = 10, 1e5


def explain_conflict(outcome: DualOutcome, problem: DesignProblem) -> InfeasibleError:
    """The error for energy limits that cannot be met."""
    names = (*problem.plant.state_names, *problem.plant.input_names)
    limits, several = listing(names[i] for i in outcome.conflict), len(outcome.conflict) > 1
    digits = max(3, 2 - int(np.log10(outcome.excess - 1)))
    factor = np.ceil(outcome.excess * 10**digits) / 10**digits
    return InfeasibleError(
        f"No stabilizing gain meets the energy limit{'s' * several} on {limits}"
        f"{' together' * several}. Relax the limits by a factor of {factor:.{digits}f} or more."
    )


def require_stabilizable(problem: DesignProblem, system: System) -> None:
    """Raise if an unstable mode is uncontrollable."""
    if mode := pbh.unreachable_mode(system.scaled):
        raise explain(NoSolutionError("unreachable", mode), problem, system)


def require_movable_modes(problem: DesignProblem, system: System) -> None:
    """Raise if an unstable mode stays put under every gain of the problem's structure."""
    if problem.structure is None or problem.structure.mask is None:
        return
    units, mask = system.units, problem.structure.mask
    C = np.eye(problem.n_states) if problem.structure.C is None else problem.structure.C
    C = C * units.x
    system = system.scaled
    if mode := pbh.unseen_mode(system, C * mask.any(axis=0, keepdims=True).T):
        raise InfeasibleError(
            f"No gain of this structure stabilizes the plant: {_describe(mode, problem)}, is "
            "unseen by what may be measured, so it is unobservable, and it does not decay by "
            "itself. Measure one of those states."
        )
    if mode := pbh.fixed_mode(system, C, mask):
        raise InfeasibleError(
            f"No gain of this structure stabilizes the plant: {_describe(mode, problem)}, is a "
            "fixed mode. Let an input that reaches it read a sensor that sees it."
        )


def require_compatible_limits(problem: DesignProblem, system: System) -> None:
    """Raise if the energy limits conflict even without the other constraints."""
    if problem.energy is None or not np.isfinite(problem.energy.limits).any():
        return
    try:
        outcome = maximize_dual(system, problem.Z, problem.energy.limits)
    except NoSolutionError:
        return
    if outcome.conflict:
        raise explain_conflict(outcome, problem)


def require_optimum(problem: DesignProblem, system: System, K: Array | None) -> None:
    """Raise if a mode on the edge of stability is unweighted, unless a constraint holds it away.

    A structure or a bound on the gain may do that, so with those it takes a gain `K` whose pole
    has crept up to the mode.
    """
    if is_definite(system.weights, margin=1e-8):
        return
    weighted, scaled = system, system.scaled
    if problem.energy is not None:
        limited = np.isfinite(problem.energy.limits) * 1.0
        scaled = scaled.with_added_weights(limited)
        weighted = system.with_added_weights(limited / system.units.joint**2)
    mode = pbh.unweighted_mode(scaled)
    if mode is None or pbh.idle_motion(scaled):
        return
    if any(constraint is not problem.energy for constraint in problem.constraints) and (
        K is None
        or np.abs(np.linalg.eigvals(system.loop(K)) - mode.eigenvalue).min()
        > 1e-5 * system.units.rate
    ):
        return
    raise explain(NoSolutionError("unweighted", mode), problem, weighted)


def has_drifted_to_the_edge(problem: DesignProblem, system: System, K: Array) -> bool:
    """Whether a singular `Z` has let a pole drift to the edge, far beyond the LQR gain's."""
    if is_definite(problem.Z, margin=1e-8):
        return False
    margin = -system.growth(K)
    try:
        usual = -system.growth(solve_riccati(system).K) if margin < 1e-3 * system.units.rate else 0
    except NoSolutionError:
        return False
    return margin < 0.01 * usual


def has_run_away(problem: DesignProblem, system: System, K: Array, cost: float) -> bool:
    """Whether a far larger gain would cost no more, as a singular `Z` allows in continuous time."""
    bounded = problem.energy is not None and problem.energy.input_to_state is not None
    if system.time is DISCRETE or bounded or is_definite(problem.Z, margin=1e-8):
        return False
    scaled, gain = system.scaled, system.units.gain_in(K)
    fastest = np.abs(np.linalg.eigvals(scaled.loop(gain))).max() / system.units.rate
    if not _SUSPECT < fastest < _RUN_AWAY:
        return bool(fastest > _SUSPECT)
    left, sizes, right = np.linalg.svd(gain)
    doubled = K + system.units.gain_out(sizes[0] * np.outer(left[:, 0], right[0]))
    try:
        return inner(problem.Z, cost_to_go(system, doubled).X) <= cost + TOLERANCE * abs(cost)
    except UnstableError:
        return False


def _describe(mode: pbh.Eigenmode, problem: DesignProblem) -> str:
    return describe_modes(named([mode], problem))
