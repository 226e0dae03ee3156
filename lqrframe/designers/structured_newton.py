"""Structure, energy limits and the input bound together, by Newton's method."""

from itertools import chain, islice

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.design.designer import Designer
from lqrframe.design.proposal import Proposal
from lqrframe.errors import DesignFailedError
from lqrframe.identification.context import DesignContext
from lqrframe.model.arguments import as_array, as_count, as_positive
from lqrframe.model.constraints.base import TOLERANCE
from lqrframe.model.constraints.energy import EnergyConstraint
from lqrframe.model.constraints.structure import StructureConstraint
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.toolkit.multipliers import LocalMinimum, LocalSearch
from lqrframe.toolkit.scaled import ScaledObjective
from lqrframe.toolkit.starts import MOST_STARTS, balanced_units, stabilize_by_newton, starting_gains
from lqrframe.toolkit.unconstrained import UnconstrainedOptimum
from lqrframe.verification.diagnosis import require_compatible_limits, require_movable_modes

_SMALL = 30  # states up to which a start takes hardly any time
_LARGE = 100  # states from which a start takes seconds


class StructuredNewton(Designer):
    """A local optimum under any mix of structure, energy limits and the input bound.

    From each start it finds a stabilizing gain of the structure, then descends by Newton's method
    with conjugate gradients. Limits enter through an augmented Lagrangian. ``result.gap`` bounds
    what the structure costs, and ``details["start_costs"]`` lists where each start ended.

    Parameters
    ----------
    starts : int, optional
        How many starts to try, short of a proved optimum. By default five, or ten in continuous
        time. Fewer if `max_iter` steps are spent in all; two that agree do past 30 states or with
        a gap under 1%, and one does past 100 states.
    seed : int, default 0
    K0 : array_like, optional
        The first start. It is projected on the structure, and need not stabilize.
    max_iter : int, default 1000
        Newton steps per start.
    tol : float, default 1e-9
        Stop when a step promises to save less than this share of the cost.

    Examples
    --------
    >>> import lqrframe as lq
    >>> plant = lq.Plant([[0.9, 0.2], [0, 1.1]], [0, 1])
    >>> limits = [lq.StructureConstraint([0, 1]), lq.EnergyConstraint(input_to_state=0.25)]
    >>> lq.StructuredNewton().design(lq.DesignProblem(plant, lq.Cost(1, 1), limits)).K.round(4)
    array([[0. , 0.5]])
    """

    accepts = (StructureConstraint, EnergyConstraint)
    domains = ("discrete", "continuous")
    priority = 20

    def __init__(
        self,
        *,
        starts: int | None = None,
        seed: int = 0,
        K0: ArrayLike | None = None,
        max_iter: int = 1000,
        tol: float = 1e-9,
    ) -> None:
        self.starts = None if starts is None else as_count(starts, "starts")
        self.seed = as_count(seed, "seed", least=0)
        self.K0 = None if K0 is None else as_array(K0, "K0")
        self.max_iter = as_count(max_iter, "max_iter")
        self.tol = as_positive(tol, "tol", or_zero=True)

    def propose(self, problem: DesignProblem, monitor: Monitor) -> Proposal:
        """Descend from each start in turn, and keep the best."""
        context = DesignContext.of(problem)
        system, unconstrained = context.system, UnconstrainedOptimum.of(context)
        objective = ScaledObjective.of(problem, system, balanced_units(unconstrained))
        given = [] if self.K0 is None else [objective.entries.start(self.K0)]
        starts = chain(given, starting_gains(objective, unconstrained, self.seed))
        outcomes: list[LocalMinimum] = []
        failures: list[DesignFailedError] = []
        for index, L in enumerate(islice(starts, self.starts or MOST_STARTS[problem.plant.domain])):
            try:
                L = stabilize_by_newton(objective, L, monitor, index)
                search = LocalSearch(self.max_iter, self.tol, monitor, index)
                outcomes.append(search.run(objective, L))
            except DesignFailedError as failure:
                failures.append(failure)
            if monitor.should_stop or self._is_enough(
                outcomes, unconstrained, len(monitor.history)
            ):
                break
            if index == 0 and not any(outcome.feasible for outcome in outcomes):
                # Further starts cannot matter if it can be proved that there is no gain.
                require_movable_modes(problem, system)
                require_compatible_limits(problem, system)

        if not outcomes:
            raise failures[-1]
        best = min(outcomes, key=LocalMinimum.rank)
        K = objective.entries.users_gain(best.L)
        if not best.feasible:
            raise DesignFailedError(
                f"No gain was found that meets the limits: the nearest is at {best.excess:.7g} "
                "times one of them. Relax the limits, or allow more starts, steps or time.",
                K=K,
            )
        return Proposal(
            K,
            multipliers=best.multipliers,
            converged=any(each.converged and _agree(each.cost, best.cost) for each in outcomes),
            details={"start_costs": [each.cost if each.feasible else np.inf for each in outcomes]},
        )

    def _is_enough(
        self, outcomes: list[LocalMinimum], unconstrained: UnconstrainedOptimum, steps: int
    ) -> bool:
        costs = sorted(outcome.cost for outcome in outcomes if outcome.feasible)
        if not costs:
            return False
        if _agree(costs[0], unconstrained.least_cost):
            return True
        if self.starts is not None:
            return False
        n, little_to_gain = (
            len(unconstrained.X),
            costs[0] - unconstrained.least_cost < 0.01 * abs(costs[0]),
        )
        confirmed = len(costs) > 1 and _agree(costs[0], costs[1])
        return n > _LARGE or steps > self.max_iter or (confirmed and (n > _SMALL or little_to_gain))


def _agree(cost: float, other: float) -> bool:
    return abs(cost - other) <= TOLERANCE * abs(cost)
