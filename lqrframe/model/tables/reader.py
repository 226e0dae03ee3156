"""Pick runs out of a table of named columns. No sample is dropped or guessed in silence."""

from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np

from lqrframe.errors import InvalidProblemError, warn
from lqrframe.errors.wording import quoted
from lqrframe.model.arguments import as_list
from lqrframe.model.tables.columns import Columns, as_numbers, is_empty, refuse
from lqrframe.model.tables.period import OR_SPLIT, gaps, period, require_order
from lqrframe.model.tables.resampling import check_resampling, jumps, resample
from lqrframe.model.tables.timestamps import as_seconds
from lqrframe.numerics.linalg import Array


def read_table(
    table: Any, signals: dict[str, Any], run: Any, time: Any, split_at_gaps: bool, dt: float | None
) -> tuple[dict[str, Any], Array]:
    """The arguments of `Trajectories`, and the table's row for each row of its runs.

    `signals` has the names of the columns for its states, inputs and disturbances.
    """
    columns = Columns(table)
    names = {kind: [] if given is None else as_list(given) for kind, given in signals.items()}
    if not names["states"] or not names["inputs"]:
        raise InvalidProblemError("states and inputs must each name at least one column.")
    chosen = [(name, kind) for kind in names for name in names[kind]]
    found = Counter(columns.find(name, kind) for name, kind in chosen)
    if len(found) < len(chosen):
        twice = found.most_common(1)[0][0]
        raise InvalidProblemError(f"The column {quoted(twice)} is named twice. Give it one role.")
    values = np.column_stack([as_numbers(columns.cells(*each), each[0]) for each in chosen])
    clock = None if time is None else as_seconds(columns.cells(time, "time"), time)

    empty, n = np.isnan(values), len(names["states"])
    filled = np.flatnonzero(~empty.all(axis=1))
    body = np.arange(filled[0], filled[-1] + 1) if filled.size else np.arange(len(values))
    runs = [body] if run is None else _runs(columns.cells(run, "run"), body, run, time is not None)
    usual = 0.0 if clock is None else period(clock, runs, time)

    incomplete, no_state, pieces = np.any(empty, axis=1), np.any(empty[:, :n], axis=1), []
    for rows in runs:
        # One flag per step from a row to the next. A run's last input drives nothing.
        broken = incomplete[rows[:-1]] | no_state[rows[1:]]
        if broken.any() and not split_at_gaps:
            row = rows[incomplete[rows]][0]
            name = chosen[empty[row].argmax()][0]
            refuse(name, row, f"the cell is empty or holds no value. Fill it in, {OR_SPLIT}.")
        if clock is not None and dt is None:
            broken |= gaps(clock, rows, usual, time, split_at_gaps)
        elif clock is not None and dt is not None:
            require_order(clock, rows, time, split_at_gaps)
            broken |= jumps(clock[rows], dt, usual) & split_at_gaps
        if len(rows) == 1 and run is not None and not split_at_gaps:
            refuse(run, rows[0], "this run has one row, and needs two. Remove or relabel it.")
        pieces += [part for part in np.split(rows, np.flatnonzero(broken) + 1) if len(part) > 1]
    if not pieces:
        raise InvalidProblemError("table has no two complete rows in succession, so no sample.")
    if clock is not None and dt is not None:
        check_resampling(clock, pieces, dt, usual, time)
        pieces, parts, origins = _resampled(clock, values, pieces, n, dt)
    else:
        parts, origins = [_take(values, rows) for rows in pieces], pieces
    if unused := len(body) - sum(map(len, pieces)):
        warn(f"{unused} of {len(body)} rows are left out: they are incomplete or lie between gaps.")

    arguments: dict[str, Any] = {"dt": dt or usual or None}
    edges = np.cumsum([0, *map(len, names.values())])
    for kind, (start, stop) in zip(names, pairwise(edges), strict=True):
        if names[kind]:
            end = None if kind == "states" else -1
            arguments[kind] = [part[:end, start:stop] for part in parts]
            arguments[f"{kind[:-1]}_names"] = [*map(columns.signal_name, names[kind])]
    return arguments, np.concatenate(origins)


def _resampled(
    clock: Array, values: Array, pieces: list[Array], n: int, dt: float
) -> tuple[list[Array], list[Array], list[Array]]:
    """The pieces that last for a period, their new values, and the table's row for each new one."""
    kept, parts, origins = [], [], []
    for rows in pieces:
        part, before = resample(clock[rows], _take(values, rows), n, dt)
        if len(part) > 1:
            kept.append(rows)
            parts.append(part)
            origins.append(rows[before])
    if not kept:
        raise InvalidProblemError(
            f"dt is {dt:g}, which is longer than every run. Give it in the time column's own unit, "
            "or in seconds for time stamps."
        )
    return kept, parts, origins


def _take(values: Array, rows: Array) -> Array:
    contiguous = rows[-1] - rows[0] + 1 == len(rows)
    return values[rows[0] : rows[-1] + 1] if contiguous else values[rows]


def _is_hashable(cell: object) -> bool:
    try:
        hash(cell)
    except (TypeError, ValueError):
        return False
    return True


def _runs(column: Array, body: Array, name: object, timed: bool) -> list[Array]:
    """The rows of each run. With a time column to check them, the parts of a run are joined."""
    labels = column[body]
    if labels.dtype.kind not in "iub":
        for row, label in zip(body, labels, strict=True):
            # A word such as "none" is a fair label.
            if not label.strip() if isinstance(label, str) else is_empty(label):
                refuse(name, row, "the cell is empty. Give every row the label of its run.")
            if not _is_hashable(label):
                refuse(name, row, f"{quoted(label)} is no label. Use a number or a word.")
    edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1), len(labels)]
    blocks: dict[object, list[Array]] = {}
    for start, end in pairwise(edges):
        if labels[start] in blocks and not timed:
            refuse(
                name,
                body[start],
                f"run {labels[start]} resumes after another. Give each run its own label, or "
                "name a time column so that the parts can be joined.",
            )
        blocks.setdefault(labels[start], []).append(body[start:end])
    return [np.concatenate(parts) for parts in blocks.values()]
