"""Least squares on samples `v → y`, in passes over blocks so that memory stays small."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from lqrframe.numerics.linalg import Array, nonzero

# Given a number of rows, yields the samples as rows `[v, y]`, about that many at a time.
Blocks = Callable[[int], Iterable[Array]]

EXACT = 1e-7  # a relative residual that is only rounding, be it in single precision
DEPENDENT = 1e-11  # what rounding leaves of a regressor that the others determine

_ROWS_PER_BLOCK = 2048
_LEVERAGE = 0.01  # below this, a residual is as large as the noise that it stands for


@dataclass(frozen=True)
class Regression:
    """The triangular factor of the samples `[v, y]`, which holds all that a fit needs.

    It serves any choice among the `width` regressors too, with no further pass.
    """

    factor: Array
    width: int
    samples: int

    @classmethod
    def of(cls, blocks: Blocks, width: int, outputs: int) -> "Regression":
        """One pass over the samples. QR keeps the digits that normal equations would lose."""
        size = width + outputs
        factor, samples = np.zeros((size, size)), 0
        for rows in blocks(max(_ROWS_PER_BLOCK, 4 * size)):
            factor = np.asarray(np.linalg.qr(np.vstack([factor, rows]), mode="r"))
            samples += len(rows)
        return cls(factor, width, samples)

    def on(self, columns: Array) -> "Regression":
        """The regression on these regressors alone, in this order."""
        chosen = np.hstack([self.factor[:, columns], self.targets])
        return Regression(np.asarray(np.linalg.qr(chosen, mode="r")), len(columns), self.samples)

    @property
    def root(self) -> Array:
        """The triangular root of `Σ vv'`."""
        return self.factor[: self.width, : self.width]

    @property
    def targets(self) -> Array:
        """The factor's columns for `y`. From row `i` on, they are what `i` regressors leave."""
        return self.factor[:, self.width :]

    @property
    def scaled(self) -> Array:
        """The factor with columns of length one, which takes the units out."""
        scaled: Array = self.factor / nonzero(np.linalg.norm(self.factor, axis=0))
        return scaled

    @property
    def novelty(self) -> Array:
        """The share of each regressor that those before it do not explain."""
        novelty: Array = np.abs(self.scaled.diagonal()[: self.width])
        return novelty

    @property
    def transition(self) -> Array:
        """The `Θ` for which `Θv` best predicts `y`."""
        return np.linalg.solve(self.root, self.targets[: self.width]).T

    @property
    def unexplained(self) -> Array:
        """For each entry of `y`, the size of the residual beside its own."""
        share: Array = np.linalg.norm(self.scaled[self.width :, self.width :], axis=0)
        return share

    @property
    def noise_root(self) -> Array:
        """A root of the covariance of what `Θv` cannot predict."""
        root: Array = self.targets[self.width :] / max(self.samples - self.width, 1) ** 0.5
        return root

    def misfits(self, widths: Iterable[int]) -> Array:
        """The log-determinant of the scaled residuals' covariance, for the first few regressors."""
        targets = self.scaled[:, self.width :]
        spreads = [np.linalg.svd(targets[width:], compute_uv=False) for width in widths]
        misfits: Array = np.log(np.square(spreads) + EXACT**2).sum(axis=1)
        return misfits

    def leftover(self, given: Array, wanted: Array) -> Array:
        """Some scaled columns less what others explain, which may depend on each other."""
        known, sought = self.scaled[:, given], self.scaled[:, wanted]
        left: Array = sought - known @ np.linalg.lstsq(known, sought, rcond=DEPENDENT)[0]
        return left

    def unevenness(self, blocks: Blocks) -> Array:
        """For each regressor, the noise's variance where it has a say, over the usual estimate.

        It is 1 for steady noise. A burst of noise makes past states large as well, and then their
        coefficients are that much less certain than they seem.
        """
        transition, whiten = self.transition, np.linalg.inv(self.root)
        size = nonzero(np.linalg.norm(self.targets, axis=0))
        _, spreads, turn = np.linalg.svd(self.targets[self.width :] / size)
        noisy = (turn[spreads > EXACT] / size).T / spreads[spreads > EXACT]  # whitens a residual
        weighted = np.zeros(self.width)
        for rows in blocks(_ROWS_PER_BLOCK):
            v, y = rows[:, : self.width], rows[:, self.width :]
            say, residual = (v @ whiten) ** 2, (y - v @ transition.T) @ noisy
            # The fit bends to a sample by its leverage, and hides that share of its noise.
            weighted += (residual**2).sum(axis=1) / np.maximum(1 - say.sum(axis=1), EXACT) @ say
        return weighted * (self.samples - self.width) / max(noisy.shape[1], 1)

    def influences(self, blocks: Blocks) -> Array:
        """How each group of samples pulls on `Θ`. Flipping their signs is the wild bootstrap."""
        transition, whiten, noise = self.transition, np.linalg.inv(self.root), self.noise_root
        groups = min(self.samples, max(32, min(256, 2**22 // transition.size)))
        rng, pulls = np.random.default_rng(0), []
        for rows in blocks(-(-self.samples // groups)):
            v, y = rows[:, : self.width], rows[:, self.width :]
            residual, white = y - v @ transition.T, v @ whiten
            # The fit bends to a sample that alone shows something, such as the edge of a step, and
            # hides its noise. Put that share back.
            leverage = np.einsum("ij,ij->i", white, white)[:, None]
            if leverage.max() > _LEVERAGE:
                residual += np.sqrt(leverage) * (rng.normal(size=y.shape) @ noise)
            # With its own sign for each sample, the pulls within a group cannot cancel by design.
            residual *= 2 * rng.integers(2, size=leverage.shape) - 1.0
            pulls.append(residual.T @ white @ whiten.T)
        return np.array(pulls)
