"""Structure, energy limits and the input bound together, by Newton's method."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.design.designer import Designer
from lqrframe.design.proposal import Proposal
from lqrframe.errors import DesignFailedError
from lqrframe.identification.evidence import Evidence
from lqrframe.model.energy import EnergyConstraint
from lqrframe.model.inputs import as_array, as_count, as_positive
from lqrframe.model.problem import DesignProblem
from lqrframe.model.structure import StructureConstraint
from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array, conjugate_gradient, nonzero
from lqrframe.numerics.system import Units
from lqrframe.toolkit.landscape import Landscape
from lqrframe.toolkit.multipliers import LocalSearch, Outcome
from lqrframe.toolkit.newton import newton_steps
from lqrframe.toolkit.reference import Reference
from lqrframe.toolkit.stabilize import stabilize
from lqrframe.verification.diagnosis import require_compatible_limits, require_movable_modes

_MOST_STARTS = 5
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
        How many starts to try, short of a proved optimum. By default five. Fewer if `max_iter`
        steps are spent in all; two that agree do past 30 states or with a gap under 1%, and one
        does past 100 states.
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
        system = Evidence.of(problem).system
        reference = Reference.of(problem, system)
        landscape = Landscape.of(problem, system, _balanced_units(reference))
        outcomes: list[Outcome] = []
        failures: list[DesignFailedError] = []
        starts = islice(self._starts(landscape, reference), self.starts or _MOST_STARTS)
        for index, L in enumerate(starts):
            try:
                L = stabilize(landscape, L, partial(newton_steps, tol=1e-3), 5, monitor)
                search = LocalSearch(self.max_iter, self.tol, monitor, index)
                outcomes.append(search.run(landscape, L))
            except DesignFailedError as failure:
                failures.append(failure)
            if monitor.should_stop or self._is_enough(outcomes, reference, len(monitor.history)):
                break
            if index == 0 and not any(outcome.feasible for outcome in outcomes):
                # Further starts cannot matter if it can be proved that there is no gain.
                require_movable_modes(problem, system)
                require_compatible_limits(problem, system)

        if not outcomes:
            raise failures[-1]
        best = min(outcomes, key=Outcome.rank)
        if not best.feasible:
            raise DesignFailedError(
                f"No gain was found that meets the limits: the nearest is at {best.excess:.7g} "
                "times one of them. Relax the limits, or allow more starts, steps or time."
            )
        return Proposal(
            landscape.users_gain(best.L),
            multipliers=best.multipliers,
            converged=any(each.converged and _agree(each.cost, best.cost) for each in outcomes),
            details={"start_costs": [each.cost if each.feasible else np.inf for each in outcomes]},
        )

    def _is_enough(self, outcomes: list[Outcome], reference: Reference, steps: int) -> bool:
        costs = sorted(outcome.cost for outcome in outcomes if outcome.feasible)
        if not costs:
            return False
        if _agree(costs[0], reference.least_cost):
            return True
        if self.starts is not None:
            return False
        n, little_to_gain = len(reference.X), costs[0] - reference.least_cost < 0.01 * abs(costs[0])
        confirmed = len(costs) > 1 and _agree(costs[0], costs[1])
        return n > _LARGE or steps > self.max_iter or (confirmed and (n > _SMALL or little_to_gain))

    def _starts(self, landscape: Landscape, reference: Reference) -> Iterator[Array]:
        """The LQR gain projected in two metrics, then nearly zero, then random gains."""
        if self.K0 is not None:
            yield landscape.start(self.K0)
        K, Sigma = landscape.units.gain_in(reference.K), landscape.units.divide(reference.Sigma)
        nearest, rng = _projection(landscape, K, Sigma), np.random.default_rng(self.seed)
        jitter = partial(landscape.jitter, np.eye(len(K)), Sigma, rng=rng)
        yield nearest
        yield _projection(landscape, K, np.eye(len(Sigma))) + jitter(1e-3)
        yield jitter(1e-3)
        while True:
            yield nearest * rng.normal(0.5, 1, nearest.shape) + jitter(1)


def _agree(cost: float, other: float) -> bool:
    return abs(cost - other) <= 1e-6 * abs(cost)


def _balanced_units(reference: Reference) -> Units:
    """Units in which each state is as large under the LQR gain as it is costly."""
    spread = reference.Sigma.diagonal()
    share = np.abs(reference.X.diagonal()) * spread / reference.cost
    x = np.sqrt(spread) / np.maximum(share, 1e-8 * share.max()) ** 0.25
    return Units(x, np.sqrt(reference.cost / nonzero(np.abs(reference.P22.diagonal()))))


def _projection(landscape: Landscape, K: Array, Sigma: Array) -> Array:
    """The structured gain whose inputs are nearest to those of `K` over states spread as `Σ`."""
    return conjugate_gradient(
        lambda L: landscape.project(landscape.gain(L) @ Sigma),
        landscape.project(K @ Sigma),
        landscape.preconditioner(np.eye(len(K)), Sigma),
        tolerance=1e-6,
        max_iter=50,
    ).x
