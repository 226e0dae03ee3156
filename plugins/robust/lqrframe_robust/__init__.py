"""One gain for several plants: a constraint that lists them, and a designer that honours it."""

from collections.abc import Iterable, Sequence
from typing import Any

import lqrframe as lq

Model = lq.Plant | lq.ContinuousPlant


class OtherPlants(lq.Constraint):
    """The gain must also stabilize these plants, such as those of other loads or speeds.

    Under a discount that means a finite cost, as it does for the problem's own plant.

    Parameters
    ----------
    plants : list of Plant or ContinuousPlant
        Of the same kind and size as the problem's own.

    Examples
    --------
    >>> problem = lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, 1), OtherPlants([lq.Plant(2, 2)]))
    >>> print(lq.evaluate(problem, 1.6).status, lq.evaluate(problem, 1.2).status)
    violated feasible
    """

    def __init__(self, plants: Iterable[Model]) -> None:
        self.plants = tuple(plants) if isinstance(plants, Iterable) else (plants,)
        for i, plant in enumerate(self.plants):
            if not isinstance(plant, Model):
                raise lq.InvalidProblemError(
                    f"plants[{i}] must be a Plant or a ContinuousPlant, but is {plant!r}."
                )

    def bind(self, states: Sequence[str], inputs: Sequence[str]) -> "OtherPlants":
        """Refuse a plant of another size."""
        for i, plant in enumerate(self.plants):
            if plant.B.shape != (len(states), len(inputs)):
                raise lq.InvalidProblemError(
                    f"plants[{i}] has {plant.n_states} states and {plant.n_inputs} inputs, but the "
                    f"problem has {len(states)} and {len(inputs)}."
                )
        return self

    def intersect(self, other: "OtherPlants") -> "OtherPlants":
        """Join the two lists."""
        return OtherPlants(self.plants + other.plants)

    def check(self, result: Any) -> list[lq.Check]:
        """Let the framework judge the gain on each plant."""
        alone = (result.problem.replace(plant=plant, constraints=()) for plant in self.plants)
        return [
            lq.Check(f"plants[{i}] unstable", lq.evaluate(each, result.K).status == "unstable", 0)
            for i, each in enumerate(alone)
        ]


class RobustNewton(lq.Designer):
    """The gain, structured or not, that stabilizes all plants at the least mean cost.

    The mean is over the problem's own plant and its `OtherPlants`, and the minimum is a local one.
    `details` holds that ``mean_cost``; ``result.cost`` is the cost on the problem's own plant.

    Parameters
    ----------
    max_iter : int, default 1000
        Newton steps.

    Examples
    --------
    The best gain for a rod of 0.5 m drops one of 2 m. One gain can balance both:

    >>> def cart_pole(length):
    ...     A = [[0, 1, 0, 0], [0, 0, -1.962, 0], [0, 0, 0, 1], [0, 0, 11.772 / length, 0]]
    ...     return lq.Plant.from_continuous(A, [0, 1, 0, -1 / length], dt=0.02)
    >>> nominal = lq.examples.cart_pole()
    >>> lq.evaluate(nominal.replace(plant=cart_pole(2)), lq.solve(nominal).K).stable
    False
    >>> both = RobustNewton().design(nominal.replace(constraints=OtherPlants([cart_pole(2)])))
    >>> both.stable, lq.evaluate(nominal.replace(plant=cart_pole(2)), both.K).stable
    (True, True)
    """

    accepts = (OtherPlants, lq.StructureConstraint)
    domains = ("discrete", "continuous")
    priority = 1  # below every built-in designer, so it is chosen only for its own constraint

    def __init__(self, *, max_iter: int = 1000) -> None:
        self.max_iter = max_iter

    def propose(self, problem: lq.DesignProblem, monitor: lq.Monitor) -> lq.Proposal:
        """Descend on the mean cost."""
        lists = (each.plants for each in problem.constraints if isinstance(each, OtherPlants))
        objective = lq.toolkit.Objective(problem, plants=sum(lists, ()))
        point, converged = objective.minimize(monitor=monitor, max_iter=self.max_iter)
        return lq.Proposal(point.K, converged=converged, details={"mean_cost": point.cost})
