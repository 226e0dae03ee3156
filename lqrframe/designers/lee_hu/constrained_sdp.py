"""The paper's semidefinite program with energy limits and the input bound."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lqrframe.design.proposal import Proposal
from lqrframe.designers.lee_hu.lmi import Coordinates, Primal, is_mismatch
from lqrframe.designers.lee_hu.semidefinite import MAX_SIZE, SemidefiniteDesigner
from lqrframe.errors import DesignFailedError
from lqrframe.identification.context import DesignContext
from lqrframe.model.arguments import as_count, as_positive
from lqrframe.model.constraints.base import FEASIBLE, TOLERANCE, Constraint
from lqrframe.model.constraints.energy import EnergyConstraint
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.numerics.closed_loop import gramian
from lqrframe.numerics.dual import maximize_dual
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.riccati.solver import NoSolutionError
from lqrframe.numerics.system import System, energies
from lqrframe.toolkit.unconstrained import UnconstrainedOptimum, definite_covariance, energy_limits
from lqrframe.verification.diagnosis import explain_conflict

_BINDING = 0.999  # of a limit; below this the slack is more than a rough solver's error
_REPAIRS = 5  # one or two tightenings do, unless the solver is at its own tolerance
_REPAIRABLE = 0.01  # a limit missed by more than this share is no matter of tolerance
_SLACK_USED = 1e-5  # ρ missed by more than this share was bought, and not lost to tolerance
_HIGHEST_WEIGHT = 1e9  # of slack, in optimal costs; beyond it the solver no longer sees the cost


@dataclass(frozen=True)
class _Round:
    """One solution of the program, with what its gain really does."""

    K: Array
    G: Array
    cost: float
    ratios: Array  # of each limited energy, and last of ‖K‖², to its limit
    multipliers: Array
    details: dict[str, Any]

    @property
    def feasible(self) -> bool:
        return bool(self.ratios.max() <= FEASIBLE)


class _Program:
    """The program, compiled once. Its centre, its weight on slack and its margins can change."""

    def __init__(
        self, problem: DesignProblem, system: System, unconstrained: UnconstrainedOptimum
    ) -> None:
        import cvxpy as cp

        self.problem, self.system, self.limits = problem, system, energy_limits(problem)
        self.limited = np.flatnonzero(np.isfinite(self.limits))
        self.rho = (problem.energy and problem.energy.input_to_state) or np.inf
        # Under constraints `Z` moves the gain, so it gets no more than a trace.
        Z = definite_covariance(system, problem.Z, 1e-8 if problem.constraints else 1e-3)
        self.coordinates = coordinates = Coordinates.of(system, Z, unconstrained)
        self.primal = primal = Primal(coordinates)
        self.margins = cp.Parameter(len(self.limited) + 1, value=np.ones(len(self.limited) + 1))
        rows = coordinates.joint[self.limited] / np.sqrt(self.limits[self.limited, None])
        self.energy = [row @ primal.S @ row <= self.margins[i] for i, row in enumerate(rows)]
        convex = [primal.inequality, *self.energy]
        self.without_bound = cp.Problem(cp.Minimize(primal.cost), convex)
        if self.rho == np.inf:
            return

        # The ρ inequality, multiplied by W⁻¹ from both sides. `centre` is W⁻¹T.
        n, m = system.B.shape
        self.centre, self.penalty_weight = cp.Parameter((n, n)), cp.Parameter(nonneg=True)
        slack = cp.Variable(nonneg=True)
        WG, WY = (
            self.centre @ primal.G @ coordinates.T.T,
            self.centre @ primal.Y.T @ coordinates.U.T,
        )
        WY = WY / self.rho**0.5

        def bound(room: Any) -> Any:
            return cp.bmat([[room * np.eye(m), WY.T], [WY, WG + WG.T - np.eye(n)]]) >> 0

        self.with_bound = cp.Problem(cp.Minimize(primal.cost), [*convex, bound(self.margins[-1])])
        self.with_slack = cp.Problem(
            cp.Minimize(primal.cost + self.penalty_weight * slack),
            [*convex, bound(self.margins[-1] + slack)],
        )

    def centre_on(self, G: Array) -> None:
        """Make the ρ inequality exact at this `G`."""
        self.centre.value = self.coordinates.T_inverse.T @ np.linalg.inv(G)

    def examine(self, K: Array, cost: float, status: str) -> _Round:
        """Judge the solver's values by the closed loop that their gain gives."""
        used = energies(K, gramian(self.system, K, self.problem.Z)) / self.limits
        multipliers = np.zeros(len(self.limits))
        for i, limit in zip(self.limited, self.energy, strict=True):
            # Under ρ, `S` may only bound the energy, and be at a limit that the gain is not at.
            if used[i] > _BINDING:
                multipliers[i] = float(limit.dual_value) * self.coordinates.cost / self.limits[i]
        ratios = np.append(used[self.limited], np.linalg.norm(K, 2) ** 2 / self.rho)
        details = {"solver_status": status, **self.primal.details()}
        return _Round(K, self.primal.G.value, cost, ratios, multipliers, details)


def _optimum_under_limits(context: DesignContext) -> UnconstrainedOptimum:
    """Scales for the program. A limit can leave a signal far smaller than the LQR gain has it."""
    problem, multipliers = context.problem, None
    if np.isfinite(limits := energy_limits(problem)).any():
        with suppress(NoSolutionError):
            dual = maximize_dual(context.system, problem.Z, limits)
            if dual.conflict:
                raise explain_conflict(dual, problem)
            multipliers = dual.multipliers
    return UnconstrainedOptimum.of(context, multipliers)


