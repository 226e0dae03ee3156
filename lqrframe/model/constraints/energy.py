"""Limits on the energy of signals, and on the size of the input beside the state."""

from __future__ import annotations

from typing import Any

import numpy as np

from lqrframe.model.arguments import as_positive
from lqrframe.model.constraints.base import Check, ClosedLoop
from lqrframe.model.constraints.signal_limits import Limits, SignalLimits
from lqrframe.model.constraints.smooth import SmoothConstraint, stacked
from lqrframe.numerics.domain import DOMAINS
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.lyapunov import Lyapunov, UnstableError
from lqrframe.numerics.margins.response import balanced
from lqrframe.numerics.system import lift


class EnergyConstraint(SignalLimits, SmoothConstraint):
    """Limits on `Σ αᵏ xᵢ²` and `Σ αᵏ uⱼ²`, and the bound `‖u‖² ≤ ρ‖x‖²`.

    Energies are summed over the problem's initial states, with the cost's discount. For a
    continuous plant they are integrals over time.

    Parameters
    ----------
    states, inputs : float, array_like or dict, optional
        One limit for all, a vector with `inf` for none, or a dict by name or index.
    input_to_state : float, optional
        `ρ`. Being a ratio of norms, it is tied to the units in which the plant is stated.

    Attributes
    ----------
    limits : ndarray
        In a problem only: the limits of `[x; u]` as one vector, with `inf` for none.

    Examples
    --------
    >>> import lqrframe as lq
    >>> limit = lq.EnergyConstraint(inputs={"force": 1.0})
    >>> result = lq.solve(lq.examples.double_integrator().replace(constraints=[limit]))
    >>> round(result.checks[0].value, 6)
    1.0
    """

    input_to_state: float | None

    def __init__(
        self, states: Limits = None, inputs: Limits = None, input_to_state: float | None = None
    ) -> None:
        ratio = np.inf if input_to_state is None else input_to_state
        ratio = as_positive(ratio, "input_to_state", finite=False)
        self._keep_limits(states, inputs, input_to_state=ratio if ratio < np.inf else None)

    def _tighter_options(self, other: EnergyConstraint) -> dict[str, Any]:
        return {
            "input_to_state": min(self.input_to_state or np.inf, other.input_to_state or np.inf)
        }

    def check(self, result: ClosedLoop) -> list[Check]:
        """Compare the diagonal of `S` with the limits, and `‖K‖²` with `ρ`."""
        multipliers = getattr(result, "multipliers", None)
        checks = [
            Check(
                f"energy of {self._label(int(i))}",
                float(result.S[i, i]),
                float(self.limits[i]),
                None if multipliers is None else float(multipliers[i]),
            )
            for i in self._limited
        ]
        if self.input_to_state is not None:
            ratio = float(np.linalg.norm(result.K, 2))
            checks.append(Check("input_to_state", ratio * ratio, self.input_to_state))
        return checks

    def inequalities(self, result: ClosedLoop) -> tuple[Array, Array | None]:
        """The logarithm of each energy, and each squared singular value of `K`, over its limit."""
        parts = [self._energies(result)] if len(self._limited) else []
        if self.input_to_state is not None:
            U, sigma, Vh = np.linalg.svd(result.K / self.input_to_state**0.5, full_matrices=False)
            slopes = (2 * sigma * U).T[:, :, None] * Vh[:, None] / self.input_to_state**0.5
            parts.append((sigma**2 - 1, slopes))
        return stacked(parts, result.K)

    def _energies(self, result: ClosedLoop) -> tuple[Array, Array]:
        K, model, limited = result.K, result.model, self._limited
        time, gradients = DOMAINS[model.domain], np.zeros((len(limited), *K.shape))
        A, B = time.discounted(model.A, model.B, result.problem.cost.discount)
        loop, x = balanced(A - B @ K, time)
        try:
            sums = Lyapunov(loop, time)
        except UnstableError:
            return np.full(len(limited), np.inf), gradients
        Sigma, signals = sums.forward(result.problem.Z / x / x[:, None]), lift(K)[limited] * x
        shares = np.sum(signals @ Sigma * signals, axis=1) / self.limits[limited] + 1e-12
        for gradient, i, row in zip(gradients, limited, signals, strict=True):
            gradient -= time.onward(B.T / x @ sums.backward(np.outer(row, row)), loop) @ Sigma
            if i >= len(loop):
                gradient[i - len(loop)] -= row @ Sigma
        return np.log(shares), 2 * gradients * x / (shares * self.limits[limited])[:, None, None]
