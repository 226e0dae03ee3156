"""The paper's linear matrix inequality, and coordinates in which a solver can solve it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lqrframe.numerics.linalg import Array, symmetric, unit_diagonal
from lqrframe.numerics.system import System
from lqrframe.toolkit.unconstrained import UnconstrainedOptimum

_MISMATCH = 1e-4  # of the cost; a solver that has converged is a hundred times nearer


@dataclass(frozen=True)
class Coordinates:
    """Coordinates `x = T x̃`, `u = U ũ`, with costs in multiples of `cost`.

    They balance the Gramian of the LQR gain against its cost-to-go, and make `P₂₂` the identity.
    Only the scaling comes from that gain.
    """

    T: Array
    U: Array
    T_inverse: Array
    cost: float
    system: System
    Z: Array

    @classmethod
    def of(cls, system: System, Z: Array, unconstrained: UnconstrainedOptimum) -> "Coordinates":
        """The system and `Z` in the coordinates that the unconstrained optimum suggests."""
        cost = unconstrained.cost
        root, root_inverse = _root(unconstrained.Sigma)
        values, vectors = np.linalg.eigh(symmetric(root.T @ unconstrained.X @ root) / cost)
        # A direction that costs nothing is stretched a hundredfold at most.
        stretch = np.maximum(np.abs(values), 1e-8 * np.abs(values).max()) ** 0.25
        T, T_inverse = root @ vectors / stretch, stretch[:, None] * vectors.T @ root_inverse
        U = _root(unconstrained.P22 / cost)[1].T
        scaled = System(
            T_inverse @ system.A @ T,
            T_inverse @ system.B @ U,
            symmetric(T.T @ system.Q @ T) / cost,
            symmetric(U.T @ system.R @ U) / cost,
            T.T @ system.N @ U / cost,
        )
        return cls(T, U, T_inverse, cost, scaled, symmetric(T_inverse @ Z @ T_inverse.T))

    @property
    def joint(self) -> Array:
        """The map from `[x̃; ũ]` to `[x; u]`."""
        zeros = np.zeros(self.system.B.shape)
        return np.block([[self.T, zeros], [zeros.T, self.U]])

    def users_gain(self, K: Array) -> Array:
        """A gain in the user's coordinates."""
        gain: Array = self.U @ K @ self.T_inverse
        return gain


def _root(M: Array) -> tuple[Array, Array]:
    """`F` with `FF' = M`, and its inverse, for a matrix in any units that is nearly definite."""
    scaled, scale = unit_diagonal(M)
    values, vectors = np.linalg.eigh(scaled)
    roots = np.sqrt(np.maximum(np.abs(values), 1e-14))
    return scale[:, None] * vectors * roots, (vectors / roots / scale[:, None]).T


class Primal:
    """The variables and the inequality of the paper's program, in balanced coordinates."""

    def __init__(self, coordinates: Coordinates) -> None:
        import cvxpy as cp

        (n, m), AB = coordinates.system.B.shape, coordinates.system.transition
        self.coordinates = coordinates
        self.S, D = cp.Variable((n + m, n + m), symmetric=True), cp.Variable((n + m, n))
        V = self.S[:, :n] + D
        self.G, self.Y = V[:n].T, V[n:]
        # The paper's inequality after subtracting its first n rows and columns from its last.
        # Then large terms cancel in the data, not in the solver, which slow poles would defeat.
        corner = self.S[:n, :n] - AB @ self.S @ AB.T - coordinates.Z
        self.inequality = cp.bmat([[self.S, D], [D.T, corner]]) >> 0
        self.cost = cp.trace(coordinates.system.weights @ self.S)

    def gain(self) -> Array:
        """`K = -Y G⁻ᵀ`, in the user's coordinates."""
        return self.coordinates.users_gain(-np.linalg.solve(self.G.value, self.Y.value.T).T)

    def details(self) -> dict[str, Any]:
        """The objective and the matrices, in the user's coordinates."""
        coordinates = self.coordinates
        return {
            "objective": float(self.cost.value) * coordinates.cost,
            "S": coordinates.joint @ self.S.value @ coordinates.joint.T,
            "G": coordinates.T @ self.G.value @ coordinates.T.T,
            "Y": coordinates.U @ self.Y.value @ coordinates.T.T,
        }


def is_mismatch(cost: float, objective: float, unit: float) -> bool:
    """Whether a gain's true cost is not what its program says. `unit` is a typical cost."""
    return not abs(cost - objective) <= _MISMATCH * max(abs(cost), unit)
