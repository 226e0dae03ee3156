"""How many lags a log calls for."""

from bisect import bisect_left
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from lqrframe.numerics.arx.fit import ARXFit
from lqrframe.numerics.arx.regression import EXACT
from lqrframe.numerics.arx.samples import Samples
from lqrframe.numerics.linalg import Array, nonzero

_USUAL_LAGS = 40  # more are tried only when a late echo of an input calls for them
_USUAL_WIDTH = 260  # regressors; the work grows with their square, and the bootstrap's faster
_MOST_WIDTH = 800  # to cover a dead time, or to give a wide log its first two lags
_SAMPLES_PER_UNKNOWN = 3  # the corrected AIC holds down to here
_CHANCE = 1e-3  # that a log of the full state seems to need lags
_ECHO = 5.5  # standard errors; among thousands of lags, chance reaches about 4
_EARLY = 2  # times as significant as an echo: such an early effect rules out a dead time
_LATEST_ECHO = 2000  # steps
_ECHO_CELLS = 2e6  # rows × states × inputs that are searched for one


class Echo(NamedTuple):
    """An input whose effect comes so many steps late."""

    input: int
    steps: int


@dataclass(frozen=True)
class Order:
    """What a comparison of models with more and more lags has found.

    Attributes
    ----------
    lags : int
        Of the best model in which the log tells the plant from a controller.
    wanted : int
        Of the best model. It is larger only if that is clearly better, but feedback hides it.
    determined : int or None
        An input that past signals determine in the best model, so that its effect is in doubt.
    echo : Echo or None
        A dead time that the log is too short or too wide to model.
    drift : ndarray
        For each state, the t-statistic of a constant term.
    """

    lags: int
    wanted: int
    determined: int | None
    echo: Echo | None
    drift: Array


