"""A sum over the motion of a loop with marginal modes, as a discount fades."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from lqrframe.numerics.domain import Time
from lqrframe.numerics.linalg import Array, inner, norm, symmetric
from lqrframe.numerics.marginal.subspaces import Part

_ROUNDING = 1e-11  # an entry this small beside the largest of its matrix is zero
_FADED = 1e-5  # a rate of change this small beside the last comes from poles within the margin


@dataclass(frozen=True)
class Limit:
    """A finite matrix, plus a polynomial in the horizon with the coefficients `growth`."""

    finite: Array
    growth: Sequence[Array]

    def entries(self, linear: Callable[[Array], Array] = lambda M: M) -> Array:
        """A linear function of the sum, infinite where the horizon does not drop out."""
        value = linear(self.finite)
        for term in map(linear, self.growth):
            value = np.where(_cleaned(term), np.copysign(np.inf, term), value)
        return value

    def weighed(self, Z: Array) -> float:
        """`tr(Z sum)`."""
        for term in map(_cleaned, reversed(self.growth)):
            if abs(slope := inner(Z, term)) > _ROUNDING * inner(np.abs(Z), np.abs(term)):
                return float(np.copysign(np.inf, slope))
        return inner(Z, self.finite)


def lasting_sum(
    W: Array, block: Array, clusters: Sequence[Part], time: Time, rate: float, negligible: float
) -> Limit:
    """The cost-to-go of a `block` whose poles are all on the edge, with a part for each of them.

    Products of two frequencies average out to a finite sum. What each costs by itself adds up
    without end, unless it is `negligible`.
    """
    finite, lasting = np.zeros(W.shape, complex), np.zeros(W.shape, complex)
    for a, b in permutations(clusters, 2):
        finite += a.L.conj().T @ time.sylvester(a.block, b.block, a.V.conj().T @ W @ b.V) @ b.L
    for a in clusters:
        projector = a.V @ a.L
        lasting += projector.conj().T @ W @ projector
    term = symmetric(lasting.real)
    growth: list[Array] = []
    while norm(term) > negligible and len(growth) < 2 * len(W):
        growth.append(term)
        term, negligible = time.residual(block, 0 * W, term) / rate, _FADED * norm(term)
    return Limit(symmetric(finite.real), growth)


def _cleaned(M: Array) -> Array:
    return np.where(np.abs(M) > _ROUNDING * np.abs(M).max(), M, 0.0)
