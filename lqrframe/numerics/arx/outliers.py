"""Outliers in a log: values, such as a sensor's -999, that the plant never had.

A large value is not enough. A kick to the plant lasts, a large input has an effect, and a
transient decays as the model says. An outlier does none of that.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lqrframe.numerics.arx.fit import ARXFit
from lqrframe.numerics.arx.order import choose_order
from lqrframe.numerics.arx.regression import EXACT
from lqrframe.numerics.arx.samples import Samples
from lqrframe.numerics.linalg import Array, nonzero, norm

_FAR = 6  # times the range of a signal's middle 80%, which is 15 standard deviations if normal
_SPIKE = 12  # standard deviations of the one-step residual
_LOCAL = 10  # times the median residual nearby, as noise may be larger in a part of the log
_NEARBY = np.array([range(-21, -1), range(2, 22)])  # each side alone, for the edge of such a part
_SLIGHT = 0.01  # of a signal's range: a smaller spike is harmless, and may be a rounded digit
_HABIT = 3  # distinct far inputs with an effect; fewer may be a code, or have met a kick
_RANGE = 4  # the range of the middle 80% over the median distance from the middle, if normal
_PATIENCE = 200  # steps within which an input must show an effect
_SURVEYED = 10_000  # rows that give the usual sizes
_BLOCK = 2048


class _Sizes(NamedTuple):
    """For each signal: its middle, the range of its middle 80%, and its resolution."""

    middle: Array
    spread: Array
    quantum: Array


def find_outliers(samples: Samples) -> Array:
    """For each cell of `samples.signals`, whether it is an outlier."""
    surveyed = samples.signals[samples.rows(-1, _SURVEYED)]
    sizes = _Sizes(*np.transpose([_usual_sizes(column) for column in surveyed.T]))
    judge = _Judge.of(samples, sizes)
    if judge and (driven := judge.driven_rows()).size:
        # The plant rests for most of the log, so the rows that drive it give the measure.
        active = samples.signals[driven]
        active[:, samples.x] = samples.signals[driven + 1][:, samples.x]
        reach = [np.median(np.unique(column)) for column in np.abs(active - sizes.middle).T]
        spread = np.maximum(sizes.spread, _RANGE * np.array(reach))
        judge = _Judge.of(samples, sizes._replace(spread=spread))
    if judge is None:
        return np.zeros(samples.signals.shape, bool)
    found = judge.cut_off_states()
    found |= _unexplained_by_lags(samples.without(found), judge.spikes(samples.without(found)))
    return found | judge.idle_inputs(samples.without(found))


def _unexplained_by_lags(samples: Samples, spikes: Array) -> Array:
    """The spikes as cells, less those that are only a hidden state's answer to a sudden input."""
    cells = np.pad(spikes, [(0, 0), (samples.size - samples.n, 0)])
    if not spikes.any() or not (lags := choose_order(clean := samples.without(cells)).lags):
        return cells
    fit = ARXFit.of(clean.with_constant(), lags, capped=True)
    noise = np.linalg.norm(fit.regression.noise_root, axis=0)
    rows = np.flatnonzero(spikes.any(axis=1))
    rows = rows[samples.depth[rows - 1] >= lags][:_SURVEYED]
    if rows.size:
        missed = np.abs(fit.residuals(rows - 1))
        rounding = EXACT * np.abs(samples.signals[rows, -samples.n :])
        cells[rows, -samples.n :] &= missed > _SPIKE / 2 * noise + rounding
    return cells


