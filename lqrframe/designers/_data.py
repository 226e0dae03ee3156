"""The landscape as data show it, for the designers that have no model."""

from lqrframe.design.diagnosis import system_of
from lqrframe.design.estimate import Estimate, learn
from lqrframe.design.monitor import Monitor
from lqrframe.designers._landscape import Landscape
from lqrframe.errors import InvalidProblemError
from lqrframe.model.plant import Plant
from lqrframe.model.problem import DesignProblem


def landscape_from_data(
    problem: DesignProblem, monitor: Monitor, seed: int, max_calls: int
) -> tuple[Landscape, Estimate]:
    """Sample once, for every gain to come.

    With `v = [x; u]` and `v⁺ = [I; -K] x⁺`, the paper's equation `αW'PW + S(Λ - P)S = 0` is the
    Stein equation of the least-squares map from `v` to `v⁺`. Only `[I; -K]` in it depends on `K`.
    """
    if isinstance(problem.plant, Plant):
        raise InvalidProblemError(
            "problem holds a Plant, which a model-free propose does not look at. Call design, or "
            "use plant.simulator()."
        )
    estimate = learn(problem.plant, monitor, seed, max_calls)
    return Landscape.of(problem, system_of(problem, estimate.transition)), estimate
