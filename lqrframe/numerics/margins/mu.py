"""The upper bound `min σ̄(D M D⁻¹)` on the structured singular value μ, for a stack of matrices.

`D` is diagonal, as the errors are independent complex numbers. The bound is exact up to three rows.
"""

import numpy as np

from lqrframe.numerics.linalg import Array

MOST_TIGHTENED = 48  # rows; a Newton step takes their fourth power

_SWEEPS = 8  # of Osborne's method, which then has forgotten the units
_TOLERANCE = 1e-8  # of the bound
_MOST_STEPS = 80
_SHARPER = 8  # how fast the Schatten norm nears σ̄


def osborne(M: Array) -> Array:
    """`D M D⁻¹`'s scale `D` of least Frobenius norm, which is the best one for two rows."""
    m = M.shape[-1]
    squares, d = np.abs(M) ** 2 * (1 - np.eye(m)), np.ones(M.shape[:-1])
    for i in [0] * (m == 2) or [*range(m)] * (_SWEEPS * (m > 1)):
        # The floor ends the scaling of a row that is coupled one way only.
        row = np.einsum("fj,fj->f", squares[:, i], 1 / d) * d[:, i] + 1e-24
        column = np.einsum("fj,fj->f", squares[:, :, i], d) / d[:, i] + 1e-24
        d[:, i] *= np.sqrt(column / row)
    return np.sqrt(d)


def scaled(M: Array, D: Array) -> Array:
    """`D M D⁻¹`."""
    similar: Array = M * (D[:, :, None] / D[:, None])
    return similar


def rough_bound(M: Array) -> Array:
    """The bound under Osborne's scaling."""
    if M.shape[-1] == 1:
        return np.abs(M[:, 0, 0])
    N = scaled(M, osborne(M))
    return np.sqrt(np.linalg.eigvalsh(N.conj().mT @ N)[:, -1])


def tight_bound(M: Array) -> tuple[Array, Array]:
    """The least bound, and the `G` for which it changes by `Re Σ conj(G) dM`.

    σ̄ has a kink where singular values meet, which is often at the best scale. So Newton's method
    minimizes the smooth Schatten norm `(Σσᵖ)^(1/p)`, which is convex in `log D`, as `p` rises.
    """
    if M.shape[-1] == 1:
        return np.abs(M[:, 0, 0]), M / (np.abs(M) + 1e-300)
    D, p = osborne(M), np.full(len(M), 1 / _TOLERANCE)
    if 2 < M.shape[-1] <= MOST_TIGHTENED:
        D, p = _minimize(M, D)
    U, sigma, Vh = np.linalg.svd(scaled(M, D))
    return sigma[:, 0], scaled(U * _schatten(sigma, p)[1][:, None] @ Vh, D)


def _schatten(sigma: Array, p: Array) -> tuple[Array, Array]:
    """The logarithm of the norm, and the share that each singular value has in it."""
    top = sigma[:, 0] + 1e-300
    powers = (sigma / top[:, None]) ** p[:, None]
    total = powers.sum(axis=1) + 1e-300
    return np.log(top) + np.log(total) / p, powers / total[:, None]


def _minimize(M: Array, D: Array) -> tuple[Array, Array]:
    p, length = np.full(len(M), 16.0), np.ones(len(M))
    going = np.arange(len(M))
    for _ in range(_MOST_STEPS):
        N, power = scaled(M[going], D[going]), p[going]
        U, sigma, Vh = np.linalg.svd(N)
        value, shares = _schatten(sigma, power)
        step, saving = _newton_step(U, sigma, Vh.conj().mT, shares, power)
        change = np.exp(step * length[going, None])
        trial = _schatten(np.linalg.svd(scaled(N, change), compute_uv=False), power)[0]
        better = trial <= value
        D[going[better]] *= change[better]
        length[going] = np.where(better, np.minimum(2 * length[going], 1), length[going] / 4)
        is_sharp = (1 - shares[:, 0]) / power < _TOLERANCE
        p[going[~is_sharp & (saving * power < 0.01)]] *= _SHARPER
        # The shares, and so the gradient in `M`, settle `p` times later than the value.
        is_least = (saving < _TOLERANCE) & (saving * power < 1e-5)
        going = going[~((is_sharp & is_least) | (length[going] < 1e-4))]
        if not len(going):
            break
    return D, p


def _newton_step(U: Array, sigma: Array, V: Array, shares: Array, p: Array) -> tuple[Array, Array]:
    """The step in `log D` for the logarithm of the Schatten norm, and the saving it promises."""
    count, m = sigma.shape
    sigma = sigma / (sigma[:, :1] + 1e-300)
    gradient = ((np.abs(U) ** 2 - np.abs(V) ** 2) @ shares[:, :, None])[:, :, 0]
    # Divided differences of the shares in σ², with the derivative where two values meet.
    first, second, squares = sigma[:, :, None], sigma[:, None], sigma**2
    apart = first**2 - second**2
    meet = np.abs(apart) * p[:, None, None] < 1e-4
    slopes = (p[:, None] * shares / (2 * squares + 1e-300))[:, :, None]
    slopes = np.where(meet, slopes, (shares[:, :, None] - shares[:, None]) / (apart + meet))
    P, Q = (W.conj()[:, :, :, None] * W[:, :, None] for W in (U, V))
    hessian = -p[:, None, None] * gradient[:, :, None] * gradient[:, None]
    for mixed, size in ((P - Q, first + second), (P + Q, first - second)):
        rows = (mixed * (size * np.sqrt(np.abs(slopes) / 2))[:, None]).reshape(count, m, m * m)
        hessian += (rows @ rows.conj().mT).real
    # The damping keeps a step under one, and fixes the common factor of `D`, which has no effect.
    damping = np.abs(gradient).max(axis=1) + 1e-12 * (1 + np.abs(hessian).max(axis=(1, 2)))
    hessian += damping[:, None, None] * np.eye(m)
    step = -np.linalg.solve(hessian, gradient[:, :, None])[:, :, 0]
    return step, -np.einsum("fi,fi->f", step, gradient)
