"""The Lyapunov equations of a closed loop, in either time domain.

Each is brought to the form `X = M'XM + W`, and summed over the repeated squares of `M`.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lqrframe.numerics.blocked import DOUBLES, Arithmetic, symmetric_product
from lqrframe.numerics.domain import Time
from lqrframe.numerics.linalg import EPS, LARGE, Array, identity, inner, is_definite, symmetric

_CERTIFIED = 1e-12  # the accuracy that Lyapunov's proof is asked for: well within nine digits
_CERTIFY_FROM = 32  # states; below that, a correction is as cheap as the proof that none is needed
_SINGLE_DUST = np.float32(2**-16)  # rounds to multiples of 1e-12, of which three multiply safely

# A loop that needs over 2**46 steps to decay has a pole within rounding of the unit circle.
MAX_SQUARINGS = 46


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


class Lyapunov:
    """The equations of one loop for any right side, which all share its repeated squares.

    Building it raises `UnstableError` unless the loop is stable.
    """

    def __init__(self, loop: Array, time: Time, neglect: float = 1e-18) -> None:
        step, self._root = _as_stein(loop, time)
        self._powers = list(squares(step, neglect))

    @property
    def horizon(self) -> int:
        """The steps that the loop takes to decay, over which rounding adds up."""
        return 1 << len(self._powers)

    def backward(self, W: Array) -> Array:
        """The cost-to-go for the stage cost `W`."""
        return backward_sum(self._powers, _through(self._root, W))

    def forward(self, Z: Array) -> Array:
        """The Gramian of motions that start with the covariance `Z`."""
        return forward_sum(self._powers, Z if self._root is None else _through(self._root.T, Z))

    def rough(self, neglect: float) -> "Lyapunov":
        """The same equations, to fewer digits and for less work."""
        fewer = object.__new__(Lyapunov)
        powers = [M for M in self._powers if inner(M, M) > neglect]
        vars(fewer).update(vars(self), _powers=powers)
        return fewer


@dataclass(frozen=True)
class LyapunovSolution:
    """A solution, its estimated relative error, and the residual that the estimate came from."""

    X: Array
    error: float
    residual: float
    floor: float = 0.0  # the part of `error` that is due to a slow loop, which no correction lowers


def solve_once(
    M: Array, W: Array, time: Time, neglect: float = 1e-18, arithmetic: Arithmetic = DOUBLES
) -> Array:
    """The cost-to-go, unchecked. No square is kept, so memory stays at a few matrices."""
    step, root = _as_stein(M, time, arithmetic)
    return backward_sum(squares(step, neglect), _through(root, W))


def solve_lyapunov(
    M: Array, W: Array, time: Time, scales: Sequence[Array] = ()
) -> LyapunovSolution:
    """Solve in doubles and estimate the error. `scales` is as for `improve`."""
    return improve(M, W, solve_once(M, W, time), time, scales)


def improve(
    M: Array, W: Array, X: Array, time: Time, scales: Sequence[Array] = ()
) -> LyapunovSolution:
    """Correct an approximate solution once. The size of the correction estimates its error.

    Each entry is judged beside the diagonal. A large plant has states that hardly count, whose
    entries are mostly rounding. So given `scales`, the other units in which `X` will be read, it is
    enough there that the correction be small in norm, both as it is and in each of those.
    """
    residual, speed = time.residual(M, W, X), time.speed(M)
    if len(M) >= _CERTIFY_FROM and is_certified(W, X, residual, speed):
        return LyapunovSolution(X, _CERTIFIED, scaled_size(residual, X) / speed)
    correction, horizon = _rough_sum(M, residual, time)
    X = symmetric(X + correction)
    error = scaled_size(correction, X)
    if scales and len(M) >= _CERTIFY_FROM and error > _CERTIFIED:
        error = min(error, _largest_in_norm(correction, X, scales))
    # A residual can round to zero by luck, but rounding still adds up over the loop's memory.
    floor = EPS * horizon / 4
    return LyapunovSolution(X, max(error, floor), scaled_size(residual, X) / speed, floor)


def _rough_sum(M: Array, W: Array, time: Time) -> tuple[Array, int]:
    """The cost-to-go to the few digits that a correction needs, and the horizon that it took."""
    step, root = _as_stein(M, time)
    total, horizon = W if root is None else _rough_through(root, W), 1
    # The squares prove stability, so they stay in doubles. On a large plant each one counts.
    for power in squares(step, neglect=1e-4 if len(M) < 2 * LARGE else 1e-2):
        total, horizon = total + _rough_through(power, total), 2 * horizon
    return total, horizon


def _rough_through(M: Array, W: Array) -> Array:
    """`M'WM`. Singles take half the time, and serve unless `M` is so large that terms cancel."""
    if len(M) < 2 * LARGE or inner(M, M) > 10 * len(M):
        return _through(M, W)
    size = max(W.max(), -W.min())
    through: Array = size * _through(_single(M, 1), _single(W, size or 1))
    return through


def _single(M: Array, size: float) -> Array:
    single: Array = np.divide(M, size, out=np.empty(M.shape, np.float32), casting="same_kind")
    # This rounds the tiniest entries to zero. Their products would be subnormal, which is slow.
    single += _SINGLE_DUST
    single -= _SINGLE_DUST
    return single


def _largest_in_norm(change: Array, X: Array, scales: Sequence[Array]) -> float:
    weights = np.square([np.ones(len(X)), *(scale / (scale.max() or 1) for scale in scales)])
    moved, size = (np.sum(weights @ np.square(M) * weights, axis=1) for M in (change, X))
    return float(np.sqrt(moved / np.maximum(size, 1e-300)).max())


def scaled_size(change: Array, X: Array) -> float:
    """The largest entry of `change` beside the diagonal of `X`, which takes the units out."""
    diagonal = np.abs(X.diagonal())
    scale = np.sqrt(diagonal + (1e-10 * diagonal.max() + 1e-40))
    return float(np.abs(change / scale / scale[:, None]).max())


def _as_stein(M: Array, time: Time, arithmetic: Arithmetic = DOUBLES) -> tuple[Array, Array | None]:
    try:
        return time.as_stein(M, arithmetic)
    except np.linalg.LinAlgError:  # the transform met a pole in the right half-plane
        raise UnstableError from None


def _through(root: Array | None, W: Array) -> Array:
    return W if root is None else symmetric_product(root.T, W @ root)


def is_certified(W: Array, X: Array, residual: Array, speed: float) -> bool:
    """Lyapunov's proof: `X ≻ 0` and `±residual ≺ ηW` make the loop stable and `X` right to `η`."""
    if not is_definite(X):
        return False
    # Gershgorin's diagonal bound on the residual, and on the rounding that may hide in it.
    scale = np.sqrt(X.diagonal())
    bound = scale * (np.abs(residual).dot(1 / scale) + 4 * EPS * speed * scale)
    return is_definite(W - identity(len(W)) * (bound / _CERTIFIED))
