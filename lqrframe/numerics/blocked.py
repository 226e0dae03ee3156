"""Shortcuts for large matrices. On small ones each is the plain operation."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lqrframe.numerics.linalg import LARGE, Array, norm

_SMALLEST_BLOCK = 64  # rows; smaller products no longer run at full speed


def symmetric_product(left: Array, right: Array) -> Array:
    """`left @ right` when that is known to be symmetric, for about two thirds of the work."""
    n = left.shape[-2]
    if n < 4 * _SMALLEST_BLOCK or left.ndim > 2 or not isinstance(left, np.ndarray):
        return left @ right
    product, width = np.empty((n, n), left.dtype), -(-n // 4)
    for start in range(0, n, width):
        strip, end = slice(start, start + width), start + width
        np.matmul(left[strip], right[:, :end], out=product[strip, :end])
        product[:start, strip] = product[strip, :start].T
    return product


def inverse(M: Array) -> Array:
    """By Schur complements, which run at the speed of products; with pivoting if that is poor."""
    if len(M) < LARGE or M.ndim > 2:
        return np.linalg.inv(M)
    probe = np.cos(np.arange(len(M)))
    try:
        fast = _by_halves(M)
        if norm(fast @ (M @ probe) - probe) <= 1e-12 * norm(probe):
            return fast
    except np.linalg.LinAlgError:
        pass  # a leading block can be singular although the whole is not
    return np.linalg.inv(M)


def _by_halves(M: Array) -> Array:
    if len(M) <= _SMALLEST_BLOCK:
        return np.linalg.inv(M)
    top, rest = slice(len(M) // 2), slice(len(M) // 2, None)
    first, result = _by_halves(M[top, top]), np.empty_like(M)
    right, below = first @ M[top, rest], M[rest, top] @ first
    result[rest, rest] = second = _by_halves(M[rest, rest] - M[rest, top] @ right)
    result[top, rest] = corner = -(right @ second)
    result[rest, top] = -(second @ below)
    result[top, top] = first - corner @ below
    return result


class Arithmetic(NamedTuple):
    """What the solvers need beyond sums and products, so that they run in any precision."""

    eye: Callable[[int], Any]
    invert: Callable[[Any], Any]


DOUBLES = Arithmetic(np.eye, inverse)
