"""The public face of the toolkit: a problem's cost as a function of the gain, in user's units."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import DesignFailedError, InvalidProblemError
from lqrframe.identification.context import DesignContext, system_of
from lqrframe.model.arguments import (
    as_count,
    as_flag,
    as_list,
    as_matrix,
    as_positive,
    as_vector,
    read_only,
)
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
from lqrframe.model.problem import DesignProblem, require_problem
from lqrframe.monitor import Monitor
from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import Array, equal_rows, nonzero
from lqrframe.numerics.riccati.solver import NoSolutionError
from lqrframe.numerics.system import System, Units
from lqrframe.toolkit.descent import stabilize_by
from lqrframe.toolkit.line_search import search
from lqrframe.toolkit.multipliers import LocalMinimum
from lqrframe.toolkit.multistart import MultiStart, agree
from lqrframe.toolkit.newton import TOL
from lqrframe.toolkit.point import Point, StepRule
from lqrframe.toolkit.scaled import ScaledObjective
from lqrframe.toolkit.starts import MOST_STARTS, balanced_units, stabilize_by_newton, starting_gains
from lqrframe.toolkit.unconstrained import UnconstrainedOptimum
from lqrframe.verification.faults import explain


class Objective:
    """A problem's cost `J(K)`, with what a descent on it needs.

    Everything is in the user's units, in either time domain. It knows the problem's structure, and
    `minimize` can honour its energy limits. For a simulator or a log it works on their fit.

    Parameters
    ----------
    problem : DesignProblem
    plants : list of Plant or ContinuousPlant, optional
        Further plants of the same kind and size. A gain must then stabilize them all, and each
        field of a `Point` is the mean over these and the problem's own.
    horizon : int, optional
        Take a point's cost and gradient from simulations of the loop and its adjoint over this many
        steps, in place of Lyapunov equations. For discrete time only.
    shares : array_like, optional
        The weight of each plant in the mean, with the problem's own first. Equal by default.

    Examples
    --------
    >>> import lqrframe as lq
    >>> objective = lq.toolkit.Objective(lq.examples.double_integrator())
    >>> point = objective.at(objective.stabilizing_gain())
    >>> while better := objective.line_search(point, point.descent):
    ...     point = better
    >>> point.K.round(4)
    array([[0.5792, 1.5456]])
    """

    def __init__(
        self,
        problem: DesignProblem,
        plants: Iterable[Plant | ContinuousPlant] = (),
        horizon: int | None = None,
        shares: ArrayLike | None = None,
    ) -> None:
        require_problem(problem)
        self._horizon = None if horizon is None else as_count(horizon, "horizon")
        if self._horizon and problem.plant.domain == "continuous":
            raise InvalidProblemError("horizon counts steps, which a continuous plant lacks.")
        self._problem, self._context = problem, DesignContext.of(problem)
        self._system = self._context.system
        self._others = tuple(map(self._system_of, as_list(plants)))
        self._shares = (
            None if shares is None else as_vector(shares, "shares", 1 + len(self._others))
        )
        if self._shares is not None and self._shares.min() <= 0:
            raise InvalidProblemError(f"shares must be positive, but holds {self._shares.min():g}.")

    def at(self, K: ArrayLike) -> Point | None:
        """Return the `Point` of any gain, or None if it does not stabilize."""
        objective = self._natural  # the gain may lie outside its structure
        scaled = objective.unstructured.at(objective.units.gain_in(self._like_gain(K, "K")))
        return Point(scaled, objective.entries, self) if scaled else None

    def project(self, D: ArrayLike) -> Array:
        """Return the matrix within the structure that is nearest to `D` in the Frobenius norm."""
        given, mask = self._like_gain(D, "D"), self._natural.entries.mask
        structure = self._problem.structure
        if structure is None or structure.C is None:
            return np.where(mask, given, 0.0)
        nearest = np.zeros(given.shape)
        outputs = structure.C / nonzero(np.linalg.norm(structure.C, axis=1))[:, None]
        for rows, free in equal_rows(mask):
            nearest[rows] = np.linalg.lstsq(outputs[free].T, given[rows].T)[0].T @ outputs[free]
        return nearest

    def line_search(self, point: Point, direction: ArrayLike) -> Point | None:
        """Return a point `K + t·direction` of lower cost, or None if none is worth having.

        It tries ``t = 1`` first, but copes with a direction of any length. None also means that
        the direction does not lead down.
        """
        if not (isinstance(point, Point) and point.owner is self):
            raise InvalidProblemError("point must be a Point that this objective has returned.")
        step = point.scaled.objective.units.gain_in(self._like_gain(direction, "direction"))
        better = search(point.scaled, step)
        return Point(better, point.entries, self) if better else None

    def stabilizing_gain(
        self,
        monitor: Monitor | None = None,
        K0: ArrayLike | None = None,
        steps: StepRule | None = None,
    ) -> Array:
        """Return a stabilizing gain within the structure, or raise `DesignFailedError`.

        The plant is damped until the start stabilizes it. The gain is then improved while the
        damping is taken away.

        Parameters
        ----------
        monitor : Monitor, optional
            It gets a record per round, and can stop the search.
        K0 : array_like, optional
            The only start. By default the starts of `minimize` are tried in turn.
        steps : callable, optional
            Your own steps, as for `descend`, in place of Newton's. They start from `K0` or zero.
        """
        monitor = monitor or Monitor(progress=False)
        K0 = None if K0 is None else self._like_gain(K0, "K0")
        if steps is not None:
            objective = self._scaled()
            L = stabilize_by(steps, objective, objective.entries.start(K0), monitor)
            return read_only(objective.entries.users_gain(L))
        for index, (objective, L) in enumerate(self._starts_to_stabilize(K0)):
            try:
                L = stabilize_by_newton(objective, L, monitor, index)
                return read_only(objective.entries.users_gain(L))
            except DesignFailedError as error:
                failure = error
            if monitor.should_stop:
                break
        raise failure

    def minimize(
        self,
        K0: ArrayLike | None = None,
        monitor: Monitor | None = None,
        max_iter: int = 1000,
        limits: bool = False,
        starts: int | None = 1,
        seed: int = 0,
        tol: float = TOL,
    ) -> tuple[Point, bool]:
        """Find a local minimum within the structure, by Newton's method from each start.

        Parameters
        ----------
        K0 : array_like, optional
            The first start. It is projected on the structure, and need not stabilize. The others
            are the LQR gain, projected in two ways, then nearly zero, and then random gains.
        monitor : Monitor, optional
        max_iter : int, default 1000
            Newton steps per start.
        limits : bool, default False
            Honour the problem's energy limits and `input_to_state`, by an augmented Lagrangian.
        starts : int or None, default 1
            How many starts to try, short of a proved optimum. None chooses as `StructuredNewton`
            does. A start of its own that does not stabilize is replaced by the next.
        seed : int, default 0
        tol : float, default 1e-9
            Stop when a step promises to save less than this share of the cost.

        Returns
        -------
        point : Point
            With its `multipliers` and `start_costs`.
        converged : bool
            Whether that is a local minimum.

        Raises
        ------
        DesignFailedError
            If no gain is found that stabilizes and, with `limits`, meets them.
        InfeasibleError, NoOptimumError
            With `limits` only, where it is proved that there is none.

        Examples
        --------
        >>> import lqrframe as lq
        >>> limit = lq.EnergyConstraint(inputs=3.01)
        >>> problem = lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, 1), limit)
        >>> point, converged = lq.toolkit.Objective(problem).minimize(limits=True)
        >>> (point.multipliers > 0).tolist(), converged
        ([False, True], True)
        """
        K0 = None if K0 is None else self._like_gain(K0, "K0")
        max_iter, limits = as_count(max_iter, "max_iter"), as_flag(limits, "limits")
        count = None if starts is None else as_count(starts, "starts")
        seed, tol = as_count(seed, "seed", least=0), as_positive(tol, "tol", or_zero=True)
        if limits and self._others and self._problem.energy:
            raise InvalidProblemError("limits are for one plant. Leave out either them or plants.")

        only_given = K0 is not None and count == 1
        free = None if only_given and not limits else self._unconstrained(strictly=limits)
        objective = self._scaled(balanced_units(free)) if free else self._natural
        given = [objective.entries.start(K0)] if K0 is not None or not free else []
        own = starting_gains(objective, free, seed) if free and not only_given else ()
        least = free.least_cost if free and not self._others else -np.inf
        monitor = monitor or Monitor(progress=False)
        multistart = MultiStart(self._context, monitor, limits, count, max_iter, tol, least)
        return self._best(objective, multistart.run(objective, chain(given, own)))

    def _best(self, objective: ScaledObjective, minima: list[LocalMinimum]) -> tuple[Point, bool]:
        best = min(minima, key=LocalMinimum.rank)
        K = read_only(objective.entries.users_gain(best.L))
        if not best.feasible:
            raise DesignFailedError(
                f"No gain was found that meets the limits: the nearest is at {best.excess:.7g} "
                "times one of them. Relax the limits, or allow more starts, steps or time.",
                K=K,
            )
        scaled = objective.unstructured.at(objective.entries.gain(best.L))
        assert scaled is not None
        point = Point(scaled, objective.entries, self)
        vars(point)["K"] = K  # exactly within the structure, which scaling back would round
        point.multipliers = best.multipliers
        point.start_costs = [each.cost if each.feasible else np.inf for each in minima]
        return point, any(each.converged and agree(each.cost, best.cost) for each in minima)

    def _starts_to_stabilize(self, K0: Array | None) -> Iterator[tuple[ScaledObjective, Array]]:
        # Without a structure the first of the usual starts would be the optimum itself.
        if is_plain := K0 is not None or self._problem.structure is None:
            yield self._natural, self._natural.entries.start(K0)
        if K0 is None and (free := self._unconstrained(strictly=False)):
            objective, most = (
                self._scaled(balanced_units(free)),
                MOST_STARTS[self._system.time.name],
            )
            yield from ((objective, L) for L in islice(starting_gains(objective, free, 0), most))
        elif not is_plain:
            yield self._natural, self._natural.entries.start(None)

    def _unconstrained(self, strictly: bool) -> UnconstrainedOptimum | None:
        try:
            return UnconstrainedOptimum.of(self._context)
        except NoSolutionError as error:
            if strictly:
                raise explain(error, self._problem, self._system) from None
            return None  # there may be stabilizing gains all the same

    @lazy
    def _natural(self) -> ScaledObjective:
        return self._scaled(self._system.units)

    def _scaled(self, units: Units | None = None) -> ScaledObjective:
        objective = ScaledObjective.of(self._problem, self._system, units, self._others)
        return replace(objective, horizon=self._horizon, shares=self._shares)

    def _like_gain(self, value: ArrayLike, name: str) -> Array:
        return as_matrix(value, name, self._problem.n_inputs, self._problem.n_states)

    def _system_of(self, plant: Plant | ContinuousPlant) -> System:
        own = self._context.model
        kind = Plant if isinstance(own, Plant) else ContinuousPlant
        if not isinstance(plant, kind) or plant.B.shape != own.B.shape:
            raise InvalidProblemError(
                f"plants must each be a {kind.__name__} with {own.n_states} states and "
                f"{own.n_inputs} inputs, like the problem's own, but one is {plant!r}."
            )
        if None not in (plant.dt, own.dt) and not np.isclose(plant.dt or 0, own.dt or 0, atol=0):
            raise InvalidProblemError(
                f"plants must have the problem's period, {own.dt:g}, but one has {plant.dt:g}."
            )
        return system_of(self._problem, plant)
