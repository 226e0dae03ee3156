"""How far a result that rests on noisy data can be trusted."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lqrframe.errors import warn
from lqrframe.identification.context import DesignContext
from lqrframe.identification.findings import Hidden
from lqrframe.numerics.linalg import Array, spectral_radius
from lqrframe.verification.plausible import PlausibleLoops

EVEN_ODDS = 0.5  # a gain that stabilizes no more of the plausible plants is not called stable

_CONFIDENCE = 0.95
LOW_SHARE = 0.95  # a gain that stabilizes fewer of the plausible plants is in doubt
_REFUTED = 0.025  # and one that stabilizes no more than this is refused
_ON_THE_CIRCLE = 1e-9  # a pole this near is one that the log holds exactly, such as a constant's


@dataclass(frozen=True)
class Uncertainty:
    """What a seeded bootstrap of the data says about a gain.

    Attributes
    ----------
    cost_interval : tuple of float
        Holds the gain's cost on the true plant with probability `confidence`. Its upper end is
        infinite if the gain may well not stabilize.
    stable_share : float
        The share of plausible plants that the gain stabilizes. Unless it is over a half, the
        result is not `stable`.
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


def judge_on_data(context: DesignContext, K: Array) -> DataVerdict:
    """Ask the data's best model about the loop of `K`, and how well the samples pin that down."""
    problem, estimate = context.problem, context.sample()
    if estimate.influences is None:
        return DataVerdict()
    with np.errstate(all="ignore"):
        model, loops = estimate.fit.model, PlausibleLoops(problem, estimate, K)
        own_loop = model.A - model.B @ K
        claimed = spectral_radius(own_loop) if np.isfinite(own_loop).all() else np.inf
        # A loop that will be called stable must be so without the help of a discount.
        strictly = claimed < 1 - _ON_THE_CIRCLE
        costs, share = loops.judge(strictly=strictly)
    tail = int(len(costs) * (1 - _CONFIDENCE) / 2) - 1
    uncertainty = Uncertainty((float(costs[tail]), float(costs[-1 - tail])), share, _CONFIDENCE)
    hidden, allowed = estimate.hidden, problem.cost.discount**-0.5

    def doubted(doubt: str) -> DataVerdict:
        if strictly and share <= EVEN_ODDS:
            warn(doubt)  # at once, as nothing else says why the result is not called stable
            return DataVerdict(uncertainty)
        return DataVerdict(uncertainty, doubts=(doubt,))

    if estimate.unsettled:
        return doubted(estimate.unsettled)
    if hidden and claimed >= allowed:
        if share >= LOW_SHARE:
            warn(
                f"The problem's own model calls this gain unstable, but the log shows "
                f"{hidden.finding}, and a model that allows for that calls it stable. Trust the "
                f"latter, which {remedy(context)} gives."
            )
        return DataVerdict(uncertainty)
    if share >= LOW_SHARE:
        return DataVerdict(uncertainty)
    if hidden and share <= _REFUTED and (radius := loops.sure_pole(1 if strictly else allowed)):
        refutation = (
            f"The log shows {hidden.finding}. A model that allows for that has a closed-loop pole "
            f"of modulus {radius:.6g}. Design on that model, with {remedy(context)}."
        )
        return DataVerdict(uncertainty, refutation)
    return doubted(_doubt(share, hidden, context))


def _doubt(share: float, hidden: Hidden | None, context: DesignContext) -> str:
    start = f"The gain stabilizes only {share:.0%} of the plants that are plausible given the data."
    if hidden is None:
        return f"{start} Gather more samples, or excite the plant more strongly."
    return (
        f"{start} The log shows {hidden.finding}, but cannot settle what that does to this loop. "
        "Excite the plant with an input that jumps at random every few steps, as steps and ramps "
        f"alone show little, and record for longer. Design with {remedy(context)}."
    )


def remedy(context: DesignContext) -> str:
    """The call that puts the log's best model into the problem."""
    arx = context.sample().fit.lagged
    if arx and context.problem.plant.augmentation.lags:
        return f"the longer history of problem.with_history({arx.augmentation.lags})"
    return "problem.with_history()"
