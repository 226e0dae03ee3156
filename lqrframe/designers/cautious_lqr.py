"""A gain from a log that allows for what the log does not show."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from enum import IntEnum
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lqrframe.design.designer import Designer, fitting_designers
from lqrframe.design.proposal import Proposal
from lqrframe.errors import (
    DesignFailedError,
    InfeasibleError,
    InvalidProblemError,
    LQRError,
    NoOptimumError,
    collected_warnings,
)
from lqrframe.errors.wording import listing
from lqrframe.identification.context import DesignContext
from lqrframe.identification.fit import blank_model
from lqrframe.identification.fit_error import SAFE
from lqrframe.model.constraints.base import Constraint
from lqrframe.model.plants.discrete import Plant
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array, inner, relative
from lqrframe.numerics.system import lift
from lqrframe.verification.result import DesignResult, Status
from lqrframe.verification.uncertainty import LOW_SHARE, remedy
from lqrframe.verification.verdict import evaluate

_LEVELS = 4.0 ** np.arange(13)  # of caution
_NEARLY = 1.05  # times the lowest risk: more caution is not worth less than this
_DROWNED = 300  # times the user's cost: past this, the added weights alone set the gain


class _Standing(IntEnum):
    """What an ARX model with more lags says of a gain, if the log calls for one."""

    SOUND = 0
    DOUBTED = 1
    VIOLATED = 2  # it breaks a constraint that is checked on that model, as a margin is
    REFUTED = 3


class _Candidate(NamedTuple):
    caution: float
    risk: float
    standing: _Standing
    design: DesignResult  # on the fitted model, with the added weights

    @property
    def is_final(self) -> bool:
        """Whether it is safe, or shows the model to be wrong, which takes history to mend."""
        if self.standing == _Standing.REFUTED:
            return not self.caution
        return self.standing == _Standing.SOUND and self.risk < SAFE


class CautiousLQR(Designer):
    """A gain from a log that is as bold as the data allow.

    The optimum of a fitted model leans on directions that the log never explored. This designer
    adds ``γ tr(XΣₑ) (ΦᵀΦ)⁻¹`` to the weights on ``[x; u]``, which for ``γ = 1`` is the expected
    cost of the fit's error. It raises ``γ`` through 0, 1, 4, 16, … until the loop would survive an
    error of three standard deviations. If it never would, it takes the least ``γ`` from 1 up that
    comes within 5% of the safest. With ample data ``γ`` is 0, and the gain is the fit's optimum.
    If the log shows dynamics that the problem's model misses, a safe gain must also stabilize 95%
    of the plausible plants that have them.

    Each design on the fitted model is made by the designer that `solve` chooses for that model, so
    it takes the constraints that those designers take. If that one finds no optimum of the fit, the
    designer that `solve` chooses for a simulator is tried on it.

    `details` holds the ``caution`` ``γ``, the name of that ``designer``, the number of ``samples``,
    and the ``risk``, which is one over the standard deviations that the loop is sure to survive.
    ``experiment`` says what further log would help, and is None if no caution was needed.

    Examples
    --------
    >>> import numpy as np, scipy.signal, lqrframe as lq
    >>> u, noise = np.random.default_rng(0).normal(size=(2, 2000))
    >>> x = scipy.signal.lfilter([0, 1], [1, -0.5], u + 2 * noise)
    >>> for rows in 15, 2000:
    ...     log = lq.Trajectories(x[:rows], u[:rows])
    ...     result = lq.solve(lq.DesignProblem(log, lq.Cost(1, 0.01)))
    ...     print(result.designer, result.details["designer"], result.details["caution"] > 0)
    CautiousLQR ARE True
    CautiousLQR ARE False
    """

    accepts: ClassVar[tuple[type[Constraint], ...]] = (Constraint,)
    needs_model = False
    priority: ClassVar[float | None] = 11

    def objection(self, problem: DesignProblem) -> str | None:
        """Refuse anything but a log, and constraints that `solve` does not take on a model."""
        if not isinstance(problem.plant, Trajectories):
            return "it works from a log, which is given as Trajectories"
        if problem.constraints and not _designer_for(
            problem.replace(plant=blank_model(problem.plant))
        ):
            return _no_designer(problem)
        return None

    def propose(self, problem: DesignProblem, monitor: Monitor) -> Proposal:
        """Fit the log, then design on the fit with more and more caution until the loop is safe."""
        search = _Search(DesignContext.of(problem), monitor)
        tried, stopped = [], False
        for candidate in search.candidates():
            tried.append(candidate)
            design, figures = (
                candidate.design,
                {"caution": candidate.caution, "risk": candidate.risk},
            )
            monitor.record(_own_cost(design, problem), **figures, **_residuals(design))
            if candidate.is_final or (stopped := monitor.should_stop):
                break

        caution, risk, standing, design = _preferred(tried)
        if standing == _Standing.VIOLATED and search.estimate.hidden:
            raise DesignFailedError(
                f"The log shows {search.estimate.hidden.finding}. On a model that allows for that, "
                f"no gain that was tried meets the constraints. Use {remedy(search.context)}.",
                K=design.K,
            )
        details = {
            **search.estimate.details,
            "caution": caution,
            "risk": risk,
            "designer": design.designer,
            "experiment": search.advice(tried[0]),
        }
        converged = design.converged and not stopped
        return Proposal(
            design.K, multipliers=design.multipliers, converged=converged, details=details
        )


class _Search:
    """Designs on one fit, with more and more caution."""

    def __init__(self, context: DesignContext, monitor: Monitor) -> None:
        self.context, self.monitor, self.estimate = context, monitor, context.sample()
        assert self.estimate.error is not None
        self.model, self.error = self.estimate.fit.model, self.estimate.error
        self.fitted = context.problem.replace(plant=self.model)
        self.optimum = _optimum_of_fit(self.fitted, monitor)
        # A discount may leave the loop unstable on purpose. Then only the cost must stay finite.
        self.radius = 1 if self.optimum.stable else self.fitted.cost.discount**-0.5

    def candidates(self) -> Iterator[_Candidate]:
        """The fit's own optimum first."""
        yield self._judged(0.0, self.optimum)
        weights = self.error.expected_cost(self.optimum.X)
        for caution in _LEVELS.tolist():
            try:
                design = _design_on_fit(_with_weights(self.fitted, caution * weights), self.monitor)
            except (DesignFailedError, InvalidProblemError):
                return
            yield self._judged(caution, design)
            if design.cost > _DROWNED * abs(_own_cost(design, self.fitted)):
                return

    def advice(self, optimum: _Candidate) -> str | None:
        """What would let the fit's own optimum be used, if it cannot be."""
        if optimum.risk >= SAFE:
            return self.error.experiment(self.model, optimum.design.K, self.radius)
        if optimum.standing > _Standing.SOUND:
            return (
                f"This model misses some dynamics. Design with {remedy(self.context)}, "
                "on a log whose inputs jump at random every few steps."
            )
        return None

    def _judged(self, caution: float, design: DesignResult) -> _Candidate:
        risk = self.error.risk(self.model, design.K, self.radius)
        return _Candidate(caution, risk, self._standing(design.K), design)

    def _standing(self, K: Array) -> _Standing:
        if self.estimate.hidden is None:
            return _Standing.SOUND
        with collected_warnings(), self.context.in_use():
            judged = evaluate(self.context.problem, K)
        if judged.refutation:
            return _Standing.REFUTED
        if judged.status == Status.VIOLATED:
            return _Standing.VIOLATED
        is_sure = judged.uncertainty is None or judged.uncertainty.stable_share >= LOW_SHARE
        return _Standing.SOUND if is_sure else _Standing.DOUBTED


