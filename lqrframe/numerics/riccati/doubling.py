"""Structure-preserving doubling: step k gives the cost-to-go of a horizon of 2ᵏ."""

from collections.abc import Callable

import numpy as np

from lqrframe.numerics.blocked import inverse, symmetric_product
from lqrframe.numerics.domain import DOUBLES, Arithmetic
from lqrframe.numerics.linalg import Array, inner, symmetric
from lqrframe.numerics.lyapunov import MAX_SQUARINGS, UnstableError
from lqrframe.numerics.system import System

# Below this many states, calls cost more than arithmetic and the factored step saves nothing.
_FACTORED_FROM = 32


def doubling(system: System, on_step: Callable[[Array], object]) -> Array:
    """The stabilizing Riccati solution, unchecked.

    Raises `LinAlgError` unless `R` is positive definite, and `UnstableError` if the horizon's
    transition does not vanish, as when an unstable mode is unweighted or unreachable.
    """
    A, B, H, R, N = system.time.as_discrete(system.matrices)
    root = inverse(np.linalg.cholesky(R)).T
    F = B @ root
    if N.any():
        cross = N @ root
        A, H = A - F @ cross.T, H - cross @ cross.T
    n = len(A)
    while n >= _FACTORED_FROM and 2 * F.shape[1] <= n:
        A, F, H = _factored_step(A, F, H)
        on_step(H)
    return double_until_settled(A, F @ F.T, H, DOUBLES, on_step)


def _factored_step(A: Array, F: Array, H: Array) -> tuple[Array, Array, Array]:
    """One step with `G = FF'` still of low rank, which shrinks the inverse to that rank."""
    HF = H @ F
    root = inverse(np.linalg.cholesky(np.eye(F.shape[1]) + F.T @ HF)).T
    damped = F @ root
    closed = A - damped @ ((HF @ root).T @ A)
    return A @ closed, np.hstack([F, A @ damped]), H + symmetric_product(A.T, H @ closed)


def double_until_settled(
    A: Array,
    G: Array,
    H: Array,
    arithmetic: Arithmetic,
    on_step: Callable[[Array], object],
) -> Array:
    """Iterate on `X = H + A'X(I + GX)⁻¹A`, in whichever arithmetic the arguments bring."""
    identity = arithmetic.eye(A.shape[0])
    for _ in range(MAX_SQUARINGS):
        size = inner(A, A)
        if not size < 1e100:
            break
        damping = arithmetic.invert(identity + G @ H)
        closed = damping @ A
        H = H + symmetric_product(A.T, H @ closed)
        on_step(H)
        if size < 1e-7:  # the next term would be of this size squared
            return symmetric(H)
        G = G + symmetric_product(A @ symmetric_product(damping, G), A.T)
        A = A @ closed
    raise UnstableError
