"""What a controller says when it is built, if there is something to mend."""

import numpy as np

from lqrframe.deployment.parts import Parts
from lqrframe.deployment.realization import Realization
from lqrframe.errors import warn
from lqrframe.errors.wording import listing


def remedy(parts: Parts) -> str:
    """What to do if the loop is not stable."""
    result = parts.result
    if result.fit and result.fit.lagged:
        return "Design on that model, with problem.with_history()."
    if parts.estimator and result.stable:
        return "Give kalman the plant that the gain was designed for."
    if result.problem.cost.discount < 1:
        return "Move the discount closer to 1, or give the growing states more weight."
    return "Use a gain that stabilizes the plant, such as that of solve."


def warn_of_limits(r: Realization) -> None:
    """Limits in raw units on a design in deviations would otherwise go unnoticed."""
    rest = r.inputs.rest
    if len(outside := np.flatnonzero((rest < r.low) | (rest > r.high))):
        values = listing(f"{r.inputs.names[j]} = {rest[j]:.6g}" for j in outside)
        warn(
            f"The limits exclude the input at rest, {values}, so the plant cannot be held there. "
            "If the limits are in raw units and the plant was linearized elsewhere, pass that "
            "point as operating_point=(x, u)."
        )