def _usual_sizes(column: Array) -> tuple[float, float, float]:
    """One signal's part of `_Sizes`."""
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

    @classmethod
    def of(cls, samples: Samples, sizes: _Sizes) -> "_Judge | None":
        """None if too few samples are beyond doubt."""
        far: Array = samples.signals > sizes.middle + _FAR * sizes.spread
        far |= samples.signals < sizes.middle - _FAR * sizes.spread
        far[~samples.steps, : -samples.n] = False  # inputs that drive nothing
        # A far cell would pull the fit to itself, and so hide its residual.
        trusted = samples.without(far).with_constant()
        if trusted.count(0) < 3 * samples.width(0) + 10:
            return None
        judge = cls(samples, sizes, far, trusted)
        # So would a smaller spike, where states move alike. The step to it gives it away.
        if (suspects := judge.suspects(trusted)).any():
            return cls(samples, sizes, far, trusted.without(suspects))
        return judge

    def __init__(self, samples: Samples, sizes: _Sizes, far: Array, trusted: Samples) -> None:
        self.samples, self.far, (self.middle, self.spread, quantum) = samples, far, sizes
        self.signals, self.steps, self.n = samples.signals, samples.steps, samples.n
        stretches = [*_stretches(far)]
        self.far_inputs = [each for each in stretches if each[0] < samples.x[0]]
        self.far_states = stretches[len(self.far_inputs) :]
        fit = ARXFit.of(trusted, 0, capped=True)
        self.constant, self.weights = fit.coefficients[:, 0], fit.coefficients[:, 1:].T
        rows = trusted.rows(0, _SURVEYED)
        misses = np.sort(np.abs(self.residuals(rows)), axis=0)[: -max(2, len(rows) // 50)]
        rounding = EXACT * np.abs(self.signals[rows, -self.n :]).max(axis=0)
        noise = np.sqrt(np.mean(misses**2, axis=0))
        self.noise = nonzero(np.max([noise, quantum[samples.x] / 2, rounding], axis=0))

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

    def cut_off_states(self, *, unprovoked: bool = False) -> Array:
        """As cells. If `unprovoked`, without those that come right after a far input."""
        cells = np.zeros_like(self.far)
        for column, first, last in self.far_states:
            if not (unprovoked and self.far[first - 1, : -self.n].any()):
                cells[first : last + 1, column] = self.is_cut_off(column, first, last)
        return cells

    def is_cut_off(self, column: int, first: int, last: int) -> bool:
        """Whether a state leaps to its far values and back, in a way that the fit cannot tell."""
        values, state = self.signals[:, column], column - len(self.weights) + self.n
        middle = self.middle[column]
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
        slight = np.nan_to_num(_SLIGHT * self.spread[-self.n :], posinf=0)
        for start in range(0, len(middles), _BLOCK):
            rows = middles[start : start + _BLOCK]
            jump = self.residuals(rows - 1)
            if not (found := np.abs(jump) > np.maximum(_SPIKE * self.noise, slight)).any():
                continue
            chosen = found.any(axis=1)
            rows, jump, found = rows[chosen], jump[chosen], found[chosen]
            onward = self.residuals(rows)
            skipping = np.abs(onward + jump @ self.weights[-self.n :])  # from the row before
            found &= skipping < 0.3 * np.abs(jump)
            spoilt = np.abs(onward / self.noise).max(axis=1, keepdims=True)
            found &= spoilt > np.maximum(_SPIKE / 2, 3 * skipping / self.noise)
            near = middles.take(middles.searchsorted(rows)[:, None, None] + _NEARBY, mode="clip")
            usual = np.median(np.abs(self.residuals(near)), axis=2).max(axis=1)
            spikes[rows] = found & (np.abs(jump) > _LOCAL * usual)
        return spikes

    def idle_inputs(self, sound: Samples) -> Array:
        """The cells of far inputs that have far less effect than their size calls for."""
        cells = np.zeros_like(self.far)
        for column, first, last in self.far_inputs:
            excess = np.abs(self.signals[first : last + 1, column] - self.middle[column]).max()
            least = max(2, 0.1 * excess / self.spread[column])
            cells[first : last + 1, column] = self.response(sound, column, first, last) < least
        return cells

    def driven_rows(self) -> Array:
        """The rows of far inputs that move the plant, if most do and they are no single code."""
        if not self.far_inputs:
            return np.arange(0)
        sound = self.samples.without(self.cut_off_states(unprovoked=True))
        driving = np.zeros_like(self.far)
        for column, first, last in self.far_inputs:
            shown = self.response(sound, column, first, last)
            driving[first : last + 1, column] = shown > _SPIKE / 2
        values = self.signals[driving]
        if len(np.unique(values)) < _HABIT or 2 * len(values) < self.far[:, : -self.n].sum():
            return np.arange(0)
        return np.flatnonzero(driving.any(axis=1))

    def response(self, sound: Samples, column: int, first: int, last: int) -> float:
        """How far the states then stray from a run without the far inputs, in ordinary surprises.

        One of those is the noise, plus what an ordinary value in this column would have done.
        """
        rows = first + np.flatnonzero(sound.steps[first : last + _PATIENCE])
        excess = np.where(self.far[rows], self.signals[rows] - self.middle, 0)[:, : -self.n]
        strayed = self.residuals(rows) + excess @ self.weights[: -self.n]
        ordinary = self.noise + self.spread[column] * np.abs(self.weights[column])
        return float(np.abs(strayed / ordinary).max(initial=0))
