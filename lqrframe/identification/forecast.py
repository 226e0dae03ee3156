"""What a fit foretells of its own log, several steps ahead."""

from dataclasses import dataclass

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.model.history import read
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.numerics.arx.fit import ARXFit
from lqrframe.numerics.linalg import Array


@dataclass(frozen=True)
class Forecasts:
    """A stretch of a log's states, and models' forecasts of it. NaN parts the pieces.

    Attributes
    ----------
    rows : ndarray
        Of the runs laid end to end.
    logged : ndarray
    forecasts : list of ndarray
        One for each model, like `logged`.
    """

    rows: Array
    logged: Array
    forecasts: list[Array]


def forecast(log: Trajectories, lags: list[int], steps: int, start: int, length: int) -> Forecasts:
    """Run the fit with each number of lags on the logged inputs, afresh every `steps` rows."""
    samples = read(log).samples
    fits = [ARXFit.of(samples, p, capped=p > log.augmentation.lags) for p in lags]
    usable = samples.rows(max(lags))
    usable = usable[samples.logged_rows(usable) >= start][:length]
    if not usable.size:
        raise InvalidProblemError(f"start is {start:,}, which is past the log's last sample.")
    runs = np.split(usable, np.flatnonzero(np.diff(usable) > 1) + 1)
    pieces = [run[i : i + steps] for run in runs for i in range(0, len(run), steps)]
    centre = 0 if samples.centre is None else samples.centre[samples.x]

    def joined(parts: list[Array]) -> Array:
        gap = np.full((1, parts[0].shape[1]), np.nan)
        return np.vstack([rows for part in parts for rows in (part, gap)])

    spans = [np.append(piece, piece[-1] + 1) for piece in pieces]
    return Forecasts(
        joined([samples.logged_rows(span)[:, None] for span in spans]).ravel(),
        joined([samples.signals[span][:, samples.x] for span in spans]) + centre,
        [joined([_run(fit, piece) for piece in pieces]) + centre for fit in fits],
    )


def _run(fit: ARXFit, rows: Array) -> Array:
    """The states from the first of these rows on, each foretold from those before it."""
    samples, lags = fit.samples, fit.lags
    signals = samples.signals[rows[0] - lags : rows[-1] + 2].copy()
    constant = float(samples.centre is not None)
    with np.errstate(all="ignore"):
        for k in range(lags, len(signals) - 1):
            past = signals[k - lags : k + 1][::-1]
            signals[k + 1, samples.x] = fit.coefficients @ np.append(constant, past)
    states: Array = signals[lags:, samples.x]
    return states
