"""A region for the closed loop's poles."""

from __future__ import annotations

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.model.arguments import as_positive
from lqrframe.model.constraints.base import Check, ClosedLoop
from lqrframe.model.constraints.built_in import BuiltIn
from lqrframe.model.constraints.smooth import SmoothConstraint, stacked
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
from lqrframe.numerics.domain import DOMAINS
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.specifications.poles import MovingPoles, damping_ratios, in_s_plane


class PoleConstraint(BuiltIn, SmoothConstraint):
    """Every pole has `Re s ≤ -decay`, and a damping ratio of at least `damping`.

    In discrete time `s = log(z) / dt`, with ``dt = 1`` if the plant has none, and a pole at zero is
    fully damped. The poles are those of the loop without the discount.

    Parameters
    ----------
    decay : float, optional
        A rate, per unit of time. A mode falls to 2% in about ``4 / decay``.
    damping : float, optional
        From 0 to 1. At 0.7 a pair of poles overshoots by under 5%.

    Examples
    --------
    >>> import lqrframe as lq
    >>> tank = lq.ContinuousPlant(0, 1)
    >>> lq.solve(lq.DesignProblem(tank, lq.Cost(1, 1), lq.PoleConstraint(decay=3))).K.round(6)
    array([[3.]])
    """

    decay: float | None
    damping: float | None

    def __init__(self, decay: float | None = None, damping: float | None = None) -> None:
        decay = None if decay is None else as_positive(decay, "decay", or_zero=True)
        damping = None if damping is None else as_positive(damping, "damping", or_zero=True)
        if damping is not None and damping > 1:
            raise InvalidProblemError(
                f"damping is a ratio from 0 to 1, but is {damping:g}. Real poles have 1."
            )
        self._keep(decay=decay, damping=damping)

    def check(self, result: ClosedLoop) -> list[Check]:
        """Compare the slowest and the least damped pole with the limits."""
        poles, dt = result.poles, result.model.dt
        with np.errstate(all="ignore"):
            figures = [
                ("decay rate", -in_s_plane(poles, dt).real.max(), self.decay),
                ("damping ratio", damping_ratios(poles, dt).min(), self.damping),
            ]
        return [
            Check(name, float(value) + 0, bound, at_least=True)
            for name, value, bound in figures
            if bound is not None
        ]

    def inequalities(self, result: ClosedLoop) -> tuple[Array, Array | None]:
        """One for each pole and limit."""
        model, parts = result.model, []
        poles = MovingPoles(model.A - model.B @ result.K, model.B, model.dt)
        if self.decay is not None or self.damping == 0:
            parts.append(poles.decay(self.decay or 0))
        if self.damping:
            parts.append(poles.damping(self.damping))
        return stacked(parts, result.K)

    def plant_to_stabilize(self, model: Plant | ContinuousPlant) -> Plant | ContinuousPlant | None:
        """The plant whose poles are all faster to grow, by `decay`."""
        # Past this, a discrete pole would have to be zero to within rounding.
        if not self.decay or self.decay * (model.dt or model.domain == "discrete") > 30:
            return None
        A, B = DOMAINS[model.domain].damped(model.A, model.B, -self.decay * (model.dt or 1))
        return model.replace(A=A, B=B)
