"""The free entries `L` of a structured gain `K = LC`, in well-scaled units."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lqrframe.model.arguments import as_matrix
from lqrframe.model.constraints.structure import StructureConstraint
from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import Array, damped_inverse, equal_rows, nonzero
from lqrframe.numerics.system import Units


@dataclass(frozen=True)
class FreeEntries:
    """Goes between `L`, `K` and the user's `K`, and knows how long a step in `L` should be."""

    structure: StructureConstraint | None
    mask: Array
    C: Array | None  # with rows of length one
    scale: Array  # the user's L is this times ours

    @classmethod
    def of(cls, structure: StructureConstraint | None, units: Units) -> "FreeEntries":
        """The entries that a structure leaves free; all of them if there is none."""
        mask, C, outputs = np.ones((len(units.u), len(units.x)), bool), None, units.x
        if structure is not None and structure.mask is not None:
            mask = structure.mask
            if structure.C is not None:
                outputs = nonzero(np.linalg.norm(structure.C * units.x, axis=1))
                C = structure.C * units.x / outputs[:, None]
        return cls(structure, mask, C, units.u[:, None] / outputs)

    def gain(self, L: Array) -> Array:
        """`K = LC`."""
        return L if self.C is None else L @ self.C

    def derivative(self, G: Array) -> Array:
        """A derivative in `K` as a derivative in the free entries of `L`."""
        projected: Array = self.mask * (G if self.C is None else G @ self.C.T)
        return projected

    def users_gain(self, L: Array) -> Array:
        """`K` in the user's units, formed from the user's own `C` so that it has the structure."""
        L, structure = np.where(self.mask, L * self.scale, 0.0), self.structure
        return L if structure is None or structure.C is None else L @ structure.C

    def start(self, K0: Array | None) -> Array:
        """The user's starting gain, projected on the structure; zero if there is none."""
        zero = np.zeros(self.mask.shape)
        if K0 is None:
            return zero
        K = as_matrix(K0, "K0", *self.gain(zero).shape)
        L: Array = (K if self.structure is None else self.structure.output_gain(K)) / self.scale
        return L

    def jitter(self, P22: Array, Sigma: Array, cost: float, rng: np.random.Generator) -> Array:
        """A random change of every free entry, which would raise a minimum by about `cost`.

        A symmetry of the plant can hold a gain on a saddle, where no gradient leads away.
        """
        spread = Sigma.diagonal() if self.C is None else np.sum(self.C @ Sigma * self.C, axis=1)
        curvature = np.abs(np.outer(P22.diagonal(), spread)) * self.mask.sum()
        noise = self.mask * rng.normal(size=self.mask.shape)
        step: Array = noise * np.sqrt(cost / nonzero(curvature))
        return step

    def preconditioner(self, P22: Array, Sigma: Array) -> Callable[[Array], Array]:
        """An inverse of `D ↦ 2 P₂₂ D CΣC'`: exact without a mask, and row by row under one."""
        spread = 2 * (Sigma if self.C is None else self.C @ Sigma @ self.C.T)
        stacks = []
        for rows, free in self._rectangles:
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

    @lazy
    def _rectangles(self) -> list[tuple[Array, Array]]:
        """Rows and columns of the mask's rectangles, stacked by shape to be inverted at once."""
        groups, (m, p) = equal_rows(self.mask), self.mask.shape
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
