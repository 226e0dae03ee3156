"""The best of the local minima that several starts lead to."""

from collections.abc import Iterable
from dataclasses import dataclass

from lqrframe.errors import DesignFailedError
from lqrframe.identification.context import DesignContext
from lqrframe.model.constraints.base import TOLERANCE
from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array
from lqrframe.toolkit.multipliers import LocalMinimum, LocalSearch
from lqrframe.toolkit.scaled import ScaledObjective
from lqrframe.toolkit.starts import MOST_STARTS, stabilize_by_newton
from lqrframe.verification.diagnosis import require_compatible_limits, require_movable_modes

_SMALL = 30  # states up to which a start takes hardly any time
_LARGE = 100  # states from which a start takes seconds


@dataclass(frozen=True)
class MultiStart:
    """The options of one search. A `count` of None stops when more starts seem to be of no use."""

    context: DesignContext
    monitor: Monitor
    limits: bool
    count: int | None
    max_iter: int
    tol: float
    least_cost: float  # which ends the search if it is reached

    def run(self, objective: ScaledObjective, starts: Iterable[Array]) -> list[LocalMinimum]:
        """Where each start has ended. Raises `DesignFailedError` if none stabilizes."""
        monitor, minima = self.monitor, []
        for index, L in enumerate(starts):
            try:
                L = stabilize_by_newton(objective, L, monitor, index)
                search = LocalSearch(self.max_iter, self.tol, monitor, index)
                minima.append(search.run(objective, L, self.limits))
            except DesignFailedError as error:
                failure = error
            if monitor.should_stop or self._is_enough(minima, index + 1):
                break
            if self.limits and index == 0 and not any(each.feasible for each in minima):
                self._require_a_chance()
        if not minima:
            raise failure
        return minima

    def _require_a_chance(self) -> None:
        """Further starts cannot matter if it can be proved that there is no gain."""
        if self.context.estimate is None:
            require_movable_modes(self.context.problem, self.context.system)
            require_compatible_limits(self.context.problem, self.context.system)

    def _is_enough(self, minima: list[LocalMinimum], tried: int) -> bool:
        problem = self.context.problem
        most = MOST_STARTS[problem.plant.domain]
        # While nothing has stabilized, the usual starts are all tried.
        if tried >= (self.count or most) and (minima or tried >= most):
            return True
        if not (costs := sorted(each.cost for each in minima if each.feasible)):
            return False
        if agree(costs[0], self.least_cost):
            return True
        if self.count is not None:
            return False
        n, steps = problem.n_states, len(self.monitor.history)
        little_to_gain = costs[0] - self.least_cost < 0.01 * abs(costs[0])
        confirmed = len(costs) > 1 and agree(costs[0], costs[1])
        return n > _LARGE or steps > self.max_iter or (confirmed and (n > _SMALL or little_to_gain))


def agree(cost: float, other: float) -> bool:
    """Whether two costs are the same, to what a search reaches."""
    return abs(cost - other) <= TOLERANCE * abs(cost)
