"""Tests of whether a logged input is what acted on the plant: at that row, and in proportion."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from lqrframe.numerics.arx.fit import ARXFit
from lqrframe.numerics.arx.regression import EXACT, Regression
from lqrframe.numerics.arx.samples import Samples
from lqrframe.numerics.linalg import Array, nonzero

_MOST_ROWS, _MOST_CELLS = 10_000, 1e6  # that are tested; a fault that matters shows in far fewer
_SPARE_ROWS = 60  # beyond the unknowns, for the tests to hold
_CLEAR = 3.7  # standard errors, one way: a chance of 1e-4
_UNCLEAR = 1e-3  # the chance that noise alone shows an input to push one way
_SHARE = 0.05  # of an input's first effect: less than this, a row early, is no misalignment
_KNOTS = 0.05, 0.2, 0.4, 0.6, 0.8, 0.95  # quantiles of an input at which its slope may change
_CHANCE = 1e-6  # that a linear input seems bent
_BENT = 1.5  # the ratio of the steepest slope to the flattest that is worth a word
_DISTORTED = 0.07  # of an input, in root mean square: a narrower dead band hardly moves the fit
_DOUBT = 2  # standard errors that are allowed for in each of the two


class Bend(NamedTuple):
    """The stretches of an input's range in which it has much less effect than in another.

    Attributes
    ----------
    stretches : list of (low, high)
        In the log's own values, like the next two.
    least, greatest : float
        The ends of the range.
    slope : float
        In the flattest of them, as a share of that in the steepest.
    """

    stretches: list[tuple[float, float]]
    least: float
    greatest: float
    slope: float


class InputTests:
    """An ARX model's residuals, set against regressors that a sound log has no use for."""

    @classmethod
    def of(cls, samples: Samples, lags: int) -> "InputTests | None":
        """None if the log is too short to tell."""
        samples, width = samples.with_constant(), samples.width(lags)
        rows = samples.rows(lags, max(min(_MOST_ROWS, _MOST_CELLS / width), 3 * width))
        if len(rows) < width + _SPARE_ROWS:
            return None
        whole = Regression.of(samples.blocks(rows, lags), width, samples.n)
        return cls(ARXFit(samples, lags, rows, whole))

    def __init__(self, fit: ARXFit) -> None:
        self.fit, self.samples, self.rows = fit, fit.samples, fit.rows
        regressors = self.samples.cut(fit.rows, fit.lags)[:, fit.regressors]
        self.basis = regressors @ np.linalg.inv(fit.regression.root)
        sizes = nonzero(np.linalg.norm(fit.whole.targets, axis=0))
        _, spreads, turn = np.linalg.svd(fit.regression.targets[-self.samples.n :] / sizes)
        self.whiten = (turn / sizes).T / (spreads + EXACT)
        self.residuals = fit.residuals(fit.rows) @ self.whiten

    def is_late(self, column: int) -> bool:
        """Whether the input of the next row explains the next state, and feedback is not why.

        Feedback reads that state, and so ties the two as well. But from a noisy sensor it neither
        holds an input steady nor makes it white. A relay or a slow controller does hold its input,
        but it pushes against the state, where an input that is logged late seems to push with it.
        """
        now, following = (self.samples.signals[self.rows + k, column] for k in (0, 1))
        novel = self._unexplained(following[:, None])
        if np.linalg.norm(novel) <= 10 * EXACT * np.linalg.norm(following):
            return False  # it follows from the past, as a ramp does
        is_white = _score(now, following[:, None]).item() < _CLEAR
        if not is_white and np.mean(now == following) <= 0.5:
            return False
        effect = self._first_effect(column, is_white=is_white)
        early, covariance = _regress(novel, self.residuals @ effect)
        return bool(early.item() > max(_CLEAR * covariance.item() ** 0.5, _SHARE * effect @ effect))

    def _first_effect(self, column: int, *, is_white: bool) -> Array:
        """Which way an input pushes the whitened states, or zeros if that is not clear."""
        samples = self.samples
        effect: Array = self._effects(column)[0]
        error = np.linalg.norm(self.fit.spread_root[:, 1 + column]) / len(self.rows) ** 0.5
        if effect @ effect > error**2 * chdtri(samples.n, _UNCLEAR):
            return effect
        # A late white input leaves the fit nothing to see, but its covariance with the state lasts.
        now, states = samples.signals[self.rows, column], samples.signals[self.rows + 1]
        if not is_white or _score(now, states[:, samples.x]).max() < _CLEAR:
            return 0 * effect
        now = now - now.mean()
        lasting: Array = now @ states[:, samples.x] / (now @ now) @ self.whiten
        return lasting

    def bend(self, column: int) -> Bend | None:
        """Where the input's effect flattens, if it does so clearly and by much.

        One shape serves all lags, each through the fit's own coefficient. It is tested on the
        combination of states that feels the input most.
        """
        samples, knots, effects = self.samples, self._knots(column), self._effects(column)
        if not knots.size or not effects.any():
            return None
        felt = np.linalg.svd(effects, full_matrices=False)[2][0]
        hinges = self._hinges(column, effects @ felt)
        # The fit's own slope, which counts as 1, holds a share of each hinge already.
        shares = self._slopes_on(column, hinges, effects @ felt)
        to_slopes = np.tri(len(knots) + 1, len(knots), -1) - shares
        tested = np.column_stack([self._unexplained(hinges), self.residuals @ felt])
        if _flat_parts(tested, to_slopes) is None:
            return None

        # Under feedback an input moves with the other signals, and could be blamed for their bends.
        others = [self._hinges(each, np.ones(1)) for each in (*samples.d, *samples.x)]
        others += [self._hinges(u, self._effects(u) @ felt) for u in samples.u if u != column]
        rivals = np.hstack(others)
        if len(rivals) < self.basis.shape[1] + rivals.shape[1] + _SPARE_ROWS:
            return None
        rivals = self._unexplained(rivals / nonzero(np.linalg.norm(rivals, axis=0)))
        tested -= rivals @ np.linalg.lstsq(rivals, tested, rcond=EXACT)[0]
        if (found := _flat_parts(tested, to_slopes)) is None:
            return None

        assert samples.centre is not None
        values = samples.signals[self.rows, column] + samples.centre[column]
        edges = np.concatenate([[values.min()], knots + samples.centre[column], [values.max()]])
        is_flat, slopes = found
        acting = np.interp(values, edges, np.append(0, np.cumsum(slopes * np.diff(edges))))
        if 1 - np.corrcoef(values, acting)[0, 1] ** 2 < _DISTORTED**2:
            return None
        ends = edges[np.flatnonzero(np.diff(is_flat, prepend=False, append=False))].reshape(-1, 2)
        return Bend([*map(tuple, ends.tolist())], edges[0], edges[-1], slopes[is_flat].min())

    def _slopes_on(self, column: int, targets: Array, weights: Array) -> Array:
        """The multiple of an input's weights by lag that the model would fit to each target."""
        places = self.samples.columns(np.array([column]), 0, self.fit.lags)
        coefficients = (self.fit.spread_root.T @ (self.basis.T @ targets))[places]
        past = self._past(column, len(weights))
        signal = (past - past.mean(axis=0)) @ weights
        slopes: Array = signal @ past @ coefficients / (signal @ signal)
        return slopes

    def _past(self, column: int, count: int) -> Array:
        past: Array = self.samples.signals[self.rows[:, None] - np.arange(count), column]
        return past

    def _effects(self, column: int) -> Array:
        """An input's coefficients on the whitened states, with a row for each lag."""
        places = self.samples.columns(np.array([column]), 0, self.fit.lags)
        effects: Array = self.fit.coefficients[:, places].T @ self.whiten
        return effects

    def _knots(self, column: int) -> Array:
        """Values of a signal that have others on both sides. Two levels have none between them."""
        values = self.samples.signals[self.rows, column]
        knots = np.unique(np.quantile(values, _KNOTS, method="nearest"))
        inner: Array = knots[(knots > values.min()) & (knots < values.max())]
        return inner

    def _hinges(self, column: int, weights: Array) -> Array:
        """`Σⱼ weights[j] max(s(k - j) - knot, 0)` for each knot of a signal."""
        past = self._past(column, len(weights))
        hinges = [np.maximum(past - knot, 0) @ weights for knot in self._knots(column)]
        return np.reshape(hinges, (-1, len(past))).T

    def _unexplained(self, columns: Array) -> Array:
        left: Array = columns - self.basis @ (self.basis.T @ columns)
        return left


