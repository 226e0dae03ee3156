"""Proofs that no gain meets a specification. They are quick, so they come before any search."""

import numpy as np

from lqrframe.errors import InfeasibleError
from lqrframe.errors.mode import describe_modes
from lqrframe.errors.wording import listing
from lqrframe.model.constraints.base import TOLERANCE
from lqrframe.model.constraints.peak import PeakConstraint, worst_starts
from lqrframe.model.constraints.pole import PoleConstraint
from lqrframe.model.problem import DesignProblem
from lqrframe.numerics import pbh
from lqrframe.numerics.specifications.poles import damping_ratios, in_s_plane
from lqrframe.numerics.system import System
from lqrframe.verification.faults import named

_MOST_POLES = 12  # that are tested, as each takes a singular value decomposition


def require_attainable(problem: DesignProblem, system: System | None) -> None:
    """Raise if a specification is proved to be out of reach. `system` is None without a model."""
    for constraint in problem.constraints:
        if isinstance(constraint, PeakConstraint):
            _require_starts_within(constraint, problem)
        if isinstance(constraint, PoleConstraint) and system is not None:
            _require_movable_poles(constraint, problem, system)


def _require_starts_within(constraint: PeakConstraint, problem: DesignProblem) -> None:
    sizes = np.linalg.norm(worst_starts(problem), axis=1).max(axis=0)
    beyond = [
        f"{name} starts at {size:.7g}, over its limit of {limit:.7g}"
        for name, size, limit in zip(
            problem.plant.state_names, sizes, constraint.limits, strict=False
        )
        if size > limit * (1 + TOLERANCE)
    ]
    if beyond:
        given = problem.initial_states is not None or problem.initial_covariance is not None
        raise InfeasibleError(
            f"No gain meets the limits on peaks: {listing(beyond, most=4)}. Raise the limit, or "
            + ("start nearer." if given else "give initial_states: by default each starts at 1.")
        )


def _require_movable_poles(region: PoleConstraint, problem: DesignProblem, system: System) -> None:
    """A pole that no gain moves stays where the plant has it, so it must be in the region."""
    model, time, discount = problem.model, system.time, problem.cost.discount
    poles = np.linalg.eigvals(system.scaled.A) + 0j
    poles = time.slowest_first(poles[poles.imag >= 0])
    own = np.array([time.undiscounted(pole, discount) for pole in poles])
    rates, ratios = -in_s_plane(own, model.dt).real, damping_ratios(own, model.dt)
    # A repeated pole is known to a few digits only, which is enough to pick those to test.
    suspects = (rates < (region.decay or -np.inf)) | (ratios < (region.damping or -np.inf))
    for pole in poles[suspects][:_MOST_POLES]:
        if (mode := pbh.uncontrollable_at(system.scaled, pole)) is None:
            continue
        z = np.array([time.undiscounted(mode.eigenvalue, discount)])
        figures = [
            ("a decay rate", -in_s_plane(z, model.dt).real.item(), region.decay),
            ("a damping ratio", damping_ratios(z, model.dt).item(), region.damping),
        ]
        for what, value, wanted in figures:
            if wanted and value < wanted * (1 - TOLERANCE):
                raise InfeasibleError(
                    f"No gain gives {what} of {wanted:.7g}: no input reaches "
                    f"{describe_modes(named([mode], problem))}. It is uncontrollable, and keeps "
                    f"{what} of {value + 0:.7g}. Relax the limit, add an actuator, or leave that "
                    "mode out of the model."
                )
