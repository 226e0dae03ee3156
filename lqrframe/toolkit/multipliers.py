"""A local minimum under limits, by the method of multipliers around Newton's method."""

from dataclasses import dataclass, replace

import numpy as np

from lqrframe.model.constraints.base import FEASIBLE, TOLERANCE
from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.system import energies
from lqrframe.toolkit.newton import newton_steps
from lqrframe.toolkit.penalty import SETTLED, Penalty
from lqrframe.toolkit.scaled import Iterate, ScaledObjective

_PATIENCE = 12  # rounds without progress, each with five times the penalty weight of the last


@dataclass(frozen=True)
class LocalMinimum:
    """A gain that a search reached."""

    L: Array
    cost: float
    excess: float  # the largest ratio of a limited quantity to its limit
    multipliers: Array | None
    converged: bool = False

    @classmethod
    def at(cls, point: Iterate) -> "LocalMinimum":
        """The outcome if the search ended at this point."""
        if point.penalty is None:
            return cls(point.L, point.cost, 0.0, None)
        multipliers = point.penalty.weights / point.objective.units.joint**2
        return cls(point.L, point.cost, point.penalty.excess, multipliers)

    @property
    def feasible(self) -> bool:
        """Whether every limit holds."""
        return self.excess <= FEASIBLE

    def rank(self) -> tuple[float, float]:
        """Lower is better: feasible gains by cost, then the others by how near they come."""
        return max(self.excess, FEASIBLE), self.cost


class LocalSearch:
    """One descent from one stabilizing start. It remembers the best gain on the way."""

    def __init__(self, max_iter: int, tol: float, monitor: Monitor, start: int) -> None:
        self.steps_left, self.tol, self.monitor, self.start = max_iter, tol, monitor, start

    def run(self, objective: ScaledObjective, L: Array, limits: bool) -> LocalMinimum:
        """Where the descent converges, or the best gain that it saw if it does not."""
        point = objective.at(L)
        assert point is not None
        penalty, converged = _first_penalty(point) if limits else None, False
        point = replace(objective, penalty=penalty).at(L) or point
        self.best = LocalMinimum.at(point)
        for share in objective.relaxations:
            point = replace(point.objective, relaxation=share).at(point.L) or point
            point, converged = self._meet_limits(point)
        last = LocalMinimum.at(point)
        if converged and last.feasible:
            return replace(last, converged=True)
        return min(last, self.best, key=LocalMinimum.rank)

    def _meet_limits(self, point: Iterate) -> tuple[Iterate, bool]:
        before: Array | float = np.inf
        least, stalls = np.inf, 0
        while True:
            point, converged = self._minimize(point)
            if point.penalty is None or (worst := point.penalty.violations.max()) < SETTLED:
                return point, converged
            least, stalls = (worst, 0) if worst < 0.9 * least else (least, stalls + 1)
            if self.steps_left <= 0 or self.monitor.should_stop or stalls == _PATIENCE:
                return point, converged and worst < TOLERANCE
            penalty, before = point.penalty.updated(before), point.penalty.violations
            point = replace(point.objective, penalty=penalty).at(point.L) or point

    def _minimize(self, point: Iterate) -> tuple[Iterate, bool]:
        steps = newton_steps(point, self.tol)
        while self.steps_left > 0 and not self.monitor.should_stop:
            try:
                point = next(steps)
            except StopIteration as end:
                return point, end.value
            self.steps_left -= 1
            self.best = min(self.best, LocalMinimum.at(point), key=LocalMinimum.rank)
            self.monitor.record(point.cost, start=self.start)
        return point, False


def _first_penalty(point: Iterate) -> Penalty | None:
    objective = point.objective
    if objective.problem.energy is None:
        return None
    # A state without weight still costs something, through what it does to the others.
    onward = 0.01 * point.X.diagonal() * objective.system.time.speed(point.loop)
    state_weights = np.maximum(np.abs(objective.system.Q.diagonal()), onward)
    weights = np.concatenate([state_weights, np.abs(point.gain_equation[0].diagonal())])
    used, cost = energies(point.K, point.Sigma), abs(point.cost) or 1.0
    return Penalty.of(objective.problem.energy, objective.units, weights, used, cost)
