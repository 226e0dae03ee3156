"""Least squares on samples `v = [x; u] → x⁺`, in passes over blocks so that memory stays small."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from lqrframe.numerics.linalg import Array, nonzero

# Given a number of rows, yields the samples as pairs (v, x⁺) of about that many rows.
Blocks = Callable[[int], Iterable[tuple[Array, Array]]]

_ROWS_PER_BLOCK = 4096


@dataclass(frozen=True)
class Regression:
    """The triangular factor of the samples `[v, 1, x⁺]`, which holds all that a fit needs."""

    factor: Array
    width: int
    samples: int

    @classmethod
    def of(cls, blocks: Blocks, n: int, m: int) -> "Regression":
        """One pass over the samples. QR keeps the digits that normal equations would lose."""
        size = 2 * n + m + 1
        factor, samples = np.zeros((size, size)), 0
        for v, following in blocks(max(_ROWS_PER_BLOCK, 2 * size)):
            rows = np.hstack([v, np.ones((len(v), 1)), following])
            factor = np.asarray(np.linalg.qr(np.vstack([factor, rows]), mode="r"))
            samples += len(v)
        return cls(factor, n + m, samples)

    @property
    def root(self) -> Array:
        """The triangular root of `Σ vv'`."""
        return self.factor[: self.width, : self.width]

    @property
    def scaled_root(self) -> Array:
        """`root` with columns of length one, which takes the units out."""
        scaled: Array = self.root / nonzero(np.linalg.norm(self.root, axis=0))
        return scaled

    @property
    def transition(self) -> Array:
        """The `Θ` for which `Θv` best predicts `x⁺`."""
        return np.linalg.solve(self.root, self.factor[: self.width, self.width + 1 :]).T

    @property
    def unexplained(self) -> Array:
        """For each state, the size of the residual beside that of `x⁺`."""
        following = self.factor[:, self.width + 1 :]
        residual = np.linalg.norm(following[self.width :], axis=0)
        share: Array = residual / nonzero(np.linalg.norm(following, axis=0))
        return share

    @property
    def offset_score(self) -> Array:
        """For each state, the t-statistic of a constant term in `x⁺`."""
        residual = self.factor[self.width :, self.width + 1 :]
        spread = np.linalg.norm(residual[1:], axis=0) / max(self.samples - self.width - 1, 1) ** 0.5
        score: Array = np.abs(residual[0]) / np.maximum(spread, 1e-150)
        return score

    def influences(self, blocks: Blocks) -> Array:
        """How each group of samples pulls on `Θ`. Flipping their signs is the wild bootstrap."""
        transition, whiten = self.transition, np.linalg.inv(self.root)
        groups = min(self.samples, max(32, min(256, 2**24 // transition.size)))
        pulls = [
            (following - v @ transition.T).T @ (v @ whiten) @ whiten.T
            for v, following in blocks(self.samples // groups)
        ]
        # Residuals are smaller than the noise by the degrees of freedom that the fit used up.
        inflation: float = (self.samples / max(self.samples - self.width, 1)) ** 0.5
        inflated: Array = np.array(pulls) * inflation
        return inflated
