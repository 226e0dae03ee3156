"""Structure-preserving doubling: step k gives the cost-to-go of a horizon of 2ᵏ."""

from collections.abc import Callable, Iterator

import numpy as np

from lqrframe.numerics.blocked import DOUBLES, Arithmetic, inverse, symmetric_product
from lqrframe.numerics.domain import Matrices
from lqrframe.numerics.interruption import checkpoint
from lqrframe.numerics.linalg import Array, inner, is_definite, symmetric
from lqrframe.numerics.low_rank import compressed, damping_root, has_few_inputs, thin_factor
from lqrframe.numerics.lyapunov import MAX_SQUARINGS, UnstableError
from lqrframe.numerics.system import System

# Below this many states, calls cost more than arithmetic and the factored step saves nothing.
_FACTORED_FROM = 32
_SETTLED = 1e-7  # the squared norm of the transition; the next term would be of this size squared
_DIVERGED = 1e100

OnIterate = Callable[[Array], object]


def doubling(system: System, on_step: OnIterate) -> Array:
    """The stabilizing Riccati solution, unchecked.

    It iterates on `X = H + A'X(I + GX)⁻¹A`. While `G` or `H` is of low rank, as with few inputs or
    few weighted outputs, it is kept as a thin factor: `G = FF'` and `H = CC'`. Those steps are not
    interrupted, since all of them together take less time than verifying an unfinished gain.

    Raises `LinAlgError` unless `R` is positive definite, and `UnstableError` if the horizon's
    transition does not vanish, as when an unstable mode is unweighted or uncontrollable.
    """
    n, steps = len(system.A), iter(range(MAX_SQUARINGS))
    if factors := _thin_factors(system):
        A, F, C = factors
        while 3 * max(F.shape[1], C.shape[1]) <= n:
            is_last = _is_last(A, steps)
            A, F, C = _thin_step(A, F, C, is_last)
            on_step(H := C @ C.T)
            if is_last:
                return H
        H = C @ C.T
    else:
        A, F, H = _with_unit_input_weight(system.time.as_discrete(system.matrices))
    while n >= _FACTORED_FROM and 2 * F.shape[1] <= n:
        is_last = _is_last(A, steps)
        A, F, H = _factored_step(A, F, H)
        on_step(H)
        if is_last:
            return symmetric(H)
        if has_few_inputs(system.B):
            F = compressed(F)
    return double_until_settled(A, F @ F.T, H, DOUBLES, on_step)


def _with_unit_input_weight(system: Matrices) -> tuple[Array, Array, Array]:
    """`A`, `B` and `Q` of the problem with the same solution in which `R = I` and `N = 0`."""
    A, B, Q, R, N = system
    root = inverse(np.linalg.cholesky(R)).T
    F = B @ root
    if N.any():
        cross = N @ root
        A, Q = A - F @ cross.T, Q - cross @ cross.T
    return A, F, Q


def _thin_factors(system: System) -> tuple[Array, Array, Array] | None:
    """`A`, `F` and `C` of the discrete problem, if both factors are thin."""
    if not has_few_inputs(system.B) or not is_definite(system.R):
        return None
    A, F, Q = _with_unit_input_weight(system.matrices)
    C = thin_factor(Q, most=len(A) // 8)
    return None if C is None else system.time.factors_as_discrete(A, F, C)


def _is_last(A: Array, steps: Iterator[int]) -> bool:
    """Whether the step from `A` settles the solution. It uses up one of the `steps`."""
    size = inner(A, A)
    if next(steps, None) is None or not size < _DIVERGED:
        raise UnstableError
    return size < _SETTLED


def _thin_step(A: Array, F: Array, C: Array, is_last: bool) -> tuple[Array, Array, Array]:
    """One step with both factors thin, which leaves one product of full size."""
    D, seen = C.T @ F, C.T @ A
    longer = np.hstack([C, seen.T @ damping_root(D @ D.T)])
    if is_last:
        return A, F, longer
    root = damping_root(D.T @ D)
    damped = F @ root
    closed = A - damped @ ((D @ root).T @ seen)
    return A @ closed, compressed(np.hstack([F, A @ damped])), compressed(longer)


def _factored_step(A: Array, F: Array, H: Array) -> tuple[Array, Array, Array]:
    """One step with only `F` thin, which shrinks the inverse to its width."""
    HF = H @ F
    root = damping_root(F.T @ HF)
    damped = F @ root
    closed = A - damped @ ((HF @ root).T @ A)
    return A @ closed, np.hstack([F, A @ damped]), H + symmetric_product(A.T, H @ closed)


def double_until_settled(
    A: Array,
    G: Array,
    H: Array,
    arithmetic: Arithmetic,
    on_step: OnIterate,
) -> Array:
    """Iterate on `X = H + A'X(I + GX)⁻¹A`, in whichever arithmetic the arguments bring."""
    identity, steps = arithmetic.eye(A.shape[0]), iter(range(MAX_SQUARINGS))
    while True:
        checkpoint()
        is_last = _is_last(A, steps)
        damping = arithmetic.invert(identity + G @ H)
        closed = damping @ A
        H = H + symmetric_product(A.T, H @ closed)
        on_step(H)
        if is_last:
            return symmetric(H)
        G = G + symmetric_product(A @ symmetric_product(damping, G), A.T)
        A = A @ closed
