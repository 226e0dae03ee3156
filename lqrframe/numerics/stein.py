"""The Stein equation `X = M'XM + W`, summed over the repeated squares of `M`."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from lqrframe.numerics.blocked import symmetric_product
from lqrframe.numerics.linalg import EPS, Array, inner, is_definite, symmetric

# A loop that needs over 2**46 steps to decay has a pole within rounding of the unit circle.
MAX_SQUARINGS = 46

_CERTIFIED = 1e-12
_CERTIFY_FROM = 32  # states; below that, a correction is as cheap as the proof that none is needed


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


@dataclass(frozen=True)
class SteinSolution:
    """A solution, its estimated relative error, and the residual that the estimate came from."""

    X: Array
    error: float
    residual: float


def scaled_size(change: Array, X: Array) -> float:
    """The largest entry of `change` beside the diagonal of `X`, which takes the units out."""
    diagonal = np.abs(X.diagonal())
    scale = np.sqrt(diagonal + (1e-10 * diagonal.max() + 1e-40))
    return float(np.abs(change / scale / scale[:, None]).max())


def improve(M: Array, W: Array, X: Array) -> SteinSolution:
    """Correct an approximate solution once. The size of the correction estimates its error."""
    residual = W + symmetric_product(M.T, X @ M) - X
    if len(M) >= _CERTIFY_FROM and _is_certified(W, X, residual):
        return SteinSolution(X, _CERTIFIED, scaled_size(residual, X))
    correction, horizon = residual, 1
    # A correction needs few digits, and no square is kept, so memory stays at a few matrices.
    for power in squares(M, neglect=1e-4):
        correction = correction + symmetric_product(power.T, correction @ power)
        horizon *= 2
    X = symmetric(X + correction)
    # A residual can round to zero by luck, but rounding still adds up over the loop's memory.
    error = max(scaled_size(correction, X), EPS * horizon / 4)
    return SteinSolution(X, error, scaled_size(residual, X))


def _is_certified(W: Array, X: Array, residual: Array) -> bool:
    """Lyapunov's proof: `X ≻ 0` and `±residual ≺ ηW` make the loop stable and `X` right to `η`."""
    scale = np.sqrt(np.abs(X.diagonal()))
    if not scale.min() > 0:
        return False
    # Gershgorin's diagonal bound on the residual, and on the rounding that may hide in it.
    bound = scale * (np.abs(residual) @ (1 / scale)) + 4 * EPS * scale**2
    return is_definite(W - np.diag(bound / _CERTIFIED)) and is_definite(X)


def solve_stein(M: Array, W: Array) -> SteinSolution:
    """Solve in doubles and estimate the error."""
    return improve(M, W, backward_sum(squares(M), W))
