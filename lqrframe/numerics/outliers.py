"""Wild cells in a log: values, such as a sensor's -999, that the plant never had.

A large value is not enough. A kick to the plant lasts, a large input has an effect, and a
transient decays as the model says. A wild cell does none of that.
"""

from collections.abc import Iterator

import numpy as np

from lqrframe.numerics.lagged import LaggedFit
from lqrframe.numerics.linalg import Array, nonzero, norm
from lqrframe.numerics.order import choose_order
from lqrframe.numerics.regression import EXACT
from lqrframe.numerics.samples import Samples

_FAR = 6  # times the range of a signal's middle 80%, which is 15 standard deviations if normal
_SPIKE = 12  # standard deviations of the one-step residual
_LOCAL = 10  # times the median residual nearby, as noise may be larger in a part of the log
_NEARBY = np.array([*range(-9, -1), *range(2, 10)])
_PATIENCE = 200  # steps within which an input must show an effect
_SURVEYED = 10_000  # rows that give the usual sizes
_BLOCK = 2048


def wild_cells(samples: Samples) -> Array:
    """For each cell of `samples.signals`, whether it is wild."""
    signals = samples.signals
    surveyed = signals[samples.rows(-1, _SURVEYED)]
    middle, spread, quantum = np.transpose([_usual_sizes(column) for column in surveyed.T])
    far: Array = signals > middle + _FAR * spread
    far |= signals < middle - _FAR * spread
    far[~samples.steps, : -samples.n] = False  # inputs that drive nothing
    wild = np.zeros_like(far)

    # A far cell would pull the fit to itself, and so hide its residual.
    trusted = samples.without(far).with_constant()
    if trusted.count(0) < 3 * samples.width(0) + 10:
        return wild
    judge = _Judge(samples, LaggedFit.of(trusted, 0, capped=True), quantum[samples.x])
    # So would a smaller spike, where states move alike. The step that leads to it gives it away.
    if (suspects := judge.suspects(trusted)).any():
        refit = LaggedFit.of(trusted.without(suspects), 0, capped=True)
        judge = _Judge(samples, refit, quantum[samples.x])
    stretches = [*_stretches(far)]
    for column, first, last in stretches:
        if column >= samples.x[0]:
            wild[first : last + 1, column] = judge.is_cut_off(column, first, last, middle[column])
    wild |= _unexplained_by_lags(samples.without(wild), judge.spikes(samples.without(wild)))
    sound = samples.without(wild).steps
    for column, first, last in stretches:
        if column < samples.x[0]:
            excess = np.abs(signals[first : last + 1, column] - middle[column]).max()
            after = first + np.flatnonzero(sound[first : last + _PATIENCE])
            shown = judge.response(after, far, middle, column, spread[column])
            wild[first : last + 1, column] = shown < max(2, 0.1 * excess / spread[column])
    return wild


def _unexplained_by_lags(samples: Samples, spikes: Array) -> Array:
    """The spikes as cells, less those that are only a hidden state's answer to a sudden input."""
    cells = np.pad(spikes, [(0, 0), (samples.size - samples.n, 0)])
    if not spikes.any() or not (lags := choose_order(clean := samples.without(cells)).lags):
        return cells
    fit = LaggedFit.of(clean.with_constant(), lags, capped=True)
    noise = np.linalg.norm(fit.regression.noise_root, axis=0)
    rows = np.flatnonzero(spikes.any(axis=1))
    rows = rows[samples.depth[rows - 1] >= lags][:_SURVEYED]
    if rows.size:
        missed = np.abs(fit.residuals(rows - 1))
        rounding = EXACT * np.abs(samples.signals[rows, -samples.n :])
        cells[rows, -samples.n :] &= missed > _SPIKE / 2 * noise + rounding
    return cells