class ConstrainedSDP(SemidefiniteDesigner):
    """Energy limits and the input bound, from the paper's constrained semidefinite program.

    Adds ``Sᵢᵢ ≤ γᵢ`` to `SDP`, which loses nothing, and for ``K'K ⪯ ρI`` the inequality
    ``[[ρI, Y], [Y', GW' + WG' - WW']] ⪰ 0``. That is sufficient for any `W` and exact at ``W = G``,
    so the program is solved again with ``W ← G`` until the cost settles at a local minimum.
    `details` is as for `SDP`, and so is what `time_limit` can interrupt. The multipliers are those
    of the last program.

    Parameters
    ----------
    refine : bool, default True
        False solves the published program, with ``W = I``. It depends on the units of `Z`.
    max_iter : int, default 200
        The most programs to solve.
    tol : float, default 1e-7
        Stop when a round saves less than this share of the cost.
    solver, solver_options, max_size
        As for `SDP`.

    Examples
    --------
    >>> import lqrframe as lq
    >>> limits = lq.EnergyConstraint(states=5, inputs=5, input_to_state=1.2)
    >>> problem = lq.examples.double_integrator().replace(constraints=[limits])
    >>> [round(lq.ConstrainedSDP(refine=r).design(problem).cost, 3) for r in (False, True)]
    [6.65, 6.627]
    """

    accepts: ClassVar[tuple[type[Constraint], ...]] = (EnergyConstraint,)

    def __init__(
        self,
        *,
        refine: bool = True,
        max_iter: int = 200,
        tol: float = 1e-7,
        solver: str = "CLARABEL",
        solver_options: dict[str, Any] | None = None,
        max_size: int = MAX_SIZE,
    ) -> None:
        super().__init__(solver=solver, solver_options=solver_options, max_size=max_size)
        self.refine, self.max_iter = bool(refine), as_count(max_iter, "max_iter")
        self.tol = as_positive(tol, "tol", or_zero=True)

    def propose(self, problem: DesignProblem, monitor: Monitor) -> Proposal:
        """Solve without ρ; then, if that is over it, re-centre its inequality until it settles."""
        context = DesignContext.of(problem)
        unconstrained = _optimum_under_limits(context)
        program, converged = _Program(problem, context.system, unconstrained), True
        if program.rho < np.inf and not self.refine:
            program.centre.value = program.coordinates.T
            best = self._round(program, program.with_bound, monitor)
        else:
            best = self._round(program, program.without_bound, monitor)
            if best.ratios[-1] > FEASIBLE:
                best, converged = self._recentre(program, best, monitor)
        if best.ratios.max() > 1 + TOLERANCE:
            raise self._failure(
                f"No gain was found that meets the limits: the last is at {best.ratios.max():.7g} "
                "times one of them. That proves nothing, since a solver can be inaccurate and the "
                "inequality for input_to_state is only sufficient. Try StructuredNewton.",
                monitor,
                best.K,
            )
        # The program's objective bounds its gain's cost, unless the solver was not accurate.
        objective = best.details["objective"]
        overrun = best.cost > objective and is_mismatch(best.cost, objective, unconstrained.cost)
        return Proposal(
            best.K,
            multipliers=best.multipliers,
            converged=converged and not overrun and best.details["solver_status"] != "user_limit",
            details=best.details,
        )

    def _round(self, program: _Program, variant: Any, monitor: Monitor) -> _Round:
        """Solve one variant. Limits missed by solver tolerance are tightened, and it is redone."""
        for _ in range(_REPAIRS):
            status = self._solve(
                variant, monitor, "StructuredNewton" if self.refine else "refine=True"
            )
            K = program.primal.gain()
            cost = self._true_cost(program.system, program.problem.Z, K, status, monitor)
            found = program.examine(K, cost, status)
            monitor.record(found.cost, largest_ratio=float(found.ratios.max()))
            missed = np.where(found.ratios > FEASIBLE, found.ratios - 1, 0)
            if variant is program.without_bound or (missed[-1] > _SLACK_USED and self.refine):
                missed[-1] = 0
            if not missed.any() or missed.max() > _REPAIRABLE or monitor.should_stop:
                break
            program.margins.value = program.margins.value * (1 - 1.5 * missed)
        return found

    def _recentre(self, program: _Program, last: _Round, monitor: Monitor) -> tuple[_Round, bool]:
        """Penalize slack on ρ, with a weight that rises for as long as the slack is used."""
        best, program.penalty_weight.value = None, 1.0
        for _ in range(self.max_iter):
            if monitor.should_stop or program.penalty_weight.value > _HIGHEST_WEIGHT:
                break
            program.centre_on(last.G)
            try:
                found = self._round(program, program.with_slack, monitor)
            except DesignFailedError:
                break
            if found.feasible and (best is None or found.cost < best.cost):
                best = found
            if (
                found.feasible
                and last.feasible
                and last.cost - found.cost <= self.tol * abs(found.cost)
            ):
                return best or found, True
            if found.ratios[-1] > FEASIBLE:
                program.penalty_weight.value *= 2
            last = found
        return best or last, False
