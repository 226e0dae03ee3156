"""Linear algebra on one small matrix or on a stack of them, where calls cost more than arithmetic.

One matrix goes straight to LAPACK, past NumPy's wrappers; at this size SciPy's copy starts no
threads. Nothing here raises: a member that fails comes back as NaN, and leaves the others alone.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgeev, dgesv

from lqrframe.numerics.linalg import SMALL, Array, identity

_ELIMINATED_TOGETHER = 6  # rows up to which that beats a call of LAPACK for each member


def product_for(M: Array) -> Callable[[Array, Array], Array]:
    """The matrix product for arrays like this one. `dot` takes half the time, but no stack."""
    return np.ndarray.dot if M.ndim == 2 else np.matmul


def invert(M: Array) -> Array:
    """The inverse of each member. It may be inaccurate, so check what comes of it."""
    if M.ndim == 2 and len(M) <= SMALL:
        _, _, solved, singular = dgesv(M, identity(len(M)))
        return M * np.nan if singular else solved
    if M.shape[-1] <= _ELIMINATED_TOGETHER:
        return _eliminate(M)
    try:
        return np.linalg.inv(M)
    except np.linalg.LinAlgError:
        return np.linalg.inv(np.where(np.linalg.slogdet(M)[0][..., None, None], M, np.nan))


def _eliminate(stack: Array) -> Array:
    """Gauss-Jordan elimination in place, with the members along the fastest axis. No pivoting."""
    M = stack.transpose(1, 2, 0).copy()
    for k in range(len(M)):
        column = M[:, k].copy()
        M[:, k], M[k, k] = 0, 1
        row = M[k] / column[k]
        M -= column[:, None] * row
        M[k] = row
    return M.transpose(2, 0, 1).copy()


def eigenvalues(M: Array) -> Array:
    """Of each member, as complex numbers. The members must be finite."""
    if M.ndim > 2:
        return np.linalg.eigvals(M).astype(complex, copy=False)
    real, imaginary, *_, failed = dgeev(M, 0, 0)
    values: Array = real.astype(complex)
    values.imag = np.nan if failed else imaginary
    return values


def decaying_modes(M: Array) -> Array:
    """A real basis for the half of one matrix's modes that lie furthest left."""
    if not np.vdot(M, M) < np.inf:  # LAPACK would print a complaint
        return M[:, : len(M) // 2] * np.nan
    real, _, _, vectors, _ = dgeev(M, 0, 1)
    basis: Array = vectors.take(real.argsort()[: len(M) // 2], 1)
    return basis


def squared_norms(M: Array) -> Any:
    """The squared Frobenius norm of each member."""
    return np.vdot(M, M) if M.ndim == 2 else np.einsum("kij,kij->k", M, M)


def any_between(M: Array, low: float, high: float) -> bool:
    """Whether the squared norm of some member is within these bounds."""
    if M.ndim == 2:
        return low < float(np.vdot(M, M)) < high
    sizes = squared_norms(M)
    return bool(((low < sizes) & (sizes < high)).any())
