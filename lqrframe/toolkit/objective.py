"""The public face of the toolkit: a problem's cost as a function of the gain, in user's units."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import DesignFailedError, InvalidProblemError
from lqrframe.identification.context import DesignContext, system_of
from lqrframe.model.arguments import as_count, as_list, as_matrix, read_only
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
from lqrframe.model.problem import DesignProblem, require_problem
from lqrframe.monitor import Monitor
from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import Array, equal_rows, nonzero
from lqrframe.numerics.riccati.solver import NoSolutionError
from lqrframe.numerics.system import System
from lqrframe.toolkit.entries import FreeEntries
from lqrframe.toolkit.line_search import search
from lqrframe.toolkit.newton import TOL, newton_steps
from lqrframe.toolkit.point import Point
from lqrframe.toolkit.scaled import ScaledObjective
from lqrframe.toolkit.starts import MOST_STARTS, balanced_units, stabilize_by_newton, starting_gains
from lqrframe.toolkit.unconstrained import UnconstrainedOptimum
from lqrframe.toolkit.walk import descend


class Objective:
    """A problem's cost `J(K)`, with what a descent on it needs.

    Everything is in the user's units, in either time domain. It knows the problem's structure, and
    leaves other constraints to you. For a simulator or a log it works on the fit to their samples.

    Parameters
    ----------
    problem : DesignProblem
    plants : list of Plant or ContinuousPlant, optional
        Further plants of the same kind and size. A gain must then stabilize them all, and each
        field of a `Point` is the mean over these and the problem's own.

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
        self, problem: DesignProblem, plants: Iterable[Plant | ContinuousPlant] = ()
    ) -> None:
        require_problem(problem)
        self._problem, self._evidence = problem, DesignContext.of(problem)
        self._others = tuple(map(self._system_of, as_list(plants)))
        system = self._evidence.system
        # Points may lie outside the structure, so theirs is the objective of all gains.
        free = ScaledObjective.of(problem, system, system.units, self._others)
        self._entries = free.entries
        self._free = replace(free, entries=FreeEntries.of(None, system.units))

    def at(self, K: ArrayLike) -> Point | None:
        """Return the `Point` of any gain, or None if it does not stabilize."""
        scaled = self._free.at(self._free.units.gain_in(self._like_gain(K, "K")))
        return Point(scaled, self._entries) if scaled else None

    def project(self, D: ArrayLike) -> Array:
        """Return the matrix within the structure that is nearest to `D` in the Frobenius norm."""
        given, mask = self._like_gain(D, "D"), self._entries.mask
        structure = self._entries.structure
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
        if not (isinstance(point, Point) and point.scaled.objective is self._free):
            raise InvalidProblemError("point must be a Point that this objective has returned.")
        step = self._free.units.gain_in(self._like_gain(direction, "direction"))
        better = search(point.scaled, step)
        return Point(better, self._entries) if better else None

    def stabilizing_gain(self, monitor: Monitor | None = None) -> Array:
        """Return a stabilizing gain within the structure, or raise `DesignFailedError`.

        It is the search of `StructuredNewton`, from each of its starts. A `monitor` gets a record
        per round, and can stop it.
        """
        # Without a structure the first of those starts would be the optimum itself.
        from_zero = self._problem.structure is None
        objective, L = self._stabilized(self._starts(from_zero), monitor or Monitor(progress=False))
        return read_only(objective.entries.users_gain(L))

    def minimize(
        self, K0: ArrayLike | None = None, monitor: Monitor | None = None, max_iter: int = 1000
    ) -> tuple[Point, bool]:
        """Descend within the structure by Newton's method, as `StructuredNewton` does from a start.

        Parameters
        ----------
        K0 : array_like, optional
            It is projected on the structure, and need not stabilize. By default the LQR gain.
        monitor : Monitor, optional
        max_iter : int, default 1000

        Returns
        -------
        point : Point
        converged : bool
            Whether that is a local minimum.

        Raises
        ------
        DesignFailedError
            If no stabilizing gain is found.
        """
        monitor, max_iter = monitor or Monitor(progress=False), as_count(max_iter, "max_iter")
        starts = self._starts(from_zero=False)
        if K0 is not None:
            starts = iter([(self._structured, self._entries.start(self._like_gain(K0, "K0")))])
        objective, L = self._stabilized(starts, monitor)
        first = objective.at(L)
        assert first is not None
        last, converged = descend(first, newton_steps, TOL, max_iter, monitor)
        K = objective.entries.users_gain(last.L)
        if (point := self.at(K)) is None:
            raise DesignFailedError(
                "The descent ended within rounding of the edge of stability. Give every state a "
                "weight in Q and a share in initial_covariance.",
                K=K,
            )
        return point, converged

    @lazy
    def _structured(self) -> ScaledObjective:
        return replace(self._free, entries=self._entries)

    def _starts(self, from_zero: bool) -> Iterator[tuple[ScaledObjective, Array]]:
        zero = self._structured, self._entries.start(None)
        if from_zero:
            yield zero
        try:
            unconstrained = UnconstrainedOptimum.of(self._evidence)
        except NoSolutionError:  # there may be stabilizing gains all the same
            if not from_zero:
                yield zero
            return
        system, units = self._evidence.system, balanced_units(unconstrained)
        objective = ScaledObjective.of(self._problem, system, units, self._others)
        for L in islice(starting_gains(objective, unconstrained, 0), MOST_STARTS[system.time.name]):
            yield objective, L

    @staticmethod
    def _stabilized(
        starts: Iterable[tuple[ScaledObjective, Array]], monitor: Monitor
    ) -> tuple[ScaledObjective, Array]:
        for index, (objective, L) in enumerate(starts):
            try:
                return objective, stabilize_by_newton(objective, L, monitor, index)
            except DesignFailedError as error:
                failure = error
            if monitor.should_stop:
                break
        raise failure

    def _like_gain(self, value: ArrayLike, name: str) -> Array:
        return as_matrix(value, name, self._problem.n_inputs, self._problem.n_states)

    def _system_of(self, plant: Plant | ContinuousPlant) -> System:
        own = self._evidence.model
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
