"""Small matrix helpers.

Loops use NumPy's LAPACK for all but small matrices. SciPy ships a second threaded BLAS, and
alternating between the two makes their threads fight for the cores.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf

Array = NDArray[Any]

EPS = float(np.finfo(float).eps)

ACCURATE = 1e-9  # the nine digits that are promised

SMALL = 32  # rows below which a call costs more than its arithmetic, and no BLAS starts threads
LARGE = 100  # states from which products of full size take nearly all of a solve's time


def identity(size: int) -> Array:
    """A read-only identity matrix. Small ones are made once, as that takes as long as a product."""
    return _SMALL_IDENTITIES[size] if size < SMALL else _locked_identity(size)


def _locked_identity(size: int) -> Array:
    M = np.eye(size)
    M.setflags(write=False)
    return M


_SMALL_IDENTITIES = [_locked_identity(size) for size in range(SMALL)]


def symmetric(M: Array) -> Array:
    """The symmetric part of `M`."""
    mean: Array = (M + M.T) * 0.5
    return mean


def inner(M: Array, W: Array) -> float:
    """The trace of `M'W`."""
    return float(np.vdot(M, W))


def norm(M: Array) -> float:
    """The Frobenius norm of a real array."""
    return float(inner(M, M) ** 0.5)


def relative(change: Array, value: Array) -> float:
    """The norm of `change` over that of `value`; zero if nothing changed."""
    return norm(change) / max(norm(value), 1e-150)


def spectral_radius(M: Array) -> float:
    """The largest modulus of an eigenvalue."""
    return float(np.abs(np.linalg.eigvals(M)).max())


def nonzero(scale: Array) -> Array:
    """`scale` with ones for its zeros, so that it can divide."""
    return np.where(scale > 0, scale, 1.0)


def unit_diagonal(M: Array) -> tuple[Array, Array]:
    """A symmetric matrix rid of its units, and the scale that was divided out on each side."""
    scale = nonzero(np.sqrt(np.abs(M.diagonal(axis1=-2, axis2=-1))))
    return M / scale[..., None, :] / scale[..., None], scale


def is_definite(M: Array, margin: float = 0.0) -> bool:
    """Whether `M` is still positive definite after losing `margin` of its diagonal."""
    M = M - np.diag(margin * M.diagonal()) if margin else M
    try:
        root, failed = dpotrf(M, 1) if len(M) < SMALL else (np.linalg.cholesky(M), False)
    except np.linalg.LinAlgError:
        return False
    return not failed and bool(root[-1, -1] > 0)  # LAPACK lets NaN through, but it spreads to here


def damped_inverse(M: Array) -> Array:
    """A positive definite inverse of symmetric matrices that may be singular, in any units."""
    scaled, scale = unit_diagonal(M)
    values, vectors = np.linalg.eigh(scaled)
    factor = vectors / scale[..., None] / np.sqrt(np.maximum(np.abs(values), 1e-13))[..., None, :]
    inverse: Array = factor @ factor.mT
    return inverse


def equilibrate(size: Array) -> tuple[Array, Array]:
    """Divisors of rows and columns that bring the largest entry of each near one."""
    rows, columns = np.ones(size.shape[0]), np.ones(size.shape[1])
    for _ in range(8):
        scaled = size / rows[:, None] / columns
        rows = rows * np.sqrt(nonzero(scaled.max(axis=1)))
        columns = columns * np.sqrt(nonzero(scaled.max(axis=0)))
    return rows, columns


def equal_rows(mask: Array) -> list[tuple[Array, Array]]:
    """The rows that share each pattern of a mask, with the columns that the pattern frees."""
    groups: dict[bytes, list[int]] = {}
    for index, row in enumerate(mask):
        if row.any():
            groups.setdefault(row.tobytes(), []).append(index)
    return [(np.array(rows), np.flatnonzero(mask[rows[0]])) for rows in groups.values()]


class Step(NamedTuple):
    """Where conjugate gradients ended."""

    x: Array
    length: float  # in the preconditioner's metric
    saving: float  # what the quadratic model falls by: x'target - x'product(x) / 2
    interior: bool  # False if the radius cut it short


def conjugate_gradient(
    product: Callable[[Array], Array],
    target: Array,
    precondition: Callable[[Array], Array],
    *,
    tolerance: float,
    max_iter: int,
    radius: float = np.inf,
) -> Step:
    """Solve `product(x) = target` to a relative `tolerance`, within a `radius` (Steihaug's method).

    Wherever it stops, `x` has a positive inner product with `target`.
    """
    x, residual, saving = np.zeros_like(target), target, 0.0
    direction = precondition(residual)
    size = first = inner(residual, direction)
    xx, xd, dd = 0.0, 0.0, size  # products of x and direction in the preconditioner's metric
    for _ in range(max_iter):
        if not size > tolerance**2 * first:
            break
        image = product(direction)
        curvature = inner(direction, image)
        step = size / curvature if curvature > 0 else np.inf
        if step == np.inf or xx + step * (2 * xd + step * dd) >= radius**2:
            if radius == np.inf:
                break
            step = ((xd**2 + dd * (radius**2 - xx)) ** 0.5 - xd) / dd
            saving += step * (size - step * curvature / 2)
            return Step(x + step * direction, radius, saving, False)
        x, residual, saving = (
            x + step * direction,
            residual - step * image,
            saving + step * size / 2,
        )
        smoothed = precondition(residual)
        size, before = inner(residual, smoothed), size
        direction, carry = smoothed + size / before * direction, size / before
        xx, xd, dd = (
            xx + step * (2 * xd + step * dd),
            carry * (xd + step * dd),
            size + carry**2 * dd,
        )
    return Step(x, abs(xx) ** 0.5, saving, True)
