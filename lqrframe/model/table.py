"""Pick runs out of a table of named columns. Nothing is dropped or guessed in silence."""

import datetime
import numbers
import re
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np

from lqrframe.errors import InvalidProblemError, warn
from lqrframe.errors.wording import listing, quoted, suggestion
from lqrframe.model.inputs import as_list
from lqrframe.numerics.linalg import Array

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_WITH_COMMA = re.compile(r"[+-]?[\d. ]*,\d+([eE][+-]?\d+)?")
_JITTER = 0.05
_OR_SPLIT = "or pass split_at_gaps=True to start a new run there"


def read_table(
    table: Any, states: Any, inputs: Any, run: Any, time: Any, split_at_gaps: bool
) -> tuple[list[Array], list[Array], float | None, list[str], list[str]]:
    """The arguments of `Trajectories`."""
    columns, states, inputs = _Columns(table), as_list(states), as_list(inputs)
    if not states or not inputs:
        raise InvalidProblemError("states and inputs must each name at least one column.")
    x, u = columns.matrix(states, "states"), columns.matrix(inputs, "inputs")
    clock = None if time is None else columns.seconds(time)
    runs = [np.arange(len(x))] if run is None else columns.runs(run, timed=time is not None)
    dt = None if clock is None else _period(clock, runs, time)

    x_missing, u_missing = (np.asarray(np.isnan(part).any(axis=1)) for part in (x, u))
    pieces = []
    for rows in runs:
        # One flag per step from a row to the next. A run's last input drives nothing.
        broken = x_missing[rows[:-1]] | u_missing[rows[:-1]] | x_missing[rows[1:]]
        if broken.any() and not split_at_gaps:
            row = rows[x_missing[rows] | u_missing[rows]][0]
            name = (states + inputs)[np.isnan(np.append(x[row], u[row])).argmax()]
            _refuse(name, row, f"the cell is empty. Fill it in, {_OR_SPLIT}.")
        if clock is not None and dt is not None:
            broken |= _jumps(clock, rows, dt, time, split_at_gaps)
        if len(rows) == 1 and not split_at_gaps:
            _refuse(run, rows[0], "this run has one row, and needs two. Remove or relabel it.")
        pieces += [part for part in np.split(rows, np.flatnonzero(broken) + 1) if len(part) > 1]
    if not pieces:
        raise InvalidProblemError("table has no two complete rows in succession, so no sample.")
    if unused := len(x) - sum(map(len, pieces)):
        warn(f"{unused} of {len(x)} rows are left out: they are incomplete or lie between gaps.")
    x_runs, u_runs = [_take(x, rows) for rows in pieces], [_take(u, rows[:-1]) for rows in pieces]
    return x_runs, u_runs, dt, [*map(str, states)], [*map(str, inputs)]


def _take(values: Array, rows: Array) -> Array:
    contiguous = rows[-1] - rows[0] + 1 == len(rows)
    return values[rows[0] : rows[-1] + 1] if contiguous else values[rows]


def _refuse(column: object, row: int, complaint: str) -> NoReturn:
    raise InvalidProblemError(f"Column {quoted(column)}, row {row} (counting from 0): {complaint}")


