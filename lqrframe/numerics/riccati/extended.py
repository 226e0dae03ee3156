"""Lyapunov and Riccati equations in 256-bit arithmetic, for when doubles are not enough.

Only the residual needs the extra digits as long as doubles can solve for the correction. That is
cheap, so it serves larger plants than working in extended precision throughout.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from lqrframe.numerics.blocked import Arithmetic
from lqrframe.numerics.domain import Time
from lqrframe.numerics.interruption import checkpoint
from lqrframe.numerics.linalg import EPS, Array, norm
from lqrframe.numerics.lyapunov import LyapunovSolution, UnstableError, scaled_size, solve_once
from lqrframe.numerics.riccati.doubling import double_until_settled
from lqrframe.numerics.system import System

MAX_SIZE_FOR_RESIDUALS = 400  # states plus inputs
MAX_SIZE_THROUGHOUT = 80  # past either size, a solve would take minutes
_BITS = 256  # enough to lose a double's digits four times over
_SETTLED = 1e-13  # a correction this small hardly shows once rounded to doubles
_LOCK = threading.RLock()  # python-flint's precision is global


class _Wide:
    """A matrix of python-flint midpoints, with the few operators that the solvers use."""

    __array_ufunc__, ndim = None, 2

    def __init__(self, balls: Any) -> None:
        self.values = balls.mid()

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.nrows(), self.values.ncols()

    @property
    def T(self) -> "_Wide":
        return _Wide(self.values.transpose())

    mT = T

    def __add__(self, other: "_Wide") -> "_Wide":
        return _Wide(self.values + other.values)

    def __sub__(self, other: "_Wide") -> "_Wide":
        return _Wide(self.values - other.values)

    def __mul__(self, number: float) -> "_Wide":
        return _Wide(self.values * number)

    def __matmul__(self, other: "_Wide") -> "_Wide":
        return _Wide(self.values * other.values)

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        entries = np.fromiter(map(float, self.values.entries()), float)
        return entries.reshape(self.shape)


def _widen(M: Array) -> Any:
    """`M` exactly. It is typed loosely, as it stands in for an array in the shared solvers."""
    import flint

    return _Wide(flint.arb_mat(M.tolist()))


def _solve(M: Any, right: Any) -> Any:
    try:
        return _Wide(M.values.solve(right.values, algorithm="approx"))
    except ZeroDivisionError:
        raise np.linalg.LinAlgError("singular matrix") from None


def _eye(n: int) -> Any:
    return _widen(np.eye(n))


_WIDE = Arithmetic(_eye, lambda M: _solve(M, _eye(M.shape[0])))


@contextmanager
def _widened(system: System) -> Iterator[System]:
    import flint

    with _LOCK, flint.ctx.workprec(_BITS):
        A, B, Q, R, N = map(_widen, system.matrices)
        yield System(A, B, Q, R, N, system.time)


def _correct(M: Any, W: Any, X: Any, time: Time, throughout: bool) -> tuple[Any, LyapunovSolution]:
    """The corrected `X`, both wide and rounded."""
    checkpoint()
    residual = time.residual(M, W, X)
    if throughout:
        correction = solve_once(M, residual, time, 1e-30, _WIDE)
    else:
        correction = _widen(solve_once(np.asarray(M), np.asarray(residual), time))
    X = X + correction
    rounded = np.asarray(X)
    error = max(scaled_size(np.asarray(correction), rounded), EPS)
    missed = scaled_size(np.asarray(residual), rounded) / time.speed(M)
    return X, LyapunovSolution(rounded, error, missed)


def _modes(system: System, doubles_help: bool) -> list[bool]:
    """The values of `throughout` that are worth trying, cheapest first."""
    size = sum(system.B.shape)
    cheap = [False] if doubles_help and size <= MAX_SIZE_FOR_RESIDUALS else []
    return cheap + ([True] if size <= MAX_SIZE_THROUGHOUT else [])


def refine_lyapunov(
    system: System, K: Array, Z: Array | None, rough: LyapunovSolution | None
) -> LyapunovSolution | None:
    """The cost-to-go of `K`, or its Gramian from `Z` if given. None if the system is too large.

    Raises `UnstableError` if the loop is unstable in exact arithmetic.
    """
    for throughout in _modes(system, rough is not None and rough.error < 1e-4):
        with _widened(system) as wide:
            M = wide.loop(gain := _widen(K))
            M, W = (M, wide.stage_cost(gain)) if Z is None else (M.T, _widen(Z))
            X = W if rough is None else _widen(rough.X)
            for _ in range(5):
                X, solution = _correct(M, W, X, system.time, throughout)
                if solution.error < _SETTLED:
                    return solution
    return None


def stabilizing_gain(system: System) -> Array | None:
    """The gain for unit weights, by doubling. None if the system is too large or that fails."""
    if sum(system.B.shape) > MAX_SIZE_THROUGHOUT:
        return None
    with _widened(system.with_unit_weights()) as wide:
        try:
            A, B, Q, R, N = system.time.as_discrete(wide.matrices, _WIDE)
            reach, cross = _solve(R, B.T), _solve(R, N.T)
            X = double_until_settled(A - B @ cross, B @ reach, Q - N @ cross, _WIDE, id)
        except (UnstableError, np.linalg.LinAlgError):
            return None
        return np.asarray(_solve(*wide.gain_equation(X)))


def refine_riccati(
    system: System, start: Array, rough: LyapunovSolution | None, on_step: Callable[[Array], bool]
) -> tuple[Array, LyapunovSolution] | None:
    """Newton's method from a stabilizing gain. None if it is too large, stopped or not settling."""
    size = sum(system.B.shape)
    for throughout in _modes(system, rough is not None):
        with _widened(system) as wide:
            K, X = _widen(start), wide.Q if rough is None else _widen(rough.X)
            # Far from the solution Newton only halves the error, so small plants get many steps.
            for _ in range(100 if size <= 30 else 30 if size <= 200 else 12):
                try:
                    X, solution = _correct(
                        wide.loop(K), wide.stage_cost(K), X, system.time, throughout
                    )
                    K, before = _solve(*wide.gain_equation(X)), K
                except (UnstableError, np.linalg.LinAlgError):
                    break
                gain = np.asarray(K)
                moved = norm(np.asarray(K - before)) / (norm(gain) + 1e-40)
                if max(solution.error, moved) < _SETTLED:
                    return gain, solution
                if not on_step(solution.X):
                    return None
    return None
