"""Put a run that was logged at uneven times on an even grid."""

import numpy as np

from lqrframe.errors import InvalidProblemError, warn
from lqrframe.errors.wording import quoted
from lqrframe.numerics.linalg import Array

_GAP = 1.5  # periods: a longer step is nearer to two of them than to one
_LONG = 10  # periods: past this, a straight line is a poor guess at what the states did
_FINER = 2  # new rows to each logged one, from which on most samples are made up
_FINEST = 20  # and from which on the period is taken for a mistake
_ROUNDING = 1e-6  # of a period: a stamp this near the grid is on it


def jumps(times: Array, dt: float, usual: float) -> Array:
    """For each step, whether it is a gap beside both the new period and the usual step."""
    jumped: Array = ~(np.diff(times) < _GAP * max(dt, usual))
    return jumped


def check_resampling(
    clock: Array, runs: list[Array], dt: float, usual: float, name: object
) -> None:
    """Say so if many of the new samples would be guesses, before any is made."""
    starts = np.concatenate([rows[:-1] for rows in runs])
    steps = np.concatenate([np.diff(clock[rows]) for rows in runs])
    longest = f"{steps.max():g} after row {starts[steps.argmax()]} (counting from 0)"
    has_gap = steps.max() > _LONG * max(dt, usual)
    split = "Pass split_at_gaps=True to start a new run there."
    if steps.mean() > _FINEST * dt:
        cause = f"Give dt in the column's own unit, in which it moves by about {usual:g} a row."
        raise InvalidProblemError(
            f"dt is {dt:g}, which would make {steps.sum() / dt:.3g} samples from the "
            f"{len(steps):,} in column {quoted(name)}. "
            + (cause if usual > _FINEST * dt or not has_gap else f"It jumps by {longest}. {split}")
        )
    if usual > _FINER * dt:
        warn(
            f"dt is {dt:g}, but column {quoted(name)} moves by about {usual:g} a row. Most samples "
            "are then interpolated, and the fit seems more certain than it is. Use a longer dt."
        )
    if has_gap:
        warn(
            f"Column {quoted(name)} jumps by {longest}, and the samples within are interpolated. "
            + split
        )


def resample(times: Array, values: Array, n: int, dt: float) -> tuple[Array, Array]:
    """The values at every `dt` from the first time, and the old row at or before each new one.

    The first `n` columns are states, which are interpolated. The others are held from each row to
    the next, and are averaged over each period. Their last row drives nothing, and is NaN.
    """
    ticks = (times - times[0]) / dt
    ticks = np.where(np.abs(ticks - ticks.round()) < _ROUNDING, ticks.round(), ticks)
    grid = np.arange(np.floor(ticks[-1]) + 1)
    first, last = ticks.searchsorted(grid, "right") - 1, ticks.searchsorted(grid[1:]) - 1
    even = np.full((len(grid), values.shape[1]), np.nan)
    for new, old in zip(even.T[:n], values.T[:n], strict=True):
        new[:] = np.interp(grid, ticks, old)
    for new, old in zip(even.T[n:], values[:-1].T[n:], strict=True):
        area = np.append(0, np.cumsum((old - old[0]) * np.diff(ticks)))
        changes = np.cumsum(np.diff(old, prepend=old[0]) != 0)
        # A value that was held for a whole period stays exactly what it was.
        is_held = changes[first[:-1]] == changes[last]
        new[:-1] = np.where(is_held, old[last], old[0] + np.diff(np.interp(grid, ticks, area)))
    return even, first
