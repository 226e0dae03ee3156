"""A table's time column: its stamps, in whatever form, as seconds."""

import datetime
import re
from typing import Any

import numpy as np

from lqrframe.errors.wording import quoted
from lqrframe.model.tables.columns import as_numbers, is_empty, number_in, refuse
from lqrframe.numerics.linalg import Array

_HOUR, _DAY = 3600, 86_400
_EPOCH = datetime.datetime(1970, 1, 1)
_ON_A_CLOCK = re.compile(
    r"(?:(\d{1,8}) days?,? )?(\d{1,9}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?", re.ASCII
)
_ON_A_STOPWATCH = re.compile(r"(\d+):(\d\d([.,]\d+)?)", re.ASCII)
_CONVERT = " Convert other forms of dates and times with pandas.to_datetime, giving their format."


def as_seconds(column: Array, name: object) -> Array:
    """Numbers as they are, and stamps as seconds from the first. Empty cells are NaN."""
    first = next((cell for cell in column if not is_empty(cell)), None)
    if column.dtype.kind in "mM" and first is not None:
        return _elapsed(column, name)
    if (stopwatch := _from_stopwatch(column, first, name)) is not None:
        return stopwatch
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
        _unwrap(seconds, _DAY)
    return seconds


def _elapsed(column: Array, name: object) -> Array:
    """NumPy's own times, in any of its units."""
    unit, count = np.datetime_data(column.dtype)
    if unit == "generic":
        refuse(name, 0, "these spans of time have no unit. Give them one, or make them numbers.")
    if unit in "YM":  # which are of no fixed length
        column, unit, count = column.astype(f"{column.dtype.kind}8[s]"), "s", 1
    missing = np.isnat(column)
    ticks = np.where(missing, np.nan, (column - column[missing.argmin()]).astype(np.int64))
    finer = {"ms": 1e3, "us": 1e6, "ns": 1e9, "ps": 1e12, "fs": 1e15, "as": 1e18}
    coarser = {"m": 60, "h": _HOUR, "D": _DAY, "W": 7 * _DAY}
    seconds: Array = ticks * count * coarser.get(unit, 1) / finer.get(unit, 1)
    return seconds


def _from_stopwatch(column: Array, first: Any, name: object) -> Array | None:
    """Stamps of the form `mm:ss.s`, if some have that fraction. Without any, they are `hh:mm`."""
    if not (isinstance(first, str) and _ON_A_STOPWATCH.fullmatch(first.strip())):
        return None
    seconds, has_fraction = np.full(len(column), np.nan), False
    for row, cell in enumerate(column):
        if is_empty(cell):
            continue
        text = str(cell).strip()
        if parts := _ON_A_STOPWATCH.fullmatch(text):
            seconds[row] = 60 * float(parts[1]) + float(parts[2].replace(",", "."))
            has_fraction |= bool(parts[3])
        elif has_fraction and _ON_A_CLOCK.fullmatch(text) and (stamp := _stamp(text)):
            seconds[row] = stamp[1].total_seconds()  # the hours appear once there are some
        elif has_fraction:
            refuse(name, row, f"{quoted(cell)} is not a time like the others. Correct it.")
        else:
            return None
    if not has_fraction:
        return None
    seconds -= seconds[np.isnan(seconds).argmin()]
    _unwrap(seconds, _HOUR)
    return seconds


def _unwrap(seconds: Array, turn: float) -> None:
    """Count the turns of a clock that starts again from zero."""
    known = ~np.isnan(seconds)
    seconds[known] += turn * np.cumsum(np.diff(seconds[known], prepend=0) < -turn / 2)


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
