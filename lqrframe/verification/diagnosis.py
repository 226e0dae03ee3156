"""Why a problem has no gain, in the user's own names."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from lqrframe.errors import (
    DesignFailedError,
    InfeasibleError,
    InvalidProblemError,
    LQRError,
    NoOptimumError,
    NotStabilizableError,
)
from lqrframe.errors.mode import Mode
from lqrframe.errors.wording import format_number, listing
from lqrframe.model.problem import DesignProblem
from lqrframe.numerics import modes
from lqrframe.numerics.domain import DOMAINS
from lqrframe.numerics.dual import DualOutcome, maximize_dual
from lqrframe.numerics.linalg import Array, is_definite
from lqrframe.numerics.riccati import NoSolutionError, solve_riccati
from lqrframe.numerics.system import System


def explain(error: NoSolutionError, problem: DesignProblem) -> LQRError:
    """The error that a user gets when the Riccati equation has no stabilizing solution."""
    if error.mode is None and error.obstacle == "unbounded":
        return NoOptimumError(
            "With these indefinite weights the Riccati equation has no stabilizing solution, so "
            "no gain attains a lowest cost. Raise Q or R."
        )
    if error.mode is None:
        return DesignFailedError(
            "No stabilizing Riccati solution was found, although no mode is unreachable or "
            "unweighted to within rounding. The problem is too sensitive for doubles: reduce the "
            "model, change the sampling period, or bring the weights closer in size."
        )
    mode, n = error.mode, problem.n_states
    if error.obstacle == "unreachable":
        return NotStabilizableError(
            f"No input reaches {_describe(mode, problem)}, and it does not decay by itself. "
            "Add or move an actuator, or leave that mode out of the model.",
            modes=[_named(mode, problem, "unreachable")],
        )
    if error.obstacle == "undecided":
        return InvalidProblemError(
            f"R leaves the optimal gain undecided: "
            f"{_parts(mode.shape[n:], problem.plant.input_names)} can move in a way that costs "
            "nothing. Give those inputs a small positive weight in R."
        )
    return NoOptimumError(
        f"The cost does not see {_describe(mode, problem)}, which is on the "
        f"{DOMAINS[getattr(problem.plant, 'domain', 'discrete')].edge}"
        f"{' once discounted' * (problem.cost.discount < 1)}: the more slowly a gain damps it, the "
        "less that gain costs, so none is best. Give weight to "
        f"{_parts(mode.shape, (*problem.plant.state_names, *problem.plant.input_names))}.",
        modes=[_named(mode, problem, "unweighted")],
    )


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
    """Raise if an unstable mode is out of every input's reach."""
    system = system.scaled
    if mode := modes.unreachable_mode(system):
        raise explain(NoSolutionError("unreachable", mode), problem)


def require_movable_modes(problem: DesignProblem, system: System) -> None:
    """Raise if an unstable mode stays put under every gain of the problem's structure."""
    if problem.structure is None or problem.structure.mask is None:
        return
    units, mask = system.units, problem.structure.mask
    C = np.eye(problem.n_states) if problem.structure.C is None else problem.structure.C
    C = C * units.x
    system = system.scaled
    if mode := modes.unseen_mode(system, C * mask.any(axis=0, keepdims=True).T):
        raise InfeasibleError(
            f"No gain of this structure stabilizes the plant: {_describe(mode, problem)}, is "
            "unseen by what may be measured, and does not decay by itself. Measure one of those "
            "states."
        )
    if mode := modes.fixed_mode(system, C, mask):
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
    """Raise if a mode on the unit circle is unweighted, unless a constraint holds it away.

    A structure or a bound on the gain may do that, so with those it takes a gain `K` whose pole
    has crept up to the mode.
    """
    if is_definite(system.weights, margin=1e-8):
        return
    scaled = system.scaled
    if problem.energy is not None:
        scaled = scaled.with_added_weights(np.isfinite(problem.energy.limits) * 1.0)
    mode = modes.unweighted_mode(scaled)
    if mode is None or modes.idle_motion(scaled):
        return
    if any(constraint is not problem.energy for constraint in problem.constraints) and (
        K is None
        or np.abs(np.linalg.eigvals(system.loop(K)) - mode.eigenvalue).min()
        > 1e-5 * system.units.rate
    ):
        return
    raise explain(NoSolutionError("unweighted", mode), problem)


def has_drifted_to_the_edge(problem: DesignProblem, system: System, K: Array) -> bool:
    """Whether a singular `Z` has let a pole drift to the circle, far beyond the LQR gain's."""
    if is_definite(problem.Z, margin=1e-8):
        return False
    margin = -system.growth(K)
    try:
        usual = -system.growth(solve_riccati(system).K) if margin < 1e-3 * system.units.rate else 0
    except NoSolutionError:
        return False
    return margin < 0.01 * usual


def _describe(mode: modes.Mode, problem: DesignProblem) -> str:
    eigenvalue = format_number(
        DOMAINS[getattr(problem.plant, "domain", "discrete")].undiscounted(
            mode.eigenvalue, problem.cost.discount
        )
    )
    states = _parts(mode.shape[: problem.n_states], problem.plant.state_names)
    return f"the mode with eigenvalue {eigenvalue}, made up of {states}"


def _parts(shape: Array, names: Sequence[str]) -> str:
    return listing(names[i] for i in np.flatnonzero(shape > 1e-4 * shape.max()).tolist())


def _named(
    mode: modes.Mode, problem: DesignProblem, reason: Literal["unreachable", "unweighted"]
) -> Mode:
    shape, names = mode.shape[: problem.n_states], problem.plant.state_names
    states = tuple(names[i] for i in np.flatnonzero(shape > 1e-4 * shape.max()))
    return Mode(
        DOMAINS[getattr(problem.plant, "domain", "discrete")].undiscounted(
            mode.eigenvalue, problem.cost.discount
        ),
        states,
        reason,
    )