def _usual_sizes(column: Array) -> tuple[float, float, float]:
    """The middle, the range of the middle 80%, and the resolution of a signal."""
    # A code for "no reading" may fill many rows, but it is only one of the distinct values.
    distinct = np.unique(column)
    values = distinct if len(distinct) >= 20 else np.sort(column)
    low, middle, high = values[[len(values) // 10, len(values) // 2, -1 - len(values) // 10]]
    quantum = np.diff(distinct).min() if len(distinct) > 2 else np.ptp(distinct)
    if high == low:  # it rests most of the time, so its few other levels are the measure
        return middle, (quantum if len(distinct) > 2 else np.inf), quantum
    return middle, high - low, quantum


def _stretches(cells: Array) -> Iterator[tuple[int, int, int]]:
    """The column, first row and last row of each unbroken stretch of flagged cells."""
    for column in np.flatnonzero(cells.any(axis=0)).tolist():
        edges = np.flatnonzero(np.diff(cells[:, column], prepend=False, append=False))
        for first, end in edges.reshape(-1, 2).tolist():
            yield column, first, end - 1


class _Judge:
    """The one-step fit to the cells that are beyond doubt, and the size of its residuals."""

    def __init__(self, samples: Samples, fit: LaggedFit, quantum: Array) -> None:
        self.signals, self.steps, self.n = samples.signals, samples.steps, samples.n
        self.constant, self.weights = fit.coefficients[:, 0], fit.coefficients[:, 1:].T
        rows = fit.samples.rows(0, _SURVEYED)
        sizes = np.sort(np.abs(self.residuals(rows)), axis=0)[: -max(2, len(rows) // 50)]
        rounding = EXACT * np.abs(self.signals[rows, -self.n :]).max(axis=0)
        noise = np.sqrt(np.mean(sizes**2, axis=0))
        self.noise = nonzero(np.max([noise, quantum / 2, rounding], axis=0))

    def predict(self, signals: Array) -> Array:
        following: Array = signals @ self.weights + self.constant
        return following

    def residuals(self, rows: Array) -> Array:
        """Of the steps that start at these rows."""
        missed: Array = self.signals[rows + 1, -self.n :] - self.predict(self.signals[rows])
        return missed

    def suspects(self, trusted: Samples) -> Array:
        """The cells of the few rows that are predicted worst, if that is far worse than usual."""
        rows, cells = trusted.rows(0, _SURVEYED), np.zeros(self.signals.shape, bool)
        misses = np.abs(self.residuals(rows) / self.noise).max(axis=1)
        worst = np.argsort(-misses)[: len(rows) // 50]
        cells[rows[worst[misses[worst] > _SPIKE / 2]] + 1, -1] = True
        return cells

    def is_cut_off(self, column: int, first: int, last: int, middle: float) -> bool:
        """Whether a state leaps to its far values and back, in a way that the fit cannot tell."""
        values, state = self.signals[:, column], column - len(self.weights) + self.n
        edges = [(first - 1, first), (last, last)]  # a step, and its far row
        edges = [(step, row) for step, row in edges if step >= 0 and self.steps[step]]
        if not edges:
            return False
        if self.steps[last]:  # after a real kick, the plant goes on from the far value
            onward = self.residuals(np.array([last]))
            ignoring = onward + (values[last] - middle) * self.weights[column]
            if norm(onward / self.noise) < 0.3 * norm(ignoring / self.noise):
                return False
        steps, rows = np.transpose(edges)
        leaps, missed = np.abs(values[steps + 1] - values[steps]), self.residuals(steps)[:, state]
        abrupt = leaps > 0.7 * np.abs(values[rows] - middle)
        unexplained = np.abs(missed) > np.maximum(0.1 * leaps, _SPIKE * self.noise[state])
        return bool(abrupt.all() and unexplained.any())

    def spikes(self, sound: Samples) -> Array:
        """Single states far from their prediction, that the next row knows nothing of."""
        spikes = np.zeros((len(self.steps), self.n), bool)
        middles = sound.rows(1)  # with a step that leads in, and one that leads on
        for start in range(0, len(middles), _BLOCK):
            rows = middles[start : start + _BLOCK]
            jump = self.residuals(rows - 1)
            if not (found := np.abs(jump) > _SPIKE * self.noise).any():
                continue
            chosen = found.any(axis=1)
            rows, jump, found = rows[chosen], jump[chosen], found[chosen]
            onward = self.residuals(rows)
            skipping = np.abs(onward + jump @ self.weights[-self.n :])  # from the row before
            found &= skipping < 0.3 * np.abs(jump)
            spoilt = np.abs(onward / self.noise).max(axis=1, keepdims=True)
            found &= spoilt > np.maximum(_SPIKE / 2, 3 * skipping / self.noise)
            near = middles.take(middles.searchsorted(rows)[:, None] + _NEARBY, mode="clip")
            usual = np.median(np.abs(self.residuals(near)), axis=1)
            spikes[rows] = found & (np.abs(jump) > _LOCAL * usual)
        return spikes

    def response(self, rows: Array, far: Array, middle: Array, column: int, spread: float) -> float:
        """How far the states stray from a run without the far inputs, in ordinary surprises.

        One of those is the noise, plus what an ordinary value in this column would have done.
        """
        excess = np.where(far[rows], self.signals[rows] - middle, 0)[:, : -self.n]
        strayed = self.residuals(rows) + excess @ self.weights[: -self.n]
        ordinary = self.noise + spread * np.abs(self.weights[column])
        return float(np.abs(strayed / ordinary).max(initial=0))
