"""What a controller says when it is built, if there is something to mend."""

import numpy as np

from lqrframe.deployment.parts import Parts
from lqrframe.deployment.realization import Realization
from lqrframe.errors import warn
from lqrframe.errors.wording import listing, one_of
from lqrframe.numerics.margins.disk import disk_gain, disk_phase, disk_size
from lqrframe.numerics.margins.response import Loop

_FRAGILE = 0.1  # a disk margin that allows about 10% of gain, or 6° of phase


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


def warn_if_fragile(parts: Parts, loop: Loop) -> None:
    """A loop can be stable on its model, and yet fail on any real machine."""
    if (size := disk_size(loop, enough=_FRAGILE)) >= _FRAGILE:
        return
    cures = ["weigh the inputs more", "sample faster"]
    if parts.result.model.augmentation.delay:
        cures.append("shorten the delay")
    if parts.result.problem.structure is not None:
        cures.append("let the gain read more sensors")
    if parts.estimator is not None:
        recovery = "give kalman a large Noise(actuator=...) for loop transfer recovery"
        cures = [recovery, "measure more states", *cures]
    warn(
        f"The loop is stable, but fragile: its disk margin is {size:.2g}, so errors of "
        f"{100 * (disk_gain(size) - 1):.2g}% in gain or {disk_phase(size):.2g}° in phase at the "
        f"inputs may upset it. See margins(). It may help to {one_of(cures)}."
    )
