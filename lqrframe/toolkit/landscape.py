"""The cost as a function of the free entries of a gain, with its derivatives.

The iterative designers all walk on this. They differ in their steps, and in whether the system
comes from a model or from data.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lqrframe.model.inputs import as_matrix
from lqrframe.model.problem import DesignProblem
from lqrframe.numerics.linalg import (
    EPS,
    Array,
    damped_inverse,
    equal_rows,
    inner,
    is_definite,
    nonzero,
)
from lqrframe.numerics.stein import UnstableError, backward_sum, forward_sum, squares
from lqrframe.numerics.system import System, Units, energies, lift, natural_units
from lqrframe.toolkit.penalty import Penalty

# Yields ever better points, and returns whether the last one is stationary.
Steps = Generator["Point", None, bool]


@dataclass(frozen=True)
class Landscape:
    """A problem in well-scaled units, as a function of `L` in `K = LC`."""

    problem: DesignProblem
    units: Units
    system: System
    Z: Array
    C: Array | None
    mask: Array
    blocks: list[tuple[Array, Array]]  # the mask's rectangles, stacked by shape
    gain_units: Array  # the user's L is this times ours
    penalty: Penalty | None = None
    horizon: int | None = None  # if given, sums come from simulations of this length

    @classmethod
    def of(cls, problem: DesignProblem, system: System, units: Units | None = None) -> "Landscape":
        """The landscape of a problem on a system, in natural units unless others are given."""
        units = units or natural_units(system, exact=False)
        structure, C, outputs = problem.structure, None, units.x
        mask = np.ones(system.B.T.shape, bool)
        if structure is not None and structure.mask is not None:
            mask = structure.mask
            if structure.C is not None:
                outputs = nonzero(np.linalg.norm(structure.C * units.x, axis=1))
                C = structure.C * units.x / outputs[:, None]
        Z, gain_units = units.divide(problem.Z), units.u[:, None] / outputs
        return cls(problem, units, units.system_in(system), Z, C, mask, _blocks(mask), gain_units)

    def gain(self, L: Array) -> Array:
        """`K = LC`."""
        return L if self.C is None else L @ self.C

    def project(self, G: Array) -> Array:
        """A derivative in `K` as a derivative in the free entries of `L`."""
        projected: Array = self.mask * (G if self.C is None else G @ self.C.T)
        return projected

    def users_gain(self, L: Array) -> Array:
        """`K` in the user's units, formed from the user's own `C` so that it has the structure."""
        L, structure = np.where(self.mask, L * self.gain_units, 0.0), self.problem.structure
        return L if structure is None or structure.C is None else L @ structure.C

    def start(self, K0: Array | None) -> Array:
        """The user's starting gain, projected on the structure; zero if there is none."""
        if K0 is None:
            return np.zeros(self.mask.shape)
        K = as_matrix(K0, "K0", self.problem.n_inputs, self.problem.n_states)
        structure = self.problem.structure
        L: Array = (K if structure is None else structure.output_gain(K)) / self.gain_units
        return L

    def at(self, L: Array) -> "Point | None":
        """The point at `L`, or None if that gain does not stabilize."""
        with np.errstate(all="ignore"):
            try:
                point = Point(self, L)
            except (UnstableError, np.linalg.LinAlgError):
                return None
        return point if np.isfinite(point.value) else None

    def relaxations(self) -> Iterator["Landscape"]:
        """Landscapes that lead to this one.

        If `Z` or `Λ` is singular, a mode can near the unit circle at no cost, and a descent gets
        stuck on that edge. A fading share of the identity in both keeps it away.
        """
        system, (n, m) = self.system, self.system.B.shape
        fade_Z, fade_Q = (not is_definite(M, margin=1e-8) for M in (self.Z, system.weights))
        if not (fade_Z or fade_Q):
            yield self
            return
        weights = np.repeat([np.trace(abs(system.Q)) / n, np.trace(abs(system.R)) / m], [n, m])
        for share in (1e-3, 1e-6, 1e-10):
            yield replace(
                self,
                Z=self.Z + fade_Z * share * np.trace(self.Z) / n * np.eye(n),
                system=system.with_added_weights(fade_Q * share * weights),
            )

    def jitter(self, P22: Array, Sigma: Array, cost: float, rng: np.random.Generator) -> Array:
        """A random change of every free entry, which would raise a minimum by about `cost`.

        A symmetry of the plant can hold a gain on a saddle, where no gradient leads away.
        """
        spread = Sigma.diagonal() if self.C is None else np.sum(self.C @ Sigma * self.C, axis=1)
        stiffness = np.abs(np.outer(P22.diagonal(), spread)) * self.mask.sum()
        noise = self.mask * rng.normal(size=self.mask.shape)
        step: Array = noise * np.sqrt(cost / nonzero(stiffness))
        return step

    def preconditioner(self, P22: Array, Sigma: Array) -> Callable[[Array], Array]:
        """An inverse of `D ↦ 2 P₂₂ D CΣC'`: exact without a mask, and row by row under one."""
        spread = 2 * (Sigma if self.C is None else self.C @ Sigma @ self.C.T)
        stacks = []
        for rows, free in self.blocks:
            left = damped_inverse(P22[rows[:, :, None], rows[:, None]])
            right = damped_inverse(spread[free[:, :, None], free[:, None]])
            stacks.append(((rows[:, :, None], free[:, None]), left, right))

        def apply(G: Array) -> Array:
            D = np.zeros_like(G)
            for block, left, right in stacks:
                D[block] = left @ G[block] @ right
            D *= self.mask
            return D

        return apply


