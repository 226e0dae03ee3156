"""A gain with everything that is known about it."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from enum import StrEnum
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.mode import Mode
from lqrframe.identification.context import system_of
from lqrframe.identification.fit import Fit, plant_like
from lqrframe.model.arguments import read_only
from lqrframe.model.constraints.base import TOLERANCE, Check
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant, Simulator
from lqrframe.model.plants.interop import state_space
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.model.problem import DesignProblem
from lqrframe.model.rollout import Response, rollout
from lqrframe.numerics.closed_loop import gramian
from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import Array, inner, symmetric
from lqrframe.numerics.marginal.solver import MarginalLoop, marginal_loop
from lqrframe.numerics.system import System, lift
from lqrframe.verification.bound import dual_bound
from lqrframe.verification.margins import Margins, margins_of_gain
from lqrframe.verification.report import Report, Reported, describe
from lqrframe.verification.uncertainty import EVEN_ODDS, Uncertainty

_ROUNDING = 1e-13  # a pole this near the edge of stability counts as on it


class Status(StrEnum):
    """What is known of a gain. Only `evaluate` gives the last two.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.Status.OPTIMAL == "optimal"
    True
    """

    OPTIMAL = "optimal"  # verified, with a gap of at most 1e-6
    FEASIBLE = "feasible"  # verified; see the gap
    ESTIMATED = "estimated"  # judged on data, as no model was given
    MARGINAL = "marginal"  # verified, but for the modes that `allow_marginal` leaves alone
    VIOLATED = "violated"  # stabilizing, but a check fails
    UNSTABLE = "unstable"


@dataclass(frozen=True, eq=False, repr=False)
class DesignResult(Reported):
    """What `solve` and `evaluate` return. Print it for a report.

    Every figure is computed from `K` by the framework. The costly ones are computed on first use.

    Attributes
    ----------
    problem : DesignProblem
    K : ndarray
        The gain, for `u = -Kx`.
    X : ndarray
        Its cost-to-go.
    designer : str or None
        The designer's name; None from `evaluate`.
    converged : bool
        False if a limit on steps or time ended the search.
    history : tuple of dict
        One record per iteration.
    details : dict
        What the method has to add.
    multipliers : ndarray or None
        Of the energy limits, one per state and then per input.
    marginal_modes : tuple of Mode
        Under ``allow_marginal``, the modes that are left alone, one for each pole.
    uncertainty : Uncertainty or None
        For noisy data only.
    elapsed : float
        Seconds taken.

    Examples
    --------
    >>> import lqrframe as lq
    >>> result = lq.solve(lq.examples.double_integrator())
    >>> result.K.round(4), round(result.cost, 4), str(result.status)
    (array([[0.5792, 1.5456]]), 5.5499, 'optimal')
    """

    problem: DesignProblem
    K: Array
    X: Array
    designer: str | None = None
    converged: bool = True
    history: tuple[dict[str, Any], ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    multipliers: Array | None = None
    uncertainty: Uncertainty | None = None
    elapsed: float = 0.0
    marginal_modes: tuple[Mode, ...] = ()
    fit: Fit | None = None  # if there is no model
    refutation: str | None = None  # why the data show the gain unstable, although `fit` does not
    free_optimum: float | None = None  # the least cost without constraints, if known already
    # The matrices of `model` and the cost. It is not pickled, and is given only to save work.
    system: System = field(default=cast(System, None), kw_only=True)

    def __post_init__(self) -> None:
        own = system_of(self.problem, self.model)
        # `dataclasses.replace` passes the old one on, even beside a new problem.
        if self.system is None or not self.system.is_same(own):
            vars(self).update(system=own)

    @property
    def model(self) -> Plant | ContinuousPlant:
        """The problem's plant as matrices: the one given, or the fit to its data."""
        plant = self.fit.model if self.fit else self.problem.plant
        assert not isinstance(plant, Simulator | Trajectories)
        return plant

    @property
    def offset(self) -> Array:
        """The fitted `c` in `x⁺ = Ax + Bu + c`. Zeros unless the log has ``offset=True``."""
        offset = self.fit.offset if self.fit else None
        return read_only(np.zeros(self.problem.n_states) if offset is None else offset)

    @property
    def F(self) -> Array:
        """The paper's gain `-K`, for `u = Fx`."""
        return read_only(0.0 - self.K)

    @lazy
    def output_gain(self) -> Array:
        """`L` where `K = LC`. It is `K` itself if the structure has no `C`."""
        structure = self.problem.structure
        if structure is None or structure.C is None:
            return self.K
        return read_only(structure.output_gain(self.K))

    @lazy
    def cost(self) -> float:
        """`tr(ZX)`; infinite for a gain that does not stabilize."""
        if self._marginal:
            return self._marginal.cost(self.problem.Z)
        return inner(self.problem.Z, self.X) if self._decays else np.inf

    @property
    def lower_bound(self) -> float:
        """A cost that no gain which meets the constraints can beat."""
        return min(self._bound, self.cost) if self._is_feasible else self._bound

    @lazy
    def _bound(self) -> float:
        bound = -np.inf
        if self.multipliers is not None and self.multipliers.any():
            bound = dual_bound(self.problem, self.system, self.multipliers)
        if not _gap(self.cost, bound) <= TOLERANCE:
            bound = max(bound, self.unconstrained_cost)
        return bound

    @lazy
    def unconstrained_cost(self) -> float:
        """The least cost without any constraints, beside which `cost` shows their price."""
        free = self.free_optimum
        return dual_bound(self.problem, self.system, None) if free is None else free

    @property
    def gap(self) -> float:
        """`(cost - lower_bound) / cost`: at most this share of the cost could be saved."""
        return _gap(self.cost, self.lower_bound)

    @property
    def status(self) -> Status:
        """``"optimal"``, ``"feasible"``, ``"estimated"`` or ``"marginal"``; see `Status`."""
        if self.refutation or not self._decays:
            return Status.UNSTABLE
        if not self._is_feasible:
            return Status.VIOLATED
        if self.marginal_modes:
            return Status.MARGINAL
        if self.fit is not None:
            return Status.ESTIMATED
        return Status.OPTIMAL if self.gap <= TOLERANCE else Status.FEASIBLE

    @lazy
    def P(self) -> Array:
        """The Q-function matrix: `[x; u]' P [x; u]` is the cost of applying `u`, then `K`."""
        if self._marginal:
            return read_only(self._marginal.P)
        return read_only(self.system.q_function(self.X) if self._decays else self._infinite)

    @lazy
    def S(self) -> Array:
        """The Gramian, a sum or integral of `αᵗ [x; u][x; u]'`, with the energies as diagonal."""
        if self._marginal:
            return read_only(self._marginal.gramian(self.problem.Z))
        if not self._decays:
            return read_only(self._infinite)
        T = lift(self.K)
        return read_only(symmetric(T @ gramian(self.system, self.K, self.problem.Z) @ T.T))

    @lazy
    def poles(self) -> Array:
        """The eigenvalues of `A - BK`, undiscounted, slowest first."""
        A, B = self.model.A, self.model.B
        with np.errstate(all="ignore"):
            loop = A - B @ self.K
        if not np.isfinite(loop).all():
            return read_only(np.full(len(A), np.inf, complex))
        return read_only(self.system.time.slowest_first(np.linalg.eigvals(loop).astype(complex)))

    @property
    def stable(self) -> bool:
        """Whether every mode of the loop decays. A discount can make that not so.

        With noisy data, it must also decay on most of the plausible plants.
        """
        if self.uncertainty and self.uncertainty.stable_share <= EVEN_ODDS:
            return False
        if self.refutation or self.marginal_modes or not self._decays:
            return False
        return self.problem.cost.discount == 1 or self._has_stable_poles

    @lazy
    def checks(self) -> tuple[Check, ...]:
        """Each limit with its value, bound and slack."""
        # `status` and `gap` rest on the checks, so a check sees them as if all others held.
        unchecked = object.__new__(type(self))
        vars(unchecked).update(vars(self), checks=())
        checks = tuple(
            check for each in self.problem.constraints for check in each.check(unchecked)
        )
        vars(self).update(vars(unchecked), checks=checks)
        return checks

    def simulate(self, x0: ArrayLike, steps: int, dt: float | None = None) -> Response:
        """Run the closed loop from `x0`: on the model, the simulator, or the fit to a log.

        A continuous loop needs `dt`, the time between rows, and is followed exactly.

        Returns
        -------
        time, states, inputs : ndarray
            A named tuple with time along the rows. `inputs` has `steps` rows, the others one more.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.evaluate(lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, 1)), 1.5).simulate(8, 3).states
        array([[8.], [4.], [2.], [1.]])
        """
        plant = self.problem.plant
        return rollout(
            plant if isinstance(plant, Simulator) else self.model, self.K, x0, steps, dt=dt
        )

    def margins(self) -> Margins:
        """Return how far the inputs' gain, phase and delay can be off before the loop is unstable.

        These are the margins of the gain by itself. An estimator changes them, so ask the
        `Controller` if there is one. For a log, the plant is the best model that the log gives.

        Returns
        -------
        Margins
            It prints as a table. A row, by position or name, is for one input with the other loops
            closed. Its `disk` is for errors at all inputs at once.

        Raises
        ------
        DesignFailedError
            If the loop is not stable, and so has no margins.

        Examples
        --------
        >>> import lqrframe as lq
        >>> margins = lq.evaluate(lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, 1)), 2).margins()
        >>> margins[0].gain, round(margins.disk.size, 6)
        ((0.5, 1.5), 0.4)
        """
        return margins_of_gain(self)

    def controller(self) -> Any:
        """Return `u = -Kx` as a static `control.StateSpace` from the states to the inputs.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.solve(lq.examples.double_integrator()).controller().input_labels
        ['position', 'velocity']
        """
        plant, (m, n) = self.problem.plant, self.K.shape
        A, B, C = np.zeros((0, 0)), np.zeros((0, n)), np.zeros((m, 0))
        return state_space(A, B, C, self.F, plant.dt, (), plant.state_names, plant.input_names)

    def closed_loop(self) -> Any:
        """Return the loop under `u = v - Kx` as a `control.StateSpace` from `v` to the states.

        Examples
        --------
        >>> import lqrframe as lq
        >>> loop = lq.solve(lq.examples.double_integrator()).closed_loop()
        >>> bool(abs(loop.poles()).max() < 1)
        True
        """
        plant = self.model
        A, B = plant.A, plant.B
        x, u = plant.state_names, plant.input_names
        return state_space(A - B @ self.K, B, np.eye(len(A)), 0 * B, plant.dt, x, u, x)

    @lazy
    def _marginal(self) -> MarginalLoop | None:
        return marginal_loop(self.system, self.K) if self.marginal_modes else None

    @property
    def _decays(self) -> bool:
        """But for the marginal modes, and under the discount."""
        return bool(self.marginal_modes or self.X[0, 0] < np.inf)

    @property
    def _has_stable_poles(self) -> bool:
        growth = self.system.time.growth(self.poles[0])
        return bool(growth < -_ROUNDING * self.system.units.rate)

    @property
    def _is_feasible(self) -> bool:
        return self._decays and all(check.satisfied for check in self.checks)

    @property
    def _infinite(self) -> Array:
        return np.full((sum(self.K.shape),) * 2, np.inf)

    @property
    def _report(self) -> Report:
        return describe(self)

    def __getstate__(self) -> dict[str, Any]:
        return {
            each.name: getattr(self, each.name) for each in fields(self) if each.name != "system"
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_fitted" in state:
            state = _from_version_1(state)
        locked = {k: read_only(v) if isinstance(v, np.ndarray) else v for k, v in state.items()}
        vars(self).update(locked)
        vars(self).update(system=system_of(self.problem, self.model))


def _from_version_1(state: dict[str, Any]) -> dict[str, Any]:
    fitted, state["free_optimum"] = state.pop("_fitted"), state.pop("_free_optimum")
    state["fit"] = None if fitted is None else Fit(plant_like(state["problem"].plant, fitted))
    return state


def as_result(result: object) -> DesignResult:
    """Refuse anything but a `DesignResult`."""
    if not isinstance(result, DesignResult):
        raise InvalidProblemError(f"result must be a DesignResult, but is {type(result).__name__}.")
    return result


def _gap(cost: float, bound: float) -> float:
    if cost == bound:  # also if both are infinite, as marginal modes can make them
        return 0.0
    if not np.isfinite(cost - bound):
        return np.inf
    return (cost - bound) / (abs(cost) or abs(bound))
