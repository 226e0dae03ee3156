"""The first stage of the Riccati solver, for a stack of small problems or for one.

It makes the solver's own check, written so that no member can stop the others, and only ever says
which members are right. The rest go to `RiccatiSolver`, one at a time.
"""

from typing import NamedTuple

import numpy as np

from lqrframe.numerics.blocked import Arithmetic
from lqrframe.numerics.domain import Time, without_cross_term
from lqrframe.numerics.linalg import EPS, Array, identity
from lqrframe.numerics.lyapunov import is_certified
from lqrframe.numerics.riccati.solver import TARGET_ERROR
from lqrframe.numerics.small import any_between, decaying_modes, invert, product_for, squared_norms
from lqrframe.numerics.system import System

MAX_STATES_ALONE = 16  # past this, the modes take longer than the solver's doubling
MAX_STATES = 31  # from here on, the solver's factored steps and its certificate save more

_SMALL = Arithmetic(identity, invert)
_MOST_DOUBLINGS = 19  # over a longer horizon, rounding alone would pass the target
_DIVERGED = 1e100


class FirstStage(NamedTuple):
    """Gains with their own cost-to-go, and whether each is proved stabilizing and accurate."""

    K: Array
    X: Array
    loop: Array
    is_done: Array


def first_stage(system: System) -> FirstStage:
    """Solve and check each member. Overflow is expected, so silence NumPy first."""
    times = product_for(system.A)
    X = _by_modes(system) if system.A.ndim == 2 else _doubling(system)
    X = (X + X.mT) * 0.5
    P22, P21 = system.gain_equation(X)
    inverse, weight = invert(P22), P22.diagonal(0, -2, -1)
    K = times(inverse, P21)
    loop = system.loop(K)
    W = system.stage_cost(K)
    residual = system.time.residual(loop, W, X)
    # Forming an ill-conditioned P₂₂ rounds the same way every time, so no step reveals it.
    is_done = np.vecdot(np.abs(inverse.diagonal(0, -2, -1)), weight) <= TARGET_ERROR / EPS
    # A residual that proves X to be the gain's own leaves Newton's method nothing to add.
    if X.ndim == 2 and is_certified(W, X, residual, system.time.speed(loop)):
        return FirstStage(K, X, loop, is_done)

    unit = np.sqrt(X.diagonal(0, -2, -1) + 1e-280)[..., None, :]
    correction, is_stable = _correction(system.time, loop, residual, unit)
    is_done &= is_stable & (squared_norms(correction) <= TARGET_ERROR**2)
    X = X + (correction + correction.mT) * (unit * unit.mT * 0.5)
    P22, P21 = system.gain_equation(X)
    step, weigh = times(inverse, P21 - times(P22, K)), np.sqrt(weight)[..., None] / unit
    for moved, size in (step, K), (step * weigh, K * weigh):  # in the user's units, and in none
        is_done &= squared_norms(moved) <= TARGET_ERROR**2 * squared_norms(size)
    return FirstStage(K, X, loop, is_done)


def _by_modes(system: System) -> Array:
    """Potter's method takes more arithmetic than doubling, but a tenth of the calls."""
    n, span = len(system.A), decaying_modes(system.time.hamiltonian(system.matrices))
    X: Array = span[n:].dot(invert(span[:n]))
    return X


def _doubling(system: System) -> Array:
    """Iterate on `X = H + A'X(I + GX)⁻¹A` until every member has settled or diverged."""
    A, G, H = without_cross_term(system.time.as_discrete(system.matrices, _SMALL))
    for _ in range(_MOST_DOUBLINGS):
        damping, At = invert(identity(A.shape[-1]) + G @ H), _transposed(A)
        closed = damping @ A
        H = H + At @ (H @ closed)
        if not any_between(A, 1e-7, _DIVERGED):  # the next term would be of this size squared
            break
        A, G = A @ closed, G + A @ (damping @ G) @ At
    return H


def _correction(time: Time, loop: Array, residual: Array, unit: Array) -> tuple[Array, Array]:
    """The error of `X` in units that make its diagonal one, and whether the loop is stable."""
    times, correction = product_for(loop), residual / (unit * unit.mT)
    power, root = time.as_stein(loop * (unit.mT / unit), _SMALL)
    if root is not None:
        correction = times(root.mT, times(correction, root))
    for _ in range(_MOST_DOUBLINGS):
        if not any_between(power, 1e-4, _DIVERGED):  # a correction needs few digits
            break
        correction = correction + times(_transposed(power), times(correction, power))
        power = times(power, power)
    return correction, squared_norms(power) <= 1e-4


def _transposed(M: Array) -> Array:
    """Products of stacks are faster on contiguous members, by more than the copy takes."""
    return M.T if M.ndim == 2 else M.mT.copy()