def choose_order(samples: Samples, least: int = 0) -> Order:
    """Choose the lags by AIC. They stay at `least` unless more are clearly better."""
    # Lags could stand in for a missing constant, so here every model has one.
    samples = samples.with_constant()
    usual = max(2, min(_USUAL_LAGS, _USUAL_WIDTH // samples.size - 1))
    # All models are compared on the same rows, which in short runs the longest must not use up.
    top = max(least, _longest(samples, usual, samples.count(least) / 3))
    early = top // 2  # the last few lags can stand in for later ones, if an input moves slowly
    while True:
        widest = ARXFit.of(samples, top, capped=True)
        if not (echo := _echo(widest, early)):
            break
        # The response goes on after it begins, so leave room for that.
        longer = _longest(samples, echo.steps + max(usual // 2, echo.steps // 8), 0)
        if longer < echo.steps:
            break
        top, early = longer, (echo.steps + longer) // 2

    models = _NestedModels(widest)
    lags = wanted = models.best(least, top)
    determined = widest.determined_input(wanted) if wanted else None
    if determined is not None and wanted > least and widest.fed_back_input(wanted) is not None:
        unexcited = bisect_left(
            range(wanted), True, least + 1, key=lambda p: widest.fed_back_input(p) is not None
        )
        lags = models.best(least, unexcited - 1)
        if not models.is_better(wanted, lags):
            wanted, determined = lags, None
    return Order(lags, wanted, determined, echo, _drift(widest, lags))


def _longest(samples: Samples, lags: int, fewest: float) -> int:
    """The most lags, up to these, that the log can pay for and that leave `fewest` samples."""

    def is_too_long(p: int) -> bool:
        width = samples.width(p)
        needed = max(fewest, _SAMPLES_PER_UNKNOWN * width + samples.n)
        return width > _MOST_WIDTH or samples.count(p) < needed

    return bisect_left(range(1, lags + 1), True, key=is_too_long)


class _NestedModels:
    """The models with no lags up to those of the widest, whose factor serves them all."""

    def __init__(self, widest: ARXFit) -> None:
        self.widest, self.n, self.rows = widest, widest.samples.n, widest.whole.samples
        self.widths = np.array([widest.samples.width(p) for p in range(widest.lags + 1)])
        self.misfits = widest.whole.misfits(self.widths)

    def best(self, least: int, most: int) -> int:
        """By the AIC with its correction for few samples."""
        spare = np.maximum(self.rows - self.widths - self.n - 1, 1)
        criterion = self.misfits + self.n * (self.rows + self.widths) / spare
        best = least + int(criterion[least : most + 1].argmin())
        return best if self.is_better(best, least) else least

    def is_better(self, longer: int, shorter: int) -> bool:
        """By the likelihood-ratio test, with corrections for few samples and for uneven noise."""
        added = self.widths[longer] - self.widths[shorter]
        rows = self.rows - self.widths[longer] - (self.n - added + 1) / 2
        ratio = rows * (self.misfits[shorter] - self.misfits[longer])
        if longer <= shorter or ratio <= (needed := chdtri(self.n * added, _CHANCE)):
            return False
        first, end = self.widest.regressors.searchsorted(self.widths[[shorter, longer]])
        return bool(first == end or ratio > needed * self.widest.unevenness[first:end].mean())


def _echo(fit: ARXFit, early: int) -> Echo | None:
    """The input and the lag, past those of the fit, that its residual is most clearly tied to."""
    samples, noisy = fit.samples, fit.whole.unexplained > EXACT
    length = int(np.clip(_ECHO_CELLS // (samples.n * samples.m), 4096, 50_000))
    start = max(0, (len(samples.steps) - length) // 2)
    usable = samples.depth[start : start + length] >= fit.lags
    latest = min(_LATEST_ECHO, len(usable) // 2, int(samples.depth.max()))
    if latest <= fit.lags or not (noisy.any() and usable.any()):
        return None
    errors = np.zeros((len(usable), np.count_nonzero(noisy)))
    errors[usable] = fit.residuals(start + np.flatnonzero(usable))[:, noisy]
    size = 1 << (len(usable) + latest).bit_length()
    spectra = np.fft.rfft([errors.T, errors.T**2], size)

    inputs = samples.signals[start : start + length, samples.u]
    scores = np.zeros((samples.m, latest + 1))
    for score, u in zip(scores, (inputs - inputs.mean(axis=0)).T, strict=True):
        products = spectra * np.fft.rfft([[u], [u**2]], size).conj()
        sums, squares = np.fft.irfft(products, size)[..., : latest + 1]
        # Each sum is set against its own terms, so that a few large ones cannot pass for an echo.
        variance = squares + 1e-3 * squares.max(axis=1, keepdims=True)
        score[:] = (sums**2 / nonzero(variance)).max(axis=0)
    scores[:, : fit.lags + 1] = 0
    # A dead time leaves an input with no early effect. Beside a clear one, a faint echo is a mild
    # nonlinearity: in a shift-register sequence, the product of two shifts is another shift.
    for i in np.flatnonzero(scores.max(axis=1) > _ECHO**2).tolist():
        scores[i] *= _early_effect(fit, i, early) < _EARLY**2 * scores[i].max()
    echo = Echo(*divmod(int(scores.argmax()), latest + 1))
    return echo if scores[echo] > _ECHO**2 else None


def _early_effect(fit: ARXFit, index: int, lags: int) -> float:
    """The squared significance of an input's first few lags, for the state that feels them most."""
    samples, whole = fit.samples, fit.whole
    early = samples.columns(samples.u[[index]], 0, lags)
    is_early = np.isin(fit.regressors, early)
    last = whole.on(np.append(fit.regressors[~is_early], fit.regressors[is_early]))
    explained = last.targets[np.count_nonzero(~is_early) : last.width]
    noise = nonzero(np.linalg.norm(last.noise_root, axis=0))
    scores = ((explained / noise) ** 2).sum(axis=0)[whole.unexplained > EXACT]
    return float(scores.max() - len(explained))


def _drift(widest: ARXFit, lags: int) -> Array:
    whole, width = widest.whole, widest.samples.width(lags)
    wanted = np.append(0, whole.width + np.arange(widest.samples.n))
    constant, *_ = left = whole.leftover(np.arange(1, width), wanted).T
    novelty, spare = np.linalg.norm(constant), whole.samples - width
    if novelty < EXACT or spare < 10:  # a signal that never moves serves as the constant
        return np.zeros(widest.samples.n)
    along = left[1:] @ constant / novelty
    noise = np.linalg.norm(left[1:] - np.outer(along, constant / novelty), axis=1)
    drift: Array = np.abs(along) / np.maximum(noise / spare**0.5, EXACT)
    return drift
