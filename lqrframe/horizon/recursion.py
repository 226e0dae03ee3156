"""The Riccati recursion, from the last step to the first.

It carries a triangular root of the cost-to-go, which keeps its digits under a terminal weight that
dwarfs the others. Indefinite weights have no root, and take the plain recursion.
"""

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dgeqrf

from lqrframe.errors import DesignFailedError, InvalidProblemError, LQRError, NoOptimumError
from lqrframe.horizon.stages import Stages, magnitudes
from lqrframe.monitor import Progress
from lqrframe.numerics.linalg import EPS, Array, is_definite, symmetric, unit_diagonal

_LARGEST = 1e280  # leaves room for the products of the check
_ROUNDING = 100 * EPS  # of a pivot, beside the terms that it was summed from


def recur(stages: Stages, progress: Progress) -> tuple[Array, Array]:
    """The best gain on `z` at each step, and the cost-to-go on `z` there and at the end."""
    m, size = stages.n_inputs, len(stages.terminal)
    K, X = np.empty((stages.steps, m, size)), np.empty((stages.steps + 1, size, size))
    X[-1] = stages.terminal
    roots, S = _root(stages.weights), _root(stages.terminal)
    for block in reversed(stages.blocks):
        if roots is None or S is None:
            _plain_steps(stages, block, K, X)
        else:
            S = _rooted_steps(stages, block, K, X, roots, S)
        progress.advance(steps=len(block))
    return K, X


def _root(weights: Array) -> Array | None:
    """An upper triangular `S` with `S'S = Λ`, also of a stack. None if one is indefinite."""
    scaled, scale = unit_diagonal(weights)
    values, vectors = np.linalg.eigh(scaled)
    noise = 4 * EPS * weights.shape[-1] * values[..., -1:]
    # A zero on the diagonal has no scale to judge its row by.
    unscaled = (weights.diagonal(axis1=-2, axis2=-1) == 0) & weights.any(axis=-1)
    if (values < -noise).any() or unscaled.any():
        return None
    rows = np.sqrt(np.where(values > noise, values, 0))[..., None] * vectors.mT
    return np.asarray(np.linalg.qr(rows * (scale * weights.any(axis=-1))[..., None, :], mode="r"))


def _rooted_steps(
    stages: Stages, block: range, K: Array, X: Array, roots: Array, S: Array
) -> Array:
    """Fill in a block of `K` and `X` from the root `S` at its end. Returns that at its start."""
    F, roots = stages.during(block, stages.transitions), stages.during(block, roots)
    m, (size, width) = stages.n_inputs, F.shape[1:]
    # Under a block of zeros, Householder's QR is Gram-Schmidt: no row serves as a pivot, so a huge
    # one, as of a mode that grows out of reach, does not spill its rounding into the others.
    factors, rows = np.empty(roots.shape), np.zeros((2 * width + size, width), order="F")
    # |[SF; √Λ] v|² is the cost from here on. In its triangular form, u can zero the first m rows.
    for i in reversed(range(len(block))):
        rows[width:-size], rows[-size:] = roots[i], dtrmm(1.0, S, F[i])
        factors[i] = dgeqrf(rows)[0][:width]
        S = factors[i, m:, m:]
    here = slice(block.start, block.stop)
    X[here] = _symmetric(factors[:, m:, m:].mT @ factors[:, m:, m:])

    weights = stages.during(block, stages.weights)
    scale = magnitudes(F[..., :m], weights[:, :m, :m], X[block.start + 1 : block.stop + 1])
    flat = (np.abs(factors.diagonal(axis1=1, axis2=2)[:, :m]) <= _ROUNDING * scale).any(axis=1)
    too_large = ~(np.abs(X[here]).max(axis=(1, 2)) < _LARGEST)
    for i in np.flatnonzero(flat | too_large)[::-1]:
        if too_large[i]:
            raise _overflow(block[i], stages.steps)
        if not is_definite(weights[i, :m, :m], margin=_ROUNDING):
            raise _undecided(block[i])
    K[here] = np.linalg.solve(factors[:, :m, :m], factors[:, :m, m:])
    return S


def _plain_steps(stages: Stages, block: range, K: Array, X: Array) -> None:
    """Fill in a block of `K` and `X` from the `X` at its end."""
    m, size = K.shape[1:]
    T = np.eye(m + size, size, -m)  # takes z to [u; z], once it holds the gain
    for k, weights in zip(block[::-1], stages.during(block, stages.weights)[::-1], strict=True):
        F = stages.transitions[k]
        P = weights[:m] + F[:, :m].T @ X[k + 1] @ F
        (scale,) = magnitudes(F[None, :, :m], weights[None, :m, :m], X[None, k + 1])
        if not np.isfinite(P).all():
            raise _overflow(k, stages.steps)
        if (curvature := np.linalg.eigvalsh(P[:, :m] / scale / scale[:, None])[0]) <= _ROUNDING:
            raise _undecided(k) if curvature >= -_ROUNDING else _unbounded(k)
        K[k] = np.linalg.solve(P[:, :m], P[:, m:])
        T[:m] = -K[k]
        loop = F @ T
        X[k] = symmetric(T.T @ weights @ T + loop.T @ X[k + 1] @ loop)
        if not np.abs(X[k]).max() < _LARGEST:
            raise _overflow(k, stages.steps)


def _symmetric(M: Array) -> Array:
    mean: Array = (M + M.mT) * 0.5
    return mean


def _undecided(step: int) -> LQRError:
    return InvalidProblemError(
        f"At step {step} the cost has no single minimum in u: R + B'XB is singular, as some input "
        "costs nothing, then or later. Give each input a positive weight in R, or weigh the states "
        "that it moves, in Q and in terminal."
    )


def _unbounded(step: int) -> LQRError:
    return NoOptimumError(
        f"At step {step} the cost has no minimum in u: with these indefinite weights R + B'XB has "
        "a negative eigenvalue. Raise R, Q or terminal, or shorten the horizon."
    )


def _overflow(step: int, steps: int) -> LQRError:
    return DesignFailedError(
        f"The cost-to-go overflows at step {step}, with {steps - step} to go, as when a weighted "
        "mode grows out of every input's reach. Shorten the horizon, add a discount, or choose "
        "units in which the numbers are smaller."
    )
