"""How far a result that rests on noisy data can be trusted."""

from dataclasses import dataclass, replace

import numpy as np

from lqrframe.identification.estimate import Estimate
from lqrframe.identification.evidence import Evidence
from lqrframe.numerics.linalg import Array, inner
from lqrframe.numerics.stein import UnstableError, backward_sum, squares
from lqrframe.numerics.system import System

_DRAWS = 400
_CONFIDENCE = 0.95
_LOW_SHARE = 0.95


@dataclass(frozen=True)
class Uncertainty:
    """What a seeded bootstrap of the data says about a gain.

    Attributes
    ----------
    cost_interval : tuple of float
        Holds the gain's cost on the true plant with probability `confidence`. Its upper end is
        infinite if the gain may well not stabilize.
    stable_share : float
        The share of plausible plants that the gain stabilizes.
    confidence : float

    Examples
    --------
    >>> import numpy as np, lqrframe as lq
    >>> rng = np.random.default_rng(0)
    >>> box = lq.Simulator(lambda x, u: 1.2 * x + u + rng.normal(scale=0.01), 1, 1)
    >>> lq.solve(lq.DesignProblem(box, lq.Cost(1, 1))).uncertainty.stable_share
    1.0
    """

    cost_interval: tuple[float, float]
    stable_share: float
    confidence: float


@dataclass(frozen=True)
class DataVerdict:
    """What the data say of a gain, beyond what their fit says."""

    uncertainty: Uncertainty | None = None
    refutation: str | None = None  # why the gain is unstable although the fit calls it stable
    doubts: tuple[str, ...] = ()  # warnings, for a gain that is otherwise sound


def judge_on_data(evidence: Evidence, K: Array) -> DataVerdict:
    """Ask how well the samples pin down the loop of `K`."""
    problem = evidence.problem
    doubt = _bootstrap(evidence.sample(), evidence.system, problem.cost.discount, problem.Z, K)
    if doubt is None or doubt.stable_share >= _LOW_SHARE:
        return DataVerdict(doubt)
    message = (
        f"The gain stabilizes only {doubt.stable_share:.0%} of the plants that are plausible "
        "given the data. Gather more samples, or excite the plant more strongly."
    )
    return DataVerdict(doubt, doubts=(message,))


def _bootstrap(
    estimate: Estimate, system: System, discount: float, Z: Array, K: Array
) -> Uncertainty | None:
    """Judge `K` on plants refitted to data whose residuals have random signs."""
    if estimate.influences is None:
        return None
    units, n = system.units, len(Z)
    system, K, Z = system.scaled, units.gain_in(K), units.divide(Z)
    influences = estimate.influences * (discount**0.5 * units.joint / units.x[:, None])
    stage_cost, transition = system.stage_cost(K), system.transition
    costs = np.full(_DRAWS, np.inf)
    signs = np.random.default_rng(estimate.seed).choice([-1.0, 1.0], (_DRAWS, len(influences)))
    for i, draw in enumerate(signs):
        refitted = transition + np.tensordot(draw, influences, 1)
        loop = replace(system, A=refitted[:, :n], B=refitted[:, n:]).loop(K)
        try:
            costs[i] = inner(Z, backward_sum(squares(loop, neglect=1e-12), stage_cost))
        except UnstableError:
            continue
    costs.sort()
    tail = int(_DRAWS * (1 - _CONFIDENCE) / 2) - 1
    interval = float(costs[tail]), float(costs[-1 - tail])
    return Uncertainty(interval, float(np.isfinite(costs).mean()), _CONFIDENCE)