def _preferred(tried: list[_Candidate]) -> _Candidate:
    """The safe one. Failing that, the boldest with some caution that is nearly the safest."""
    standing = min(each.standing for each in tried)
    best = [each for each in tried if each.standing == standing]
    if best[-1].is_final or len(best) == 1:
        return best[-1]
    cautious = [each for each in best if each.caution]
    lowest = min(each.risk for each in cautious)
    return next(each for each in cautious if each.risk <= _NEARLY * lowest)


def _designer_for(fitted: DesignProblem) -> Designer | None:
    """The one that `solve` chooses for a model, unless that would rather have the data."""
    _, designer = next(fitting_designers(fitted, automatic=True), (None, None))
    return designer if designer and designer.needs_model else None


def _no_designer(problem: DesignProblem) -> str:
    kinds = listing(type(constraint).__name__ for constraint in problem.constraints)
    return f"it designs on the fitted model, and solve has no designer for a model with {kinds}"


def _optimum_of_fit(fitted: DesignProblem, monitor: Monitor) -> DesignResult:
    try:
        return _design_on_fit(fitted, monitor)
    except (DesignFailedError, InvalidProblemError):
        # A method that needs no model may still find a gain, as when a singular R leaves several
        # equally good. It is shown the fit as a simulator, with every state as the plant's own.
        model = fitted.model
        plain = fitted.replace(
            plant=Plant(model.A, model.B, None, model.dt, model.states, model.inputs)
        )
        for _, designer in fitting_designers(plain, automatic=True):
            if not designer.needs_model and not monitor.should_stop:
                with suppress(LQRError):
                    return _design_on_fit(plain, monitor, designer)
                break
        raise


def _design_on_fit(
    fitted: DesignProblem, monitor: Monitor, designer: Designer | None = None
) -> DesignResult:
    if (designer := designer or _designer_for(fitted)) is None:
        raise DesignFailedError(f"CautiousLQR found no gain: {_no_designer(fitted)}.")

    def on_iteration(record: dict[str, Any]) -> bool:
        monitor.progress.advance(steps=0)
        return monitor.should_stop

    try:
        with collected_warnings():  # what holds for the final gain is said when that is verified
            return designer.design(
                fitted, progress=False, time_limit=monitor.time_left, callback=on_iteration
            )
    except (DesignFailedError, InfeasibleError, NoOptimumError) as error:
        raise DesignFailedError(
            f"{type(designer).__name__} found no gain for the model that was fitted to the log, "
            f"which may differ from the plant. {error}",
            K=getattr(error, "K", None),
        ) from error


def _with_weights(problem: DesignProblem, added: Array) -> DesignProblem:
    cost, n = problem.cost, problem.n_states
    Q, R, N = cost.Q + added[:n, :n], cost.R + added[n:, n:], cost.N + added[:n, n:]
    return problem.replace(cost=cost.replace(Q=Q, R=R, N=N))


def _own_cost(design: DesignResult, problem: DesignProblem) -> float:
    """Without the added weights."""
    cost = problem.cost
    return inner(design.S, np.block([[cost.Q, cost.N], [cost.N.T, cost.R]]))


def _residuals(design: DesignResult) -> dict[str, float]:
    """Of the saddle-point conditions, under the names that `PrimalDualQ` records them by."""
    if design.problem.constraints:
        return {}
    system, P, S, T = design.system, design.P, design.S, lift(design.K)
    loop, n = T @ system.transition, design.problem.n_states
    return {
        "primal_residual": relative(loop @ S @ loop.T + T @ design.problem.Z @ T.T - S, S),
        "dual_residual": relative(loop.T @ P @ loop + system.weights - P, P),
        "stationarity_residual": relative(P[n:] @ T, P[n:, :n]),
    }