class Point:
    """A stabilizing gain. All its Stein equations share the squares of one closed loop."""

    def __init__(self, landscape: Landscape, L: Array) -> None:
        self.landscape, self.L, self.K = landscape, L, landscape.gain(L)
        self.loop = landscape.system.loop(self.K)
        self.powers = list(squares(self.loop, neglect=1e-15))
        if landscape.horizon is None:
            self.Sigma = forward_sum(self.powers, landscape.Z)
        else:
            self.Sigma = _simulated_sum(self.loop, landscape.Z, landscape.horizon)
        self.cost = self.value = inner(landscape.system.stage_cost(self.K), self.Sigma)
        self.pressure = landscape.penalty.at(self.K, self.Sigma) if landscape.penalty else None
        if self.pressure:
            self.value += self.pressure.value

    @property
    def noise(self) -> float:
        """How much of `value` may be rounding."""
        return float(EPS * (16 + 2 ** len(self.powers)) * abs(self.value))

    @cached_property
    def system(self) -> System:
        """The system, with the multipliers of the energy limits added to its weights."""
        system = self.landscape.system
        return system.with_added_weights(self.pressure.weights) if self.pressure else system

    @cached_property
    def X(self) -> Array:
        """The cost-to-go."""
        return backward_sum(self.powers, self.system.stage_cost(self.K))

    @cached_property
    def gain_equation(self) -> tuple[Array, Array]:
        """`P₂₂` and `P₂₁`."""
        system, horizon, n = self.system, self.landscape.horizon, len(self.loop)
        if horizon is None:
            return system.gain_equation(self.X)
        P = _simulated_sum((lift(self.K) @ system.transition).T, system.weights, horizon)
        return P[n:, n:], P[n:, :n]

    @cached_property
    def E(self) -> Array:
        """`P₂₂K - P₂₁`, which vanishes at the unconstrained optimum."""
        P22, P21 = self.gain_equation
        E: Array = P22 @ self.K - P21
        return E

    @cached_property
    def gradient(self) -> Array:
        """Of `value`, in the free entries of `L`."""
        G = 2 * self.E @ self.Sigma
        return self.landscape.project(G + self.pressure.gradient if self.pressure else G)

    @cached_property
    def precondition(self) -> Callable[[Array], Array]:
        """Takes a gradient to a step of about the right length, in any units."""
        P22, Sigma = self.gain_equation[0], self.Sigma
        return self.landscape.preconditioner(
            P22, Sigma + self.pressure.bend(P22) if self.pressure else Sigma
        )

    @cached_property
    def _rough_powers(self) -> list[Array]:
        return [M for M in self.powers if inner(M, M) > 1e-5]

    def curvature(self, direction: Array) -> Array:
        """The Hessian times `direction`, from two Stein solves."""
        D, B, K, n = self.landscape.gain(direction), self.system.B, self.K, len(self.loop)
        pushed = D @ self.Sigma
        V = B @ (pushed @ self.loop.T)
        dSigma = forward_sum(self._rough_powers, -V - V.T)
        source, dE, extra = D.T @ self.E, self.gain_equation[0] @ D, 0.0 * D
        if self.pressure:
            moved = energies(K, dSigma)
            moved[n:] += 2 * np.sum(pushed * K, axis=1)
            weights, extra = self.pressure.response(D, moved)
            dE = dE + weights[n:, None] * K
            source = source + (np.diag(weights[:n]) + K.T @ (weights[n:, None] * K)) / 2
        dX = backward_sum(self._rough_powers, source + source.T)
        dE = dE - B.T @ dX @ self.loop
        return self.landscape.project(2 * (dE @ self.Sigma + self.E @ dSigma) + extra)

    def jitter(self, share: float, rng: np.random.Generator) -> Array:
        """A random step that costs about this share of `value`, were the point a minimum."""
        return self.landscape.jitter(
            self.gain_equation[0], self.Sigma, share * abs(self.value), rng
        )

    def search(self, direction: Array, length: float = 1.0) -> "tuple[Point, float] | None":
        """Backtrack along `direction` to a stabilizing gain that passes Armijo's test."""
        slope = inner(self.gradient, direction)
        for _ in range(60):
            trial = self.landscape.at(self.L + length * direction)
            if trial is None:
                length /= 4
                continue
            if trial.value <= self.value + 1e-4 * length * slope:
                return trial, length
            if -length * slope < self.noise:
                break
            # The bottom of the parabola through what is known, within reason.
            bend = trial.value - self.value - length * slope
            length *= min(max(-length * slope / (2 * bend), 0.1), 0.5)
        return None


def _blocks(mask: Array) -> list[tuple[Array, Array]]:
    """Rows and columns of the mask's rectangles. Those of one shape are inverted in one call."""
    groups, (m, p) = equal_rows(mask), mask.shape
    if sum(len(free) ** 2 for _, free in groups) > 4 * p**2 + 10_000:
        # One inverse per row would take more than quadratic memory.
        groups = [(np.arange(m), np.arange(p))]
    shapes: dict[tuple[int, int], list[tuple[Array, Array]]] = {}
    for rows, free in groups:
        shapes.setdefault((len(rows), len(free)), []).append((rows, free))
    return [
        (np.array([rows for rows, _ in alike]), np.array([free for _, free in alike]))
        for alike in shapes.values()
    ]


def _simulated_sum(M: Array, W: Array, horizon: int) -> Array:
    """`Σ Mᵏ W (Mᵏ)'` for `k ≤ horizon`, from runs whose starting points make up `W`."""
    signs, runs = np.linalg.eigh(W)
    total = np.zeros_like(W)
    for _ in range(horizon + 1):
        total += runs * signs @ runs.T
        runs = M @ runs
    return total
