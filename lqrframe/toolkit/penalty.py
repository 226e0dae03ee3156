"""The augmented Lagrangian of energy limits and of the bound `KK' ⪯ ρI`."""

from dataclasses import dataclass, replace

import numpy as np

from lqrframe.model.constraints.energy import EnergyConstraint
from lqrframe.numerics.linalg import Array, inner, nonzero
from lqrframe.numerics.system import Units, energies

SETTLED = 3e-8  # the violation at which limits count as met: well within a check's 1e-6
_AIM_INSIDE = 1 - SETTLED
_HEAVIER = 5  # per round; faster growth leaves Newton's method too far from the next minimum


@dataclass(frozen=True)
class Penalty:
    """The constraints `log(energy / limit) ≤ 0` and `MM' ⪯ I`, where `M = K / √ρ`.

    The multiplier of the second is a positive semidefinite matrix, which keeps the function
    differentiable where singular values of `K` meet.
    """

    limits: Array
    bound_scale: Array | None  # K times this is M
    multipliers: Array
    bound_multiplier: Array
    penalty_weights: Array  # one per energy, and last for the bound

    @classmethod
    def of(
        cls, constraint: EnergyConstraint, units: Units, weights: Array, used: Array, cost: float
    ) -> "Penalty":
        """All multipliers at zero, given the signals' `weights` and the energies `used` so far.

        Each penalty weight starts as large as its signal is costly. A common one would put a wall
        around any signal that matters little to the cost, and the search would crawl along it.
        """
        limits, ratio = constraint.limits * _AIM_INSIDE / units.joint**2, constraint.input_to_state
        scale = None if ratio is None else units.u[:, None] / units.x / (ratio * _AIM_INSIDE) ** 0.5
        shares = np.clip(weights * np.minimum(used, limits), 1e-8 * cost, cost)
        penalty_weights = np.append(shares, 0.1 * cost)
        return cls(
            limits, scale, np.zeros(len(limits)), np.zeros((len(units.u),) * 2), penalty_weights
        )

    def at(self, K: Array, Sigma: Array) -> "PenaltyAtGain":
        """The penalty at one gain."""
        return PenaltyAtGain(self, K, Sigma)


class PenaltyAtGain:
    """The penalty's value and derivatives at one gain."""

    def __init__(self, penalty: Penalty, K: Array, Sigma: Array) -> None:
        self.penalty = penalty
        penalty_weights, bound_weight = penalty.penalty_weights[:-1], penalty.penalty_weights[-1]
        self.energies = np.maximum(energies(K, Sigma), 1e-150)
        over = np.log(self.energies) - np.log(penalty.limits)
        self.multipliers = np.maximum(penalty.multipliers + penalty_weights * over, 0)
        self.weights = self.multipliers / self.energies  # what the limits add to the diagonal of Λ
        self.excess = float(np.exp(over.max())) * _AIM_INSIDE
        self.bound_multiplier, self.gradient = penalty.bound_multiplier, 0.0 * K
        if penalty.bound_scale is not None:
            self.M = K * penalty.bound_scale
            square = self.M @ self.M.T
            shifted = penalty.bound_multiplier + bound_weight * (square - np.eye(len(K)))
            self.values, self.vectors = np.linalg.eigh(shifted)
            self.bound_multiplier = self.vectors * np.maximum(self.values, 0) @ self.vectors.T
            self.gradient = 2 * self.bound_multiplier @ self.M * penalty.bound_scale
            self.excess = max(self.excess, float(np.linalg.eigvalsh(square)[-1]) * _AIM_INSIDE)
        rise = (self.multipliers - penalty.multipliers) / penalty_weights
        bound_rise = (self.bound_multiplier - penalty.bound_multiplier) / bound_weight
        self.value = (
            inner(rise, self.multipliers + penalty.multipliers)
            + inner(bound_rise, self.bound_multiplier + penalty.bound_multiplier)
        ) / 2
        # Zero for a constraint that is met exactly, or that has slack and no multiplier.
        self.violations = np.append(np.abs(rise), np.abs(bound_rise).max())

    def response(self, D: Array, moved: Array) -> tuple[Array, Array]:
        """How `weights` and `gradient` change as `K` moves by `D` and the energies by `moved`."""
        penalty_weights, scale = self.penalty.penalty_weights, self.penalty.bound_scale
        weights = (
            (penalty_weights[:-1] * (self.multipliers > 0) - self.multipliers)
            * moved
            / self.energies**2
        )
        if scale is None:
            return weights, 0.0 * D
        dM, U, values = D * scale, self.vectors, self.values
        # The derivative of the projection on the semidefinite cone, in its own eigenvectors.
        plus, size = np.maximum(values, 0), np.abs(values)
        slopes = (plus + plus[:, None]) / nonzero(size + size[:, None])
        half = U.T @ dM @ self.M.T @ U
        d_multiplier = U @ (penalty_weights[-1] * slopes * (half + half.T)) @ U.T
        return weights, 2 * (d_multiplier @ self.M + self.bound_multiplier @ dM) * scale

    def added_spread(self, P22: Array) -> Array | float:
        """What to add to `Σ` so that `P₂₂ D Σ` also stands for the curvature of the bound."""
        scale = self.penalty.bound_scale
        if scale is None:
            return 0.0
        multiplier = self.bound_multiplier.diagonal() / nonzero(np.abs(P22.diagonal()))
        return np.diag(multiplier @ scale**2 / len(P22))

    def updated(self, before: Array | float) -> Penalty:
        """The next round's penalty: these multipliers, and heavier where violations stayed high."""
        # Not cut to a fifth by the last round, and not negligible beside the worst.
        slow = self.violations > np.maximum(0.2 * before, 0.1 * self.violations.max())
        penalty_weights = self.penalty.penalty_weights * np.where(slow, _HEAVIER, 1)
        return replace(
            self.penalty,
            multipliers=self.multipliers,
            bound_multiplier=self.bound_multiplier,
            penalty_weights=penalty_weights,
        )
