"""The period of a log's clock, and where samples are missing."""

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import quoted
from lqrframe.model.tables.columns import refuse
from lqrframe.numerics.linalg import Array

OR_SPLIT = "or pass split_at_gaps=True to start a new run there"

_CATCHING_UP = 4  # rows within which late stamps are back on time, if no sample was lost
_WINDOW, _DRIFT = 40, 0.05  # over so many steps, the period may be off by this share


def period(clock: Array, runs: list[Array], name: object) -> float:
    """The mean step, over those that lose no sample."""
    steps = np.concatenate([np.diff(clock[rows]) for rows in runs])
    rising = np.sort(steps[steps > 0])
    if not rising.size:
        raise InvalidProblemError(
            f"Column {quoted(name)}: time never rises within a run. Sort the rows."
        )
    # Rounded stamps take steps of two sizes, so the median may be off by a third.
    rough = rising[rising < 1.75 * rising[(len(rising) - 1) // 2]].mean()
    even = ~np.concatenate([_uneven(clock[rows], rough) for rows in runs])
    return float(f"{steps[even].mean() if even.any() else rough:.12g}")


def _uneven(times: Array, dt: float) -> Array:
    """The steps that are nearer to another number of periods than to one, and not made up for."""
    steps = np.diff(times) / dt
    uneven: Array = ~(np.abs(steps - 1) < 0.5)
    if (suspect := np.flatnonzero(uneven & (steps > 0))).size:
        # Stamps come late, and then catch up. After a lost sample, they all stay a period behind.
        lateness, nearby = times / dt - np.arange(len(times)), np.arange(_CATCHING_UP)
        before = np.fmin.reduce(lateness.take(suspect[:, None] - nearby, mode="clip"), axis=1)
        after = np.fmin.reduce(lateness.take(suspect[:, None] + 1 + nearby, mode="clip"), axis=1)
        uneven[suspect] = np.abs(after - before) >= 0.5
    return uneven


def gaps(clock: Array, rows: Array, dt: float, name: object, split_at_gaps: bool) -> Array:
    """For each step of a run, whether time jumps there. What cannot be split is refused."""
    steps, uneven = np.diff(clock[rows]), _uneven(clock[rows], dt)
    require_order(clock, rows, name, split_at_gaps)
    refused = uneven
    if split_at_gaps:
        # A step that is too short is no gap, unless a loop is catching up after a long one.
        latest = np.maximum.accumulate(np.where(steps < dt / 2, 0, np.arange(len(steps))))
        refused = uneven & (steps < dt) & ~(steps[latest] > 1.5 * dt)
    if refused.any():
        k = int(refused.argmax())
        refuse(
            name,
            rows[k + 1],
            f"time is uneven: it moves by {steps[k]:g} where the period is {dt:g}. "
            f"{_resample(dt)}{f', {OR_SPLIT}' * bool(steps[k] > dt)}.",
        )
    _require_steady_rate(np.where(uneven, dt, steps), rows, dt, name)
    return uneven


def require_order(clock: Array, rows: Array, name: object, split_at_gaps: bool) -> None:
    """Refuse a run in which time does not rise, or is missing where the run cannot be split."""
    times = clock[rows]
    if (backward := np.flatnonzero((steps := np.diff(times)) <= 0)).size:
        refuse(
            name,
            rows[backward[0] + 1],
            f"time is uneven: it moves by {steps[backward[0]]:g}. Sort the rows and remove "
            "repeats, or name a run column if a run starts here.",
        )
    if np.isnan(times).any() and not split_at_gaps:
        refuse(name, rows[np.isnan(times)][0], f"the cell is empty. Fill it in, {OR_SPLIT}.")


def _resample(dt: float) -> str:
    return f"Pass dt={dt:.3g} to resample the log evenly"


def _require_steady_rate(steps: Array, rows: Array, dt: float, name: object) -> None:
    window, elapsed = min(_WINDOW, len(steps)), np.append(0, steps.cumsum())
    if not window:
        return
    spans = elapsed[window:] - elapsed[:-window]
    excess = np.abs(spans / dt - window)
    if excess.max() > 1 + _DRIFT * window:  # jitter at the two ends may add a period
        k = int(excess.argmax())
        refuse(
            name,
            rows[k],
            f"time is uneven: from here the period is {spans[k] / window:g}, and overall it is "
            f"{dt:g}. {_resample(dt)}.",
        )
