"""A log as one array, from which samples with any number of lags are cut on demand."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lqrframe.numerics.arx.regression import Blocks
from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import Array


@dataclass(frozen=True)
class Samples:
    """The runs of a log, end to end.

    The sample of row `k` with `p` lags is `[1, s(k), s(k-1), …, s(k-p)] → x(k+1)`. The signals `s`
    are disturbances, inputs and states, in that order: where a fit can choose between regressors
    that say the same, it keeps the earlier, and an input says it more directly than a state.

    Attributes
    ----------
    signals : ndarray
        With time along the rows, less `centre`.
    steps : ndarray of bool
        Whether each row leads to the next: not at the end of a run, nor across an outlier.
    centre : ndarray or None
        What was taken from raw values. Without it, the constant regressor is 0 and not 1.
    assumed : ndarray of bool or None
        The rows that were not logged. They serve as the past of others, and are no samples.
    """

    signals: Array
    steps: Array
    n: int
    m: int
    centre: Array | None = None
    assumed: Array | None = None

    @classmethod
    def of(cls, x: Sequence[Array], u: Sequence[Array], d: Sequence[Array] | None) -> "Samples":
        """Join runs. The last row of each has no input, so it repeats the one before."""
        n, m, q = x[0].shape[1], u[0].shape[1], d[0].shape[1] if d else 0
        ends = np.cumsum([len(run) for run in x])
        signals, steps = np.empty((ends[-1], q + m + n)), np.ones(ends[-1], bool)
        for i, end in enumerate(ends):
            run = signals[end - len(x[i]) : end]
            run[:, q + m :], run[:-1, q : q + m] = x[i], u[i]
            if d:
                run[:-1, :q] = d[i]
        signals[ends - 1, :-n], steps[ends - 1] = signals[ends - 2, :-n], False
        return cls(signals, steps, n, m)

    @property
    def size(self) -> int:
        """The number of signals."""
        return int(self.signals.shape[1])

    @property
    def x(self) -> Array:
        """The columns of the states."""
        return np.arange(self.size - self.n, self.size)

    @property
    def u(self) -> Array:
        """The columns of the inputs."""
        return np.arange(self.size - self.n - self.m, self.size - self.n)

    @property
    def d(self) -> Array:
        """The columns of the disturbances."""
        return np.arange(self.size - self.n - self.m)

    @lazy
    def depth(self) -> Array:
        """The most lags that each row's sample can have; -1 if it has none."""
        rows = np.arange(len(self.steps), dtype=np.int32)
        depth: Array = rows - np.maximum.accumulate(np.where(self.steps, -1, rows)) - 1
        return depth if self.assumed is None else np.where(self.assumed, -1, depth)

    def count(self, lags: int) -> int:
        """How many samples have this many lags."""
        return int(np.count_nonzero(self.depth >= lags))

    def rows(self, lags: int, most: float = np.inf) -> Array:
        """The rows whose samples have this many lags, or a seeded choice of `most` of them."""
        rows = np.flatnonzero(self.depth >= lags)
        if len(rows) <= most:
            return rows
        return np.sort(np.random.default_rng(0).choice(rows, int(most), replace=False))

    def width(self, lags: int) -> int:
        """The number of regressors."""
        return 1 + (lags + 1) * self.size

    def columns(self, signals: Array, first: int, last: int) -> Array:
        """Where these signals are among the regressors, from one lag to another."""
        return np.ravel(1 + self.size * np.arange(first, last + 1)[:, None] + signals)

    def history(self, lags: int) -> Array:
        """Where `[x(k), x(k-1), …, u(k-1), …, u(k)]` is among the regressors."""
        parts = (self.x, 0, lags), (self.u, 1, lags), (self.u, 0, 0)
        return np.concatenate([self.columns(*part) for part in parts])

    def cut(self, rows: Array, lags: int) -> Array:
        """The samples of these rows, each as its regressors and then the next state."""
        windows = self.signals[rows[:, None] - np.arange(lags + 1)].reshape(len(rows), -1)
        constant = np.full((len(rows), 1), float(self.centre is not None))
        return np.hstack([constant, windows, self.signals[rows + 1, -self.n :]])

    def blocks(self, rows: Array, lags: int, regressors: Array | None = None) -> Blocks:
        """The samples of these rows, a block at a time, with all regressors or some."""
        kept = slice(None) if regressors is None else np.append(regressors, np.arange(-self.n, 0))

        def blocks(size: int) -> Iterator[Array]:
            for start in range(0, len(rows), size):
                yield self.cut(rows[start : start + size], lags)[:, kept]

        return blocks

    def without(self, cells: Array) -> "Samples":
        """The log less every sample that holds one of the flagged cells."""
        if not cells.any():
            return self
        steps = self.steps & ~cells.any(axis=1)
        steps[:-1] &= ~cells[1:, -self.n :].any(axis=1)
        return replace(self, steps=steps)

    def after_rests(self, starts: Array, rests: Array, length: int) -> "Samples":
        """The log in which each of these rows is preceded by so many rows of a raw `[u; x]`."""
        still = self.signals[starts]
        centre = np.zeros(self.size) if self.centre is None else self.centre
        still[:, self.u[0] :] = rests - centre[self.u[0] :]
        places = starts.repeat(length)
        return replace(
            self,
            signals=np.insert(self.signals, places, still.repeat(length, axis=0), axis=0),
            steps=np.insert(self.steps, places, values=True),
            assumed=np.insert(np.zeros_like(self.steps), places, values=True),
        )

    def logged_rows(self, rows: Array) -> Array:
        """The numbers that these rows have in the log, which lacks the assumed ones."""
        return rows if self.assumed is None else rows - self.assumed.cumsum()[rows]

    def with_constant(self) -> "Samples":
        """The log with a constant regressor, whether or not it holds raw values."""
        return replace(self, centre=np.zeros(self.size)) if self.centre is None else self

    def centred(self) -> "Samples":
        """The log about its mean, so that sizes are those of the signals' movements.

        To spare memory it takes over `signals`, and changes them.
        """
        centre = self.signals.mean(axis=0, where=self.steps[:, None])
        return replace(self, signals=np.subtract(self.signals, centre, self.signals), centre=centre)
