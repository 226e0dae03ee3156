"""The landscape as data show it, for the designers that have no model."""

from lqrframe.errors import InvalidProblemError
from lqrframe.identification.estimate import Estimate
from lqrframe.identification.evidence import Evidence
from lqrframe.model.plant import Plant
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.toolkit.landscape import Landscape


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
    evidence = Evidence.shared(problem) or Evidence(problem, monitor)
    estimate = evidence.sample(seed, max_calls)
    return Landscape.of(problem, evidence.system), estimate
