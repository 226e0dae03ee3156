"""Positive semidefinite matrices of low rank, kept as a thin factor `F` with `M = FF'`.

Each row is judged beside its own size, so the units of the states do not decide what is dropped.
"""

import numpy as np

from lqrframe.numerics.blocked import inverse
from lqrframe.numerics.linalg import EPS, LARGE, Array, nonzero


def has_few_inputs(B: Array) -> bool:
    """Whether a plant is large, and has so few inputs that thin factors save work."""
    return B.ndim == 2 and B.shape[0] >= max(LARGE, 8 * B.shape[1])


def damping_root(M: Array) -> Array:
    """A factor of `(I + M)⁻¹`, for a symmetric `M`."""
    return inverse(np.linalg.cholesky(np.eye(len(M)) + M)).T


def thin_factor(M: Array, most: int) -> Array | None:
    """By Cholesky's method with pivoting. None if `M` is indefinite or its rank is over `most`."""
    scale = nonzero(np.sqrt(np.abs(M.diagonal())))
    left, rows = M.diagonal() / scale**2, np.empty((most, len(M)))
    for rank in range(most):
        pivot = left.argmax()
        if left[pivot] <= 16 * EPS * (rank + 1):
            F: Array = rows[:rank].T * scale[:, None]
            probe = np.cos(np.arange(len(M))) / scale
            missed = np.abs((M @ probe - F @ (F.T @ probe)) / scale).max()
            return F if missed <= 100 * EPS * len(M) else None
        row = M[pivot] / (scale * scale[pivot]) - rows[:rank, pivot] @ rows[:rank]
        rows[rank] = row / np.sqrt(left[pivot])
        left = left - rows[rank] ** 2
    return None


def compressed(F: Array) -> Array:
    """A factor of the same `FF'` to within rounding, with as few columns as that allows."""
    scaled = F / nonzero(np.sqrt(np.einsum("ij,ij->i", F, F)))[:, None]
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    fewer: Array = F @ vectors[:, values > EPS * values.max(initial=0)]
    return fewer
