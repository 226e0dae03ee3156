"""The Stein equation `X = M'XM + W`, summed over the repeated squares of `M`."""

from collections.abc import Iterable, Iterator

from lqrframe.numerics.blocked import symmetric_product
from lqrframe.numerics.linalg import Array, inner, symmetric

# A loop that needs over 2**46 steps to decay has a pole within rounding of the unit circle.
MAX_SQUARINGS = 46


class UnstableError(ArithmeticError):
    """The powers of a matrix do not vanish."""


def squares(M: Array, neglect: float = 1e-18) -> Iterator[Array]:
    """Yield `M, M², M⁴, …` until the squared norm falls to `neglect`, which proves `M` stable."""
    for _ in range(MAX_SQUARINGS):
        size = inner(M, M)
        if size <= neglect:
            return
        if not size < 1e100:
            break
        yield M
        if size * size <= neglect:
            return
        M = M @ M
    raise UnstableError


def backward_sum(powers: Iterable[Array], W: Array) -> Array:
    """`Σ (Mᵏ)' W Mᵏ`, given the squares of `M`: a cost-to-go."""
    for M in powers:
        W = W + symmetric_product(M.T, W @ M)
    return symmetric(W)


def forward_sum(powers: Iterable[Array], W: Array) -> Array:
    """`Σ Mᵏ W (Mᵏ)'`, given the squares of `M`: a Gramian."""
    return backward_sum((M.T for M in powers), W)