def _score(signal: Array, others: Array) -> Array:
    """The correlation of a signal with each of some others, in standard errors of a white one's."""
    signal, others = signal - signal.mean(), others - others.mean(axis=0)
    score: Array = np.abs(signal @ others) / nonzero(signal.std() * np.linalg.norm(others, axis=0))
    return score


def _regress(regressors: Array, target: Array) -> tuple[Array, Array]:
    """The coefficients, and a covariance that holds whether or not the noise is even."""
    solver = np.linalg.pinv(regressors, rtol=EXACT)
    coefficients = solver @ target
    squares = (target - regressors @ coefficients) ** 2
    usual, uneven = squares.mean() * solver @ solver.T, solver * squares @ solver.T
    return coefficients, usual if usual.trace() > uneven.trace() else uneven


def _flat_parts(tested: Array, to_slopes: Array) -> tuple[Array, Array] | None:
    """Which parts of a range are clearly flat, and each slope as a share of the steepest.

    `tested` holds the hinges and then the residual. None if it shows no bend worth a word.
    """
    bends, covariance = _regress(tested[:, :-1], tested[:, -1])
    if bends @ np.linalg.pinv(covariance) @ bends <= chdtri(len(bends), _CHANCE):
        return None
    slopes = 1 + to_slopes @ bends
    doubt = _DOUBT * np.sqrt(np.abs(np.diag(to_slopes @ covariance @ to_slopes.T)))
    steepest = np.argmax(slopes - doubt)
    is_flat = _BENT * np.maximum(slopes + doubt, 0) < slopes[steepest] - doubt[steepest]
    if not is_flat.any():
        return None
    # Once there is a flat part, a neighbour need only look flat to belong to it.
    looks_flat = _BENT * slopes < slopes[steepest]
    stretch = np.cumsum(~looks_flat)
    parts = looks_flat & np.isin(stretch, stretch[is_flat])
    return parts, np.maximum(slopes, 0) / slopes[steepest]
