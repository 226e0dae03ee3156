"""One design: a proposal, its verification, and the search for a reason if there is no gain."""

from collections.abc import Callable

import numpy as np

from lqrframe.design.proposal import Proposal
from lqrframe.errors import (
    DesignFailedError,
    InfeasibleError,
    InvalidProblemError,
    LQRError,
    NoOptimumError,
)
from lqrframe.identification.context import DesignContext
from lqrframe.model.arguments import as_matrix, as_vector, read_only
from lqrframe.model.plants.discrete import Simulator
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.numerics.dual import maximize_dual
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.riccati.solver import NoSolutionError
from lqrframe.verification import diagnosis
from lqrframe.verification.attainability import require_attainable
from lqrframe.verification.faults import explain
from lqrframe.verification.result import DesignResult
from lqrframe.verification.verdict import verify

Propose = Callable[[DesignProblem, Monitor], Proposal]


def propose_and_verify(
    name: str, propose: Propose, problem: DesignProblem, shown: DesignProblem, monitor: Monitor
) -> DesignResult:
    """Run `propose` on the problem as it is `shown`, and judge its gain on the real one."""
    shared = DesignContext.shared(problem)
    judge = shared or DesignContext(problem, monitor)
    # Designers that are judged on shared samples of a simulator still draw their own.
    apart = shown is not problem or (shared and isinstance(problem.plant, Simulator))
    context = DesignContext(shown, monitor) if apart else judge
    try:
        with context.in_use():
            proposal = _propose(name, propose, shown, judge, monitor)
        K, multipliers = _unpack(problem, proposal, name)
        details = dict(proposal.details)
        if isinstance(problem.plant, Simulator):
            reused = context is judge and judge.estimate is not None
            details["verification_calls"] = 0 if reused else judge.sample().details["calls"]
        result = verify(
            judge,
            K,
            designer=name,
            converged=bool(proposal.converged),
            history=tuple(monitor.history),
            details=details,
            multipliers=multipliers,
        )
    except LQRError as error:
        error.about = id(problem)
        if isinstance(error, DesignFailedError):
            error.history = tuple(monitor.history)
        raise
    finally:
        monitor.progress.close()
    vars(result)["elapsed"] = monitor.progress.elapsed
    return result


def _propose(
    name: str, propose: Propose, shown: DesignProblem, judge: DesignContext, monitor: Monitor
) -> Proposal:
    """Run the designer. If it fails and there is a model, look for a reason that is a proof.

    A designer may pose other problems on its way, so its own refusal is never passed on as one.
    """
    problem = judge.problem
    from_data = isinstance(problem.plant, Simulator | Trajectories)
    require_attainable(problem, None if from_data else judge.system)
    refused = False
    try:
        return propose(shown, monitor)
    except (NoSolutionError, InfeasibleError, NoOptimumError) as error:
        inner = (
            "The Riccati equation has no solution." if isinstance(error, NoSolutionError) else error
        )
        failure = DesignFailedError(
            f"{name} failed on another problem that it posed itself, which proves nothing about "
            f"this one. Try another designer. The inner error was: {inner}"
        )
        failure.__cause__, refused = error, True
    except DesignFailedError as error:
        failure = error
        if error.about not in (None, id(problem)):
            error.K = None  # it was a gain for another problem
    except np.linalg.LinAlgError as error:
        if from_data:  # it may come from the user's own `step`
            raise
        failure = DesignFailedError(
            f"{name} broke down numerically ({error}). Try another designer."
        )
        failure.__cause__ = error
    if not from_data:
        _require_a_gain(judge, thoroughly=refused or not monitor.should_stop, riccati=refused)
    raise failure


def _require_a_gain(judge: DesignContext, thoroughly: bool, riccati: bool) -> None:
    """The framework's own tests of the user's problem. Each raises only with a proof."""
    problem, system = judge.problem, judge.system
    if riccati:
        _require_riccati_solution(judge)
    if problem.allow_marginal:  # the modes that the other tests find may well be excused
        return
    diagnosis.require_stabilizable(problem, system)
    diagnosis.require_movable_modes(problem, system)
    diagnosis.require_optimum(problem, system, None)
    if thoroughly:
        diagnosis.require_compatible_limits(problem, system)


def _require_riccati_solution(judge: DesignContext) -> None:
    """Without constraints, or with energy limits alone, the optimum is that of some weights."""
    problem, energy = judge.problem, judge.problem.energy
    try:
        if not problem.constraints:
            judge.solve()
        elif energy and problem.constraints == (energy,) and energy.input_to_state is None:
            maximize_dual(judge.system, problem.Z, energy.limits, max_iter=0)
    except NoSolutionError as error:
        raise explain(error, problem, judge.system) from None


def _unpack(problem: DesignProblem, proposal: object, name: str) -> tuple[Array, Array | None]:
    if not isinstance(proposal, Proposal):
        raise DesignFailedError(
            f"{name}.propose returned a {type(proposal).__name__}. Return Proposal(K) instead."
        )
    m, n = problem.n_inputs, problem.n_states
    try:
        K = as_matrix(proposal.K, "K", m, n)
        if proposal.multipliers is None or problem.energy is None:
            return K, None
        multipliers = as_vector(proposal.multipliers, "multipliers", n + m)
    except InvalidProblemError as error:
        raise DesignFailedError(f"{name} made a malformed proposal: {error}") from None
    # Any multipliers give a valid bound, provided that none is negative or without a limit.
    limited = np.isfinite(problem.energy.limits)
    return K, read_only(np.where(limited, np.maximum(multipliers, 0), 0.0))
