"""Invariant subspaces of a loop, and its poles where rounding has split a repeated one."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_lapack_funcs

from lqrframe.numerics.domain import Time
from lqrframe.numerics.interruption import checkpoint
from lqrframe.numerics.linalg import EPS, Array

_MOST_REPEATS = 64  # of one pole, that are pieced together again
_WIDEST = 1e-3  # how far rounding spreads a fivefold pole


@dataclass(frozen=True)
class Part:
    """Some modes of `M`, apart from the rest: `M V = V block`, `L M = block L` and `L V = I`."""

    V: Array
    block: Array
    L: Array

    def within(self, whole: "Part") -> "Part":
        """A part of `whole.block`, as a part of the matrix that `whole` came from."""
        return Part(whole.V @ self.V, self.block, self.L @ whole.L)

    def adjoint(self) -> "Part":
        """The same part of `M'`."""
        return Part(self.L.conj().T, self.block.conj().T, self.V.conj().T)


class Spectrum:
    """The Schur form of a matrix. Unlike eigenvectors, it is sound for Jordan blocks.

    Given a loop's `time`, it puts the fastest states first, which keeps more digits of slow modes.
    """

    def __init__(self, M: Array, time: Time | None = None) -> None:
        checkpoint()
        decompose, self._reorder, self._sylvester = get_lapack_funcs(
            ("gees", "trsen", "trsyl"), (M,)
        )
        order = np.arange(len(M))
        if time is not None:
            order = np.argsort(-np.abs(M - time.still * np.eye(len(M))).max(axis=1), kind="stable")
        self._T, _, *parts, U, _, failed = decompose(lambda *_: None, M[np.ix_(order, order)])
        self._U = U[np.argsort(order)]
        if failed:
            raise np.linalg.LinAlgError("the Schur form did not converge")
        self.poles: Array = parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]

    def split(self, chosen: Array) -> tuple[Part, Part]:
        """The part with the chosen poles, and the rest. A real matrix keeps pairs together."""
        T, U, *_, k, _, _, failed = self._reorder(chosen.astype(np.int32), self._T, self._U, "N")
        if failed:
            raise np.linalg.LinAlgError("the poles are too close to be parted")
        first, rest, Y = T[:k, :k], T[k:, k:], T[:k, k:]
        if Y.size:
            Y, scale, _ = self._sylvester(first, rest, -Y, isgn=-1)
            Y = Y / scale
        V, W = U[:, :k], U[:, k:]
        return Part(V, first, V.conj().T - Y @ W.conj().T), Part(V @ Y + W, rest, W.conj().T)

    def mended(self, time: Time, rate: float) -> Array:
        """The poles, with each group near the edge that is really one repeated pole at its mean.

        Rounding moves a k-fold pole by its k-th root, but the polynomial of the group only by its
        own size. `rate` is the scale of the distances between poles.
        """
        poles, rounding = self.poles.copy(), pole_rounding(time, rate) / rate
        free = np.flatnonzero(np.abs(time.growth(poles)) < _WIDEST * rate)
        while len(free):
            nearest = free[np.argsort(np.abs(poles[free] - poles[free[0]]), kind="stable")]
            group = nearest[:1]
            for count in range(2, min(len(nearest), _MOST_REPEATS) + 1):
                spread = (poles[nearest[:count]] - poles[nearest[:count]].mean()) / rate
                if np.abs(spread).max() > _WIDEST:
                    break
                if np.abs(np.poly(spread)[1:]).max() <= rounding:
                    group = nearest[:count]
            poles[group], free = poles[group].mean(), np.setdiff1d(free, group)
        return poles


def pole_rounding(time: Time, rate: float) -> float:
    """How far rounding may move a simple pole on the edge, in a matrix of modest condition."""
    return 1e3 * EPS * (time.still or rate)
