"""A table's time column: its stamps as seconds, its period, and where samples are missing."""

import datetime
import re
from typing import Any

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import quoted
from lqrframe.model.tables.columns import as_numbers, is_empty, number_in, refuse
from lqrframe.numerics.linalg import Array

OR_SPLIT = "or pass split_at_gaps=True to start a new run there"

_DAY = 86_400
_EPOCH = datetime.datetime(1970, 1, 1)
_ON_A_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?", re.ASCII)
_CONVERT = " Convert other forms of dates and times with pandas.to_datetime, giving their format."
_CATCHING_UP = 4  # rows within which late stamps are back on time, if no sample was lost
_WINDOW, _DRIFT = 40, 0.05  # over so many steps, the period may be off by this share


def as_seconds(column: Array, name: object) -> Array:
    """Numbers as they are, and stamps as seconds from the first. Empty cells are NaN."""
    first = next((cell for cell in column if not is_empty(cell)), None)
    if column.dtype.kind in "mM" and first is not None:
        elapsed: Array = (column - first) / np.timedelta64(1, "s")
        return elapsed
    if (origin := None if number_in(first) is not None else _stamp(first)) is None:
        return as_numbers(column, name, _CONVERT)
    seconds = np.full(len(column), np.nan)
    for row, cell in enumerate(column):
        if is_empty(cell):
            continue
        stamp = _stamp(cell)
        if stamp is None or stamp[0] != origin[0]:
            refuse(name, row, f"{quoted(cell)} is not a time like the others. Correct it.")
        seconds[row] = (stamp[1] - origin[1]) / datetime.timedelta(seconds=1)
    if origin[0] == "time of day":
        known = ~np.isnan(seconds)
        seconds[known] += _DAY * np.cumsum(np.diff(seconds[known], prepend=0) < -_DAY / 2)
    return seconds


def _stamp(cell: Any) -> tuple[str, datetime.timedelta] | None:
    """The kind of a stamp, and how long it is after the origin of that kind."""
    if isinstance(cell, np.datetime64 | np.timedelta64):
        cell = cell.astype(f"{cell.dtype.kind}8[us]").item()
    if isinstance(cell, str):
        if parts := _ON_A_CLOCK.fullmatch(cell.strip()):
            days, hours, minutes, seconds = (float(x.replace(",", ".")) for x in parts.groups("0"))
            return "time of day", datetime.timedelta(days, seconds, hours=hours, minutes=minutes)
        cell = _from_iso(cell.strip().replace("/", "-"))
    if isinstance(cell, datetime.timedelta):
        return "span", cell
    if isinstance(cell, datetime.time):
        zone = cell.utcoffset() or datetime.timedelta()
        return "time of day", datetime.datetime.combine(_EPOCH, cell, None) - _EPOCH - zone
    if isinstance(cell, datetime.datetime):
        # Python subtracts two times of one zone by their clock faces, even across a clock change.
        zoned = cell.utcoffset()
        face = cell.replace(tzinfo=None) - _EPOCH
        return ("local", face) if zoned is None else ("zoned", face - zoned)
    return ("local", cell - _EPOCH.date()) if isinstance(cell, datetime.date) else None


def _from_iso(text: str) -> datetime.datetime | datetime.time | None:
    try:
        if text[2:3] == ":" and text[5:6] == ":":
            return datetime.time.fromisoformat(text)
        return datetime.datetime.fromisoformat(text)
    except ValueError:
        return None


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
    # A step that is too short is no gap: the rows are out of order, repeated or unevenly sampled.
    refused = uneven & (steps < dt) if split_at_gaps else uneven
    if refused.any():
        k = int(np.argmax(steps <= 0) if (steps <= 0).any() else refused.argmax())
        if np.isnan(steps[k]):
            row = rows[np.isnan(clock[rows])][0]
            refuse(name, row, f"the cell is empty. Fill it in, {OR_SPLIT}.")
        if steps[k] <= 0:
            remedy = "Sort the rows and remove repeats, or name a run column if a run starts here."
        else:
            remedy = f"Resample the log evenly{f', {OR_SPLIT}' * bool(steps[k] > dt)}."
        complaint = f"time is uneven: it moves by {steps[k]:g} where the period is {dt:g}."
        refuse(name, rows[k + 1], f"{complaint} {remedy}")
    _require_steady_rate(np.where(uneven, dt, steps), rows, dt, name)
    return uneven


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
            f"{dt:g}. Resample the log evenly.",
        )
