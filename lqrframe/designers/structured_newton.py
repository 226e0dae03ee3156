"""Structure, energy limits and the input bound together, by Newton's method."""

from __future__ import annotations

from typing import ClassVar

from numpy.typing import ArrayLike

from lqrframe.design.designer import Designer
from lqrframe.design.proposal import Proposal
from lqrframe.model.constraints.base import Constraint
from lqrframe.model.constraints.energy import EnergyConstraint
from lqrframe.model.constraints.structure import StructureConstraint
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.toolkit import Objective, as_array, as_count, as_positive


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

    accepts: ClassVar[tuple[type[Constraint], ...]] = (StructureConstraint, EnergyConstraint)
    domains: ClassVar[tuple[str, ...]] = ("discrete", "continuous")
    priority: ClassVar[float | None] = 20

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
        point, converged = Objective(problem).minimize(
            self.K0,
            monitor,
            self.max_iter,
            limits=True,
            starts=self.starts,
            seed=self.seed,
            tol=self.tol,
        )
        return Proposal(
            point.K,
            multipliers=point.multipliers,
            converged=converged,
            details={"start_costs": point.start_costs},
        )
