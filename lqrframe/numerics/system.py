"""The five matrices of an LQR problem, and changes of their units."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg.lapack import dgebal

from lqrframe.numerics.domain import DISCRETE, Matrices, Time
from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import SMALL, Array, nonzero, symmetric


@dataclass(frozen=True)
class System:
    """A plant with the stage cost `x'Qx + u'Ru + 2x'Nu`. A discount is absorbed in `A`, `B`."""

    A: Array
    B: Array
    Q: Array
    R: Array
    N: Array
    time: Time = DISCRETE

    @property
    def matrices(self) -> Matrices:
        """`A`, `B`, `Q`, `R` and `N`."""
        return self.A, self.B, self.Q, self.R, self.N

    @property
    def weights(self) -> Array:
        """`Λ`, the weight on `[x; u]`."""
        return np.block([[self.Q, self.N], [self.N.mT, self.R]])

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

    def is_same(self, other: "System") -> bool:
        """Whether both have the same matrices and time domain."""
        pairs = zip(self.matrices, other.matrices, strict=True)
        return self.time is other.time and all(M is W or np.array_equal(M, W) for M, W in pairs)

    def loop(self, K: Array) -> Array:
        """The closed-loop matrix."""
        closed: Array = self.A - self.B @ K
        return closed

    def stage_cost(self, K: Array) -> Array:
        """The weight on `x` under `u = -Kx`."""
        half = K.mT @ (self.R @ K * 0.5 - self.N.mT)
        weight: Array = self.Q + half + half.mT
        return weight

    def gain_equation(self, X: Array) -> tuple[Array, Array]:
        """`P₂₂` and `P₂₁`: the best gain against the cost-to-go `X` solves `P₂₂ K = P₂₁`."""
        return self.time.gain_equation(self.B.mT @ X, self.matrices)

    def q_function(self, X: Array) -> Array:
        """`P`: the cost of applying `u` in the state `x`, and going on at the cost-to-go `X`."""
        return symmetric(self.weights + self.time.cost_ahead(self.transition, X))

    def growth(self, K: Array) -> float:
        """The rate at which the loop's slowest mode grows: negative if `K` stabilizes."""
        return float(self.time.growth(np.linalg.eigvals(self.loop(K))).max())

    def discounted(self, discount: float) -> Self:
        """The system that absorbs a discount."""
        if discount == 1:
            return self
        A, B = self.time.discounted(self.A, self.B, discount)
        return replace(self, A=A, B=B)

    def damped(self, rate: float) -> Self:
        """The system in which every gain has a `growth` that is lower by `rate`."""
        if rate == 0:
            return self
        A, B = self.time.damped(self.A, self.B, rate)
        return replace(self, A=A, B=B)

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
    rate: float = 1.0  # of the fastest motions: the scale of a `growth`. One step, if discrete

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
            system.time,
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
    n, seen = len(system.A), np.sqrt(np.abs(system.Q.diagonal()))
    x, input_weight = weighted_units(system, seen)
    if n >= SMALL:
        x = _better_start(system, x, input_weight)
    drift = (system.A - system.time.still * np.eye(n)) * x / x[:, None]
    seen, reach, rate = seen * x, np.square(system.B / x[:, None]), 1.0
    if system.time is not DISCRETE:
        # Steps of the fastest motion take the unit of time out.
        rate = fastest_rate(drift, np.sqrt(reach.dot(1 / nonzero(input_weight))), seen)
        drift, reach = drift / rate, reach / rate**2
    effort = nonzero(input_weight + reach.sum(axis=0))

    # One more node stands for the outside: the inputs leave from it and the cost returns to it.
    graph = np.zeros((n + 1, n + 1), order="F")
    graph[:n, :n], graph[:n, n], graph[n, :n] = drift, np.sqrt(reach.dot(1 / effort)), seen
    balance = dgebal(graph, scale=1, overwrite_a=1)[3]
    x, u = x * balance[:n] / balance[n], 1 / np.sqrt(effort)
    return Units(power_of_two(x), power_of_two(u), rate) if exact else Units(x, u, rate)


def weighted_units(system: System, seen: Array) -> tuple[Array, Array]:
    """Units in which `seen`, the root of each state's weight, is one, and each input's weight."""
    weighted, input_weight = seen > 0, np.abs(system.R.diagonal())
    if weighted.all():
        return 1 / seen, input_weight
    # Balancing settles the unweighted states; they only need to start at a typical size.
    pushed = np.abs(system.B).dot(1 / np.sqrt(nonzero(input_weight)))
    known = 1 / seen[weighted] if weighted.any() else nonzero(pushed)
    return np.where(weighted, 1 / nonzero(seen), np.exp(np.log(known).mean())), input_weight


def _better_start(system: System, weighted: Array, input_weight: Array) -> Array:
    """The `weighted` units, unless others make the couplings much smaller.

    Balancing moves one state at a time, and cannot undo a distortion that is smooth across a mesh,
    such as weights that fade with the distance from a sensor.
    """
    if weighted.max() <= 16 * weighted.min():
        return weighted
    A = system.A - np.diag(system.A.diagonal())
    squares, mutual = np.square(A), np.abs(A * A.T)
    seen = np.abs(system.Q.diagonal())
    pushed = np.square(system.B).dot(1 / nonzero(input_weight))
    # No units change the product of a coupling and its reverse, which bounds the sum from below.
    least = (1 - 1e-12) * float(mutual.sum())

    def excess(x: Array) -> float:
        outside = 2 * np.sqrt((seen @ x**2) * (pushed @ x**-2))
        return float(np.nan_to_num(x**-2 @ squares @ x**2 + outside - least, nan=np.inf))

    with np.errstate(all="ignore"):
        best = np.ones(len(A))  # the user's own
        if not 1e3 * excess(best) < min(excess(weighted), least):
            best = min(best, _symmetric_units(squares, mutual, weighted), key=excess)
        if not 2 * excess(best) < excess(weighted):
            return weighted
    return best / float(np.sqrt(seen * best**2).max() or 1)


def _symmetric_units(squares: Array, mutual: Array, start: Array) -> Array:
    """Units near `start` in which each coupling is as large as its reverse, by least squares."""
    logs = np.log(np.where(mutual > 0, squares, 1.0))
    degree, level = mutual.sum(axis=1), np.log(start)
    pull = 1e-9 * nonzero(degree)  # towards the start, for each group that has no mutual coupling
    wanted = np.sum(mutual * (logs - logs.T), axis=1) / 4 + pull * level
    units: Array = np.exp(np.linalg.solve(np.diag(degree + pull) - mutual, wanted))
    return units


def fastest_rate(drift: Array, pushed: Array, seen: Array) -> float:
    """The Perron root of all couplings, feedback included, which no change of units alters."""
    couplings = np.abs(drift) + np.outer(pushed, seen)
    v, growths = np.ones(len(drift)), []
    for _ in range(18):
        v = couplings @ v
        growths.append(v.max())
        if not 0 < growths[-1] < np.inf:  # no loop is closed, so any coupling sets the scale
            return float(couplings.max()) or 1.0
        v /= growths[-1]
    # The first steps forget the units. Twelve more average over cycles of up to four states.
    return float(np.exp(np.log(growths[6:]).mean()))


def power_of_two(scale: Array) -> Array:
    """Round down to a power of two, so that scaling by it is exact."""
    rounded: Array = np.ldexp(0.5, np.frexp(scale)[1])
    return rounded
