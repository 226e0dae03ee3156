"""The cost as a function of the free entries of a gain, with its derivatives.

The iterative designers all walk on this. They differ in their steps, and in whether the system
comes from a model or from data.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lqrframe.model.problem import DesignProblem
from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import EPS, Array, inner, is_definite
from lqrframe.numerics.lyapunov import Lyapunov, UnstableError
from lqrframe.numerics.system import System, Units, energies, lift, natural_units
from lqrframe.toolkit.entries import FreeEntries
from lqrframe.toolkit.penalty import Penalty

# Yields ever better points, and returns whether the last one is stationary.
Steps = Generator["Iterate", None, bool]

# A search that can go no further is at a minimum if a step promises less than this share of the
# cost. It is a tenth of the gap at which a result counts as optimal.
STATIONARY = 1e-7

NEARLY_SINGULAR = 1e-8  # an eigenvalue, beside the diagonal, that leaves only half the digits

# The first keeps poles well inside. The last moves the cost by less than any tolerance.
_RELAXATIONS = (1e-3, 1e-6, 1e-10)


@dataclass(frozen=True)
class ScaledObjective:
    """A problem in well-scaled units, as a function of `L` in `K = LC`."""

    problem: DesignProblem
    units: Units
    system: System
    Z: Array
    entries: FreeEntries
    others: tuple[System, ...] = ()  # further plants: the cost is then the mean over all
    shares: Array | None = None  # of the plants in that mean, if they are not equal
    penalty: Penalty | None = None
    relaxation: float = 0.0  # the share of the identity added to a singular Z or Λ
    horizon: int | None = None  # if given, sums come from simulations of this length
    runs: "Callable[[Iterate], Iterate] | None" = None  # if given, they replace `system` as we go

    @classmethod
    def of(
        cls,
        problem: DesignProblem,
        system: System,
        units: Units | None = None,
        others: tuple[System, ...] = (),
    ) -> "ScaledObjective":
        """The objective of a problem on a system, in natural units unless others are given."""
        units = units or natural_units(system, exact=False)
        Z, entries = units.divide(problem.Z), FreeEntries.of(problem.structure, units)
        scaled = system.scaled if units is system.units else units.system_in(system)
        return cls(problem, units, scaled, Z, entries, tuple(map(units.system_in, others)))

    @lazy
    def unstructured(self) -> "ScaledObjective":
        """The same objective as a function of all of `K`."""
        if self.entries.structure is None:
            return self
        return replace(self, entries=FreeEntries.of(None, self.units))

    def changed(self, change: Callable[[System], System]) -> "ScaledObjective":
        """The objective after the same change to each of its systems."""
        return replace(self, system=change(self.system), others=tuple(map(change, self.others)))

    def started_from(self, Gamma: Array) -> "ScaledObjective":
        """The objective of runs that start with the user's `[x; u]` spread as `Γ`.

        No gain acts on their first step, so the paper's `J(K, Γ)` is this cost plus a constant.
        """
        first_step = self.system.transition / self.units.joint
        return replace(self, Z=first_step @ Gamma @ first_step.T)

    def at(self, L: Array) -> "Iterate | None":
        """The point at `L`, or None if that gain does not stabilize."""
        with np.errstate(all="ignore"):
            try:
                point = _MeanIterate(self, L) if self.others else Iterate(self, L)
            except (UnstableError, np.linalg.LinAlgError):
                return None
        return point if np.isfinite(point.value) else None

    @property
    def relaxations(self) -> tuple[float, ...]:
        """The values of `relaxation` to descend on in turn.

        If `Z` or `Λ` is singular, a mode can near the edge of stability at no cost, and a descent
        gets stuck there. A fading share of the identity in both keeps it away.
        """
        return _RELAXATIONS if any(self._singular) else (0.0,)

    @lazy
    def relaxed(self) -> tuple[System, Array]:
        """The system and `Z`, with the `relaxation` added."""
        system, Z, share = self.system, self.Z, self.relaxation
        if not share:
            return system, Z
        (n, m), (in_Z, in_weights) = system.B.shape, self._singular
        weights = np.repeat([np.trace(abs(system.Q)) / n, np.trace(abs(system.R)) / m], [n, m])
        return (
            system.with_added_weights(in_weights * share * weights),
            Z + in_Z * share * np.trace(Z) / n * np.eye(n),
        )

    @property
    def _singular(self) -> list[bool]:
        return [not is_definite(M, NEARLY_SINGULAR) for M in (self.Z, self.system.weights)]


class Iterate:
    """A stabilizing gain. All its Lyapunov equations share the work on one closed loop.

    Its `value`, which a descent lowers, is its `cost` plus the penalty on any limits.
    """

    def __init__(self, objective: ScaledObjective, L: Array) -> None:
        self.objective, self.L, self.K = objective, L, objective.entries.gain(L)
        system, Z = objective.relaxed
        self.loop = system.loop(self.K)
        self.lyapunov = Lyapunov(self.loop, system.time, neglect=1e-15)
        if objective.horizon is None:
            self.Sigma = self.lyapunov.forward(Z)
        else:
            self.Sigma = _simulated_sum(self.loop, Z, objective.horizon)
        self.cost = self.value = inner(system.stage_cost(self.K), self.Sigma)
        self.penalty = objective.penalty.at(self.K, self.Sigma) if objective.penalty else None
        if self.penalty:
            self.value += self.penalty.value

    def reached(self) -> "Iterate":
        """The point once a step has moved there. An objective from runs has only foreseen it."""
        return self.objective.runs(self) if self.objective.runs else self

    def unstructured(self) -> "Iterate":
        """The same gain, with derivatives in all of `K`. Its Gramian is kept."""
        free = self.objective.unstructured.at(self.K)
        assert free is not None
        free.Sigma = self.Sigma
        return free

    @property
    def noise(self) -> float:
        """How much of `value` may be rounding: it adds up over the steps that the loop recalls."""
        return float(EPS * (16 + self.lyapunov.horizon) * abs(self.value))

    @lazy
    def system(self) -> System:
        """The system, with the multipliers of the energy limits added to its weights."""
        system = self.objective.relaxed[0]
        return system.with_added_weights(self.penalty.weights) if self.penalty else system

    @lazy
    def X(self) -> Array:
        """The cost-to-go."""
        return self.lyapunov.backward(self.system.stage_cost(self.K))

    @lazy
    def P(self) -> Array:
        """The Q-function matrix."""
        return self.system.q_function(self.X)

    @lazy
    def gain_equation(self) -> tuple[Array, Array]:
        """`P₂₂` and `P₂₁`."""
        system, horizon, n = self.system, self.objective.horizon, len(self.loop)
        if horizon is None:
            return system.gain_equation(self.X)
        P = _simulated_sum((lift(self.K) @ system.transition).T, system.weights, horizon)
        return P[n:, n:], P[n:, :n]

    @lazy
    def E(self) -> Array:
        """`P₂₂K - P₂₁`, which vanishes at the unconstrained optimum."""
        P22, P21 = self.gain_equation
        E: Array = P22 @ self.K - P21
        return E

    @lazy
    def gradient(self) -> Array:
        """Of `value`, in the free entries of `L`."""
        G = 2 * self.E @ self.Sigma
        return self.objective.entries.derivative(G + self.penalty.gradient if self.penalty else G)

    @lazy
    def precondition(self) -> Callable[[Array], Array]:
        """Takes a gradient to a step of about the right length, in any units."""
        P22, Sigma = self.gain_equation[0], self.Sigma
        return self.objective.entries.preconditioner(
            P22, Sigma + self.penalty.added_spread(P22) if self.penalty else Sigma
        )

    @lazy
    def _rough(self) -> Lyapunov:
        return self.lyapunov.rough(1e-5)  # a Newton step needs few digits of the Hessian

    def curvature(self, direction: Array, rough: bool = True) -> Array:
        """The Hessian times `direction`, from two Lyapunov solves."""
        entries, B, K, n = self.objective.entries, self.system.B, self.K, len(self.loop)
        lyapunov, onward = self._rough if rough else self.lyapunov, self.system.time.onward
        D = entries.gain(direction)
        pushed = D @ self.Sigma
        V = B @ onward(pushed, self.loop.T)
        dSigma = lyapunov.forward(-V - V.T)
        source, dE, extra = D.T @ self.E, self.gain_equation[0] @ D, 0.0 * D
        if self.penalty:
            moved = energies(K, dSigma)
            moved[n:] += 2 * np.sum(pushed * K, axis=1)
            weights, extra = self.penalty.response(D, moved)
            dE = dE + weights[n:, None] * K
            source = source + (np.diag(weights[:n]) + K.T @ (weights[n:, None] * K)) / 2
        dX = lyapunov.backward(source + source.T)
        dE = dE - onward(B.T @ dX, self.loop)
        return entries.derivative(2 * (dE @ self.Sigma + self.E @ dSigma) + extra)


class _MeanIterate(Iterate):
    """A gain that stabilizes several plants, with the mean of what it does on each."""

    def __init__(self, objective: ScaledObjective, L: Array) -> None:
        alone = (
            replace(objective, system=s, others=()) for s in (objective.system, *objective.others)
        )
        self.parts = parts = [Iterate(each, L) for each in alone]
        self.objective, self.L, self.K, self.penalty = objective, L, parts[0].K, None
        self.lyapunov = max((part.lyapunov for part in parts), key=lambda each: each.horizon)
        self.Sigma = self._mean(lambda part: part.Sigma)
        self.cost = self.value = float(self._mean(lambda part: part.cost))

    def _mean(self, field: Callable[[Iterate], Any]) -> Array:
        mean: Array = np.average([*map(field, self.parts)], 0, self.objective.shares)
        return mean

    @lazy
    def X(self) -> Array:
        return self._mean(lambda part: part.X)

    @lazy
    def P(self) -> Array:
        return self._mean(lambda part: part.P)

    @lazy
    def gain_equation(self) -> tuple[Array, Array]:
        n = len(self.Sigma)
        return self.P[n:, n:], self.P[n:, :n]

    @lazy
    def gradient(self) -> Array:
        return self._mean(lambda part: part.gradient)

    def curvature(self, direction: Array, rough: bool = True) -> Array:
        return self._mean(lambda part: part.curvature(direction, rough))


def _simulated_sum(M: Array, W: Array, horizon: int) -> Array:
    """`Σ Mᵏ W (Mᵏ)'` for `k ≤ horizon`, from runs whose starting points make up `W`."""
    signs, runs = np.linalg.eigh(W)
    total = np.zeros_like(W)
    for _ in range(horizon + 1):
        total += runs * signs @ runs.T
        runs = M @ runs
    return total