def _period(clock: Array, runs: list[Array], time: object) -> float:
    steps = np.concatenate([np.diff(clock[rows]) for rows in runs])
    steps = np.sort(steps[steps > 0])
    if not steps.size:
        raise InvalidProblemError(
            f"Column {quoted(time)}: time never rises within a run. Sort the rows."
        )
    typical = steps[(len(steps) - 1) // 2]
    return float(f"{steps[np.abs(steps / typical - 1) <= _JITTER].mean():.12g}")


def _jumps(clock: Array, rows: Array, dt: float, time: object, split_at_gaps: bool) -> Array:
    steps = np.diff(clock[rows])
    uneven: Array = ~(np.abs(steps / dt - 1) <= _JITTER)
    # A step that is too short is no gap: the rows are out of order, repeated or unevenly sampled.
    refused = uneven & (steps < dt) if split_at_gaps else uneven
    if refused.any():
        k = int(refused.argmax())
        if np.isnan(steps[k]):
            row = rows[np.isnan(clock[rows])][0]
            _refuse(time, row, f"the cell is empty. Fill it in, {_OR_SPLIT}.")
        if steps[k] <= 0:
            remedy = "Sort the rows and remove repeats, or name a run column if a run starts here."
        else:
            remedy = f"Resample the log evenly{f', {_OR_SPLIT}' * bool(steps[k] > dt)}."
        complaint = f"time is uneven: it moves by {steps[k]:g} where the period is {dt:g}."
        _refuse(time, rows[k + 1], f"{complaint} {remedy}")
    return uneven


def _is_empty(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    try:
        return cell is None or bool(cell != cell)
    except TypeError:  # pandas.NA refuses to be a truth value
        return True


class _Columns:
    def __init__(self, table: Any) -> None:
        names = getattr(getattr(table, "dtype", None), "names", None)
        if not (names or hasattr(table, "keys")):
            raise InvalidProblemError(
                f"table must be a DataFrame or a dict of columns, but is a {type(table).__name__}. "
                "Read a file with pandas first."
            )
        self.table, self.names = table, list(names or table.keys())
        self.length: int | None = None

    def raw(self, name: object, argument: str) -> Array:
        if name not in self.names:
            merged = len(self.names) == 1 and str(name) in str(self.names[0])
            raise InvalidProblemError(
                f"{argument} names the column {quoted(name)}, which the table lacks."
                f"{suggestion(name, self.names)} It has {listing(map(quoted, self.names))}."
                + " Read the file with the right separator."
                * merged
            )
        cells = self.table[name]
        if isinstance(cells, np.ma.MaskedArray):
            cells = cells.tolist()
        column = np.asarray(cells, dtype=None if hasattr(cells, "dtype") else object)
        column = column[:, 0] if column.shape[1:] == (1,) else column
        if column.ndim != 1 or not column.size:
            raise InvalidProblemError(
                f"Column {quoted(name)} must be one column of cells, but has shape {column.shape}. "
                "Check that it has rows, and that no two columns share the name."
            )
        self.length = self.length or len(column)
        if len(column) != self.length:
            raise InvalidProblemError(
                f"Column {quoted(name)} has {len(column)} rows, but the others have {self.length}. "
                "Give every column one cell per row."
            )
        return column

    def matrix(self, names: list[Any], argument: str) -> Array:
        return np.column_stack([_numbers(self.raw(name, argument), name) for name in names])

    def seconds(self, name: object) -> Array:
        column = self.raw(name, "time")
        first = next((cell for cell in column if not _is_empty(cell)), None)
        if column.dtype.kind in "mM":
            elapsed: Array = (column - first) / np.timedelta64(1, "s")
            return elapsed
        if not isinstance(first, datetime.datetime | datetime.timedelta):
            return _numbers(column, name, " Convert dates and times with pandas.to_datetime.")
        seconds = np.full(len(column), np.nan)
        for row, cell in enumerate(column):
            try:
                seconds[row] = np.nan if _is_empty(cell) else (cell - first).total_seconds()
            except (TypeError, AttributeError):
                _refuse(name, row, f"{quoted(cell)} is not a time like the others. Correct it.")
        return seconds

    def runs(self, name: object, timed: bool) -> list[Array]:
        labels = self.raw(name, "run")
        if labels.dtype.kind not in "iub":
            for row, label in enumerate(labels.tolist()):
                if _is_empty(label):
                    _refuse(name, row, "the cell is empty. Give every row the label of its run.")
        edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1), len(labels)]
        blocks: dict[object, list[Array]] = {}
        for start, end in pairwise(edges):
            if labels[start] in blocks and not timed:
                _refuse(
                    name,
                    start,
                    f"run {labels[start]} resumes after another. Give each run its own label, or "
                    "name a time column so that the parts can be joined.",
                )
            blocks.setdefault(labels[start], []).append(np.arange(start, end))
        return [np.concatenate(parts) for parts in blocks.values()]


def _numbers(column: Array, name: object, hint: str = "") -> Array:
    """The column in doubles, with NaN for its empty cells."""
    if column.dtype.kind in "biuf":
        values = column.astype(float, copy=False)
    else:
        cells = column.astype(str) if column.dtype.kind in "mM" else column
        values = np.empty(len(cells))
        for row, cell in enumerate(cells.tolist()):
            if isinstance(cell, numbers.Real) or _NUMBER.fullmatch(str(cell).strip()):
                values[row] = float(cell)
            elif _is_empty(cell):
                values[row] = np.nan
            else:
                _refuse_text(cells, name, row, hint)
    if np.isinf(values).any():
        _refuse(name, int(np.isinf(values).argmax()), "the value is infinite. Correct or empty it.")
    return values


def _refuse_text(cells: Array, name: object, row: int, hint: str) -> NoReturn:
    text = str(cells[row])
    if _WITH_COMMA.fullmatch(text.strip()):
        remedy = "If that is a decimal comma, read the file with decimal=','."
    elif row == 0 and not hint:
        remedy = "If this is a row of units, skip it when reading the file, as with skiprows=[1]."
    else:
        remedy = f"Correct the cell or remove the row.{hint}"
    _refuse(name, row, f"{text!r} is not a number. {remedy}")
