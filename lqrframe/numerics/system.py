"""The five matrices of an LQR problem, and changes of their units."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg.lapack import dgebal

from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import Array, nonzero, symmetric


@dataclass(frozen=True)
class System:
    """`x⁺ = Ax + Bu` with stage cost `x'Qx + u'Ru + 2x'Nu`. A discount is absorbed in `A`, `B`."""

    A: Array
    B: Array
    Q: Array
    R: Array
    N: Array

    @property
    def weights(self) -> Array:
        """`Λ`, the weight on `[x; u]`."""
        return np.block([[self.Q, self.N], [self.N.T, self.R]])

    @property
    def transition(self) -> Array:
        """`[A B]`."""
        return np.hstack([self.A, self.B])

    @lazy
    def units(self) -> "Units":
        """Its natural units, in powers of two."""
        return natural_units(self)

    @lazy
    def scaled(self) -> "System":
        """The system in `units`."""
        return self.units.system_in(self)

    def loop(self, K: Array) -> Array:
        """The closed-loop matrix."""
        closed: Array = self.A - self.B @ K
        return closed

    def stage_cost(self, K: Array) -> Array:
        """The weight on `x` under `u = -Kx`."""
        half = K.T @ (self.R @ K * 0.5 - self.N.T)
        weight: Array = self.Q + half + half.T
        return weight

    def gain_equation(self, X: Array) -> tuple[Array, Array]:
        """`P₂₂` and `P₂₁`: the best gain against the cost-to-go `X` solves `P₂₂ K = P₂₁`."""
        BX = self.B.T @ X
        return self.R + BX @ self.B, self.N.T + BX @ self.A

    def q_function(self, X: Array) -> Array:
        """`P = Λ + [A B]' X [A B]`."""
        transition = self.transition
        return symmetric(self.weights + transition.T @ X @ transition)

    def shrunk(self, factor: float) -> Self:
        """The system with every pole multiplied by `factor`."""
        return self if factor == 1 else replace(self, A=factor * self.A, B=factor * self.B)

    def with_added_weights(self, extra: Array) -> Self:
        """The system with `extra` added to the diagonal of `Λ`."""
        n = len(self.A)
        return replace(self, Q=self.Q + np.diag(extra[:n]), R=self.R + np.diag(extra[n:]))

    def with_unit_weights(self) -> Self:
        """The system with `Λ = I`."""
        n, m = self.B.shape
        return replace(self, Q=np.eye(n), R=np.eye(m), N=np.zeros((n, m)))


def lift(K: Array) -> Array:
    """`T = [I; -K]`, which takes `x` to `[x; u]`."""
    return np.vstack([np.eye(K.shape[1]), -K])


def energies(K: Array, Sigma: Array) -> Array:
    """The diagonal of `S = T Σ T'`."""
    return np.concatenate([Sigma.diagonal(), np.sum(K @ Sigma * K, axis=1)])


@dataclass(frozen=True)
class Units:
    """New units: one of state `i` is `x[i]` of the user's, and likewise `u[j]` for the inputs."""

    x: Array
    u: Array

    @property
    def joint(self) -> Array:
        """The units of `[x; u]`."""
        return np.concatenate([self.x, self.u])

    def system_in(self, system: System) -> System:
        """The user's system in these units."""
        x, u, rows = self.x, self.u, self.x[:, None]
        return System(
            system.A * x / rows,
            system.B * u / rows,
            system.Q * x * rows,
            system.R * u * u[:, None],
            system.N * u * rows,
        )

    def gain_in(self, K: Array) -> Array:
        """The user's gain in these units."""
        scaled: Array = K * self.x / self.u[:, None]
        return scaled

    def gain_out(self, K: Array) -> Array:
        """A gain in the user's units."""
        unscaled: Array = K / self.x * self.u[:, None]
        return unscaled

    def divide(self, M: Array) -> Array:
        """Takes a covariance into these units, or a cost-to-go out of them."""
        divided: Array = M / self.x / self.x[:, None]
        return divided

    def multiply(self, M: Array) -> Array:
        """Takes a covariance out of these units, or a cost-to-go into them."""
        multiplied: Array = M * self.x * self.x[:, None]
        return multiplied


def natural_units(system: System, *, exact: bool = True) -> Units:
    """Units in which the couplings from input to state to cost are of like size.

    With `exact` they are powers of two, so that a change to them adds no rounding. Without it they
    follow a change of the user's units smoothly.
    """
    n = len(system.A)
    seen = np.sqrt(np.abs(system.Q.diagonal()))
    price = np.abs(system.R.diagonal())
    weighted = seen > 0
    if weighted.all():
        x = 1 / seen
    else:
        # Balancing settles the unweighted states; they only need to start at a typical size.
        pushed = np.abs(system.B).dot(1 / np.sqrt(nonzero(price)))
        known = 1 / seen[weighted] if weighted.any() else nonzero(pushed)
        x = np.where(weighted, 1 / nonzero(seen), np.exp(np.log(known).mean()))
    reach = np.square(system.B / x[:, None])
    effort = nonzero(price + reach.sum(axis=0))

    # One more node stands for the outside: the inputs leave from it and the cost returns to it.
    graph = np.zeros((n + 1, n + 1), order="F")
    graph[:n, :n] = (system.A - np.eye(n)) * x / x[:, None]
    graph[:n, n] = np.sqrt(reach.dot(1 / effort))
    graph[n, :n] = seen * x
    balance = dgebal(graph, scale=1, overwrite_a=1)[3]
    x, u = x * balance[:n] / balance[n], 1 / np.sqrt(effort)
    return Units(_power_of_two(x), _power_of_two(u)) if exact else Units(x, u)


def _power_of_two(scale: Array) -> Array:
    rounded: Array = np.ldexp(0.5, np.frexp(scale)[1])
    return rounded
