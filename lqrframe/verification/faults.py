"""The modes that stand in the way of a gain, named and worded for the user."""

from collections.abc import Iterable, Sequence

import numpy as np

from lqrframe.errors import (
    DesignFailedError,
    InvalidProblemError,
    LQRError,
    NoOptimumError,
    NotStabilizableError,
)
from lqrframe.errors.mode import Mode, describe_modes
from lqrframe.errors.wording import listing
from lqrframe.model.plants.matrices import Model
from lqrframe.model.problem import DesignProblem
from lqrframe.numerics import pbh
from lqrframe.numerics.domain import DOMAINS
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.marginal.solver import solve_marginal
from lqrframe.numerics.marginal.split_loop import POLE_MARGIN
from lqrframe.numerics.marginal.subspaces import pole_rounding
from lqrframe.numerics.riccati.solver import NoSolutionError
from lqrframe.numerics.system import System

_NOTABLE = 1e-4  # the share of a mode's largest part from which a signal is said to be in it
_ONE_UNCONTROLLABLE = (
    "it is uncontrollable, and it does not decay by itself. Add or move an actuator, or leave that "
    "mode out of the model."
)
_MANY_UNCONTROLLABLE = (
    "they are uncontrollable, and none decays by itself. Add or move actuators, or leave those "
    "modes out of the model."
)


def named(found: Iterable[pbh.Eigenmode], problem: DesignProblem) -> tuple[Mode, ...]:
    """Modes with the user's own eigenvalues and names."""
    time, names = DOMAINS[problem.plant.domain], problem.plant.state_names
    return tuple(
        Mode(
            time.undiscounted(mode.eigenvalue, problem.cost.discount),
            _parts(mode.shape[: problem.n_states], names),
            mode.reason,
        )
        for mode in found
    )


def explain(error: NoSolutionError, problem: DesignProblem, system: System) -> LQRError:
    """The error that a user gets when the Riccati equation has no stabilizing solution."""
    if error.obstacle == "stopped":
        return DesignFailedError(
            "The time limit or the callback stopped the Riccati solver before it had a gain that "
            "stabilizes the plant. Raise time_limit, or let it take more steps."
        )
    if error.mode is not None and error.obstacle == "undecided":
        idle = _parts(error.mode.shape[problem.n_states :], problem.plant.input_names)
        return InvalidProblemError(
            f"R leaves the optimal gain undecided: {listing(idle)} can move in a way that costs "
            "nothing. Give those inputs a small positive weight in R."
        )
    with np.errstate(all="ignore"):
        marginal = None if problem.allow_marginal else solve_marginal(system)
    if error.mode is not None and marginal:
        return _at_fault(marginal.modes, problem, system, _way_on(problem))
    if error.mode is not None:
        return _past_excuse(pbh.modes_at_fault(system.scaled) or [error.mode], problem, system)
    if marginal:
        noisy = named(marginal.modes, problem)
        return DesignFailedError(f"No stabilizing gain was found. {blame_noise(noisy, problem)}")
    if error.obstacle == "unbounded":
        return NoOptimumError(
            "With these indefinite weights the Riccati equation has no stabilizing solution, so "
            "no gain attains a lowest cost. Raise Q or R."
        )
    return DesignFailedError(
        "No stabilizing Riccati solution was found, although no mode is uncontrollable or "
        "unweighted to within rounding. The problem is too sensitive for doubles: reduce the "
        "model, change the sampling period, or bring the weights closer in size."
    )


def blame_noise(noisy: Sequence[Mode], problem: DesignProblem) -> str:
    """What to say of modes on the edge of stability that only noise reaches or weighs."""
    verbs = {"unreachable": "reach", "unweighted": "weigh"}
    causes = [
        f"{verb} {describe_modes(chosen)}"
        for reason, verb in verbs.items()
        if (chosen := [mode for mode in noisy if mode.reason == reason])
    ]
    return (
        f"Only entries as small as the noise of a linearization {', and '.join(causes)}. That is "
        f"on the {DOMAINS[problem.plant.domain].edge}, so the noise decides whether it decays, and "
        f"what it costs. {_way_on(problem)}"
    )


def _past_excuse(found: list[pbh.Eigenmode], problem: DesignProblem, system: System) -> LQRError:
    """The error for modes that `allow_marginal` cannot excuse, or not all of them."""
    # Beside a fast actuator, growth within the margin can be real too.
    for margin in POLE_MARGIN * system.units.rate, pole_rounding(system.time, system.units.rate):
        if growing := [mode for mode in found if system.time.growth(mode.eigenvalue) > margin]:
            break
    if growing or not problem.allow_marginal:
        return _at_fault(growing if problem.allow_marginal else found, problem, system, "")
    stuck = named(found, problem)
    message = (
        f"The optimal gain does not settle as the discount rises to the one stated, because of "
        f"{describe_modes(stuck)}. Use a discount just below 1."
    )
    # With weights that are not negative a limit exists, and only rounding has hidden it.
    if problem.cost.allow_indefinite:
        return NoOptimumError(message, modes=stuck)
    return DesignFailedError(message)


def _at_fault(
    found: Sequence[pbh.Eigenmode], problem: DesignProblem, system: System, way_on: str
) -> LQRError:
    unreachable = [mode for mode in found if mode.reason == "unreachable"]
    unweighted = [mode for mode in found if mode.reason == "unweighted"]
    sentences = []
    if unreachable:
        words = describe_modes(named(unreachable, problem))
        ending = _MANY_UNCONTROLLABLE if words.count("the mode with") > 1 else _ONE_UNCONTROLLABLE
        sentences.append(f"No input reaches {words}, so {ending}")
    if unweighted:
        names = (*problem.plant.state_names, *problem.plant.input_names)
        signals = dict.fromkeys(name for mode in unweighted for name in _parts(mode.shape, names))
        sentences += [
            f"The cost does not see {describe_modes(named(unweighted, problem))}, on the "
            f"{system.time.edge}{' once discounted' * (problem.cost.discount < 1)}: the more "
            "slowly a gain damps such a mode, the less that gain costs, so none is best.",
            f"Give weight to {listing(signals)}.",
        ]
    kind = NotStabilizableError if unreachable else NoOptimumError
    return kind(" ".join([*sentences, way_on]).rstrip(), modes=named(found, problem))


def _way_on(problem: DesignProblem) -> str:
    if problem.constraints or not isinstance(problem.plant, Model):
        return "To leave such modes alone, use a discount just below 1."
    return "To leave such modes alone, pass allow_marginal=True."


def _parts(shape: Array, names: Sequence[str]) -> tuple[str, ...]:
    return tuple(names[i] for i in np.flatnonzero(shape > _NOTABLE * shape.max()).tolist())
