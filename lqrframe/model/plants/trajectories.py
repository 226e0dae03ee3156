"""A plant known only by a log of its states and inputs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import quoted, shape_of
from lqrframe.model.arguments import MAX_SIZE, as_array, as_list, as_period, as_signal_names
from lqrframe.model.plants.base import Dynamics
from lqrframe.model.tables.reader import read_table
from lqrframe.numerics.linalg import Array


class Trajectories(Dynamics):
    """A logged experiment, recorded under any controller.

    The logged signals need not be the plant's whole state: see `DesignProblem.with_history`.

    Parameters
    ----------
    states, inputs : array_like or list of array_like
        One run, with time along the rows, or a list of runs. The input in row `k` takes the state
        in row `k` to the next, so the last row of inputs may be absent.
    dt : float, optional
        The sampling period, for time axes and python-control systems.
    state_names, input_names : sequence of str, optional
    disturbances : array_like or list of array_like, optional
        Measured signals that act on the plant but are not ours to set, laid out like `inputs`.
        The fit allows for them, and the gain does not read them.
    offset : bool, default False
        Take raw values, and fit a constant term. Otherwise they are deviations from an equilibrium.
    drop_outliers : bool, default False
        Leave out the samples that an outlier touches, such as a sensor's -999.
    disturbance_names : sequence of str, optional

    Attributes
    ----------
    states, inputs : tuple of ndarray
        One array per run. The inputs have one row fewer than the states.
    n_states, n_inputs, n_samples : int
        A sample is one step from a state to the next.

    Examples
    --------
    >>> import lqrframe as lq
    >>> log = lq.Trajectories(states=[[1.0], [2.5], [4.0]], inputs=[[0.5], [-1.0]])
    >>> log.n_samples
    2
    """

    defined_by = ("states", "inputs")

    states: tuple[Array, ...]
    inputs: tuple[Array, ...]
    disturbances: tuple[Array, ...] | None
    disturbance_names: tuple[str, ...]
    offset: bool
    drop_outliers: bool
    n_samples: int
    # The table's row for each row of the runs. It serves messages: neither compared nor pickled.
    table_rows: Array | None = None

    def __init__(
        self,
        states: Any,
        inputs: Any,
        dt: float | None = None,
        state_names: Sequence[str] | None = None,
        input_names: Sequence[str] | None = None,
        disturbances: Any = None,
        offset: bool = False,
        drop_outliers: bool = False,
        disturbance_names: Sequence[str] | None = None,
    ) -> None:
        if not (many := _is_many(states)):
            runs = [_as_run(states, inputs, "")]
        elif not hasattr(inputs, "__len__") or len(inputs) != len(states):
            raise InvalidProblemError(
                f"states is a list of {len(states)} runs, so inputs must be a list of as many."
            )
        else:
            runs = [_as_run(states[i], inputs[i], f"[{i}]") for i in range(len(states))]
        n, m = (signals.shape[1] for signals in runs[0])
        for i, (x, u) in enumerate(runs):
            if (x.shape[1], u.shape[1]) != (n, m):
                raise InvalidProblemError(
                    f"states[{i}] and inputs[{i}] have {x.shape[1]} and {u.shape[1]} columns, "
                    f"but the first run has {n} and {m}. Every run needs the same signals."
                )
        x_names, u_names = as_signal_names(state_names, input_names, n, m)
        d = None if disturbances is None else _as_disturbances(disturbances, runs, many)
        d_names = _as_disturbance_names(disturbance_names, d[0].shape[1] if d else 0)
        self._keep(
            states=tuple(x for x, _ in runs),
            inputs=tuple(u for _, u in runs),
            dt=as_period(dt),
            state_names=None if state_names is None else x_names,
            input_names=None if input_names is None else u_names,
            disturbances=d,
            offset=_as_switch(offset, "offset"),
            drop_outliers=_as_switch(drop_outliers, "drop_outliers"),
            disturbance_names=None if disturbance_names is None else d_names,
        )
        self._set(state_names=x_names, input_names=u_names, n_states=n, n_inputs=m)
        self._set(disturbance_names=d_names, n_samples=sum(len(u) for u in self.inputs))

    @classmethod
    def from_table(
        cls,
        table: Any,
        states: Sequence[str | int],
        inputs: Sequence[str | int],
        run: str | int | None = None,
        time: str | int | None = None,
        *,
        split_at_gaps: bool = False,
        disturbances: Sequence[str | int] | None = None,
        offset: bool = False,
        drop_outliers: bool = False,
        dt: float | None = None,
    ) -> Trajectories:
        """Pick a log out of a table by column names.

        Parameters
        ----------
        table : pandas or polars DataFrame, dict of columns, or matrix
            The columns of a matrix, such as one from a ``.mat`` file, go by number, from 0.
        states, inputs : list of str
            The columns to use. They also become the signals' names.
        run : str, optional
            A column that says which run each row belongs to.
        time : str, optional
            A column or an index of numbers or time stamps, which gives the period. Stamps may
            jitter or be rounded. Unless `dt` is given, no sample may be missing.
        split_at_gaps : bool, default False
            Start a new run after a jump in time or a row with an empty cell, instead of raising.
        disturbances : list of str, optional
            The columns of measured signals that act on the plant but are not ours to set.
        offset, drop_outliers : bool, default False
            As for `Trajectories`.
        dt : float, optional
            Without `time`, the period. With it, the period to resample an uneven log to: states are
            interpolated, and inputs and disturbances are averaged as held signals.

        Examples
        --------
        >>> import lqrframe as lq
        >>> table = {"t": [0, 0.5, 1], "level": [1, 2, 2.5], "valve": [1, 0, 1]}
        >>> log = lq.Trajectories.from_table(table, ["level"], ["valve"], time="t")
        >>> log.dt, log.state_names
        (0.5, ('level',))
        """
        signals = {"states": states, "inputs": inputs, "disturbances": disturbances}
        arguments, rows = read_table(table, signals, run, time, split_at_gaps, as_period(dt))
        log = cls(**arguments, offset=offset, drop_outliers=drop_outliers)
        vars(log).update(table_rows=rows)
        return log


def _as_switch(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InvalidProblemError(f"{name} must be True or False, but is {quoted(value)}.")
    return bool(value)


def _as_disturbances(value: Any, runs: list[tuple[Array, Array]], many: bool) -> tuple[Array, ...]:
    if many and (not hasattr(value, "__len__") or len(value) != len(runs)):
        raise InvalidProblemError(
            f"states is a list of {len(runs)} runs, so disturbances must be a list of as many."
        )
    kept: list[Array] = []
    for i, (x, u) in enumerate(runs):
        name = f"disturbances[{i}]" if many else "disturbances"
        d = _as_signals(value[i] if many else value, name)
        if len(d) not in (len(x), len(u)) or (kept and d.shape[1] != kept[0].shape[1]):
            raise InvalidProblemError(
                f"{name} is {shape_of(d)}, but needs {len(x)} or {len(u)} rows, like its states or "
                "inputs, and the same columns in every run."
            )
        kept.append(d[: len(u)])
    return tuple(kept)


def _as_disturbance_names(value: Any, count: int) -> tuple[str, ...]:
    names = [f"d[{i}]" for i in range(count)] if value is None else as_list(value)
    if len(names) != count or not all(isinstance(name, str) for name in names):
        raise InvalidProblemError(
            f"disturbance_names must be a list of {count} names, but is {quoted(value)}."
        )
    return tuple(names)


def _is_many(states: Any) -> bool:
    if not isinstance(states, list | tuple):
        return getattr(states, "ndim", 0) == 3
    first = states[0] if states else None
    if isinstance(first, list | tuple):
        return bool(first) and hasattr(first[0], "__len__")
    return getattr(first, "ndim", 0) == 2


def _as_run(states: Any, inputs: Any, which: str) -> tuple[Array, Array]:
    x, u = _as_signals(states, f"states{which}"), _as_signals(inputs, f"inputs{which}")
    if len(x) - len(u) not in (0, 1) or len(x) < 2:
        turned = any(a - b in (0, 1) and a > 1 for a in x.shape for b in u.shape if b > 1)
        raise InvalidProblemError(
            f"states{which} is {shape_of(x)} and inputs{which} is {shape_of(u)}. Rows are time: "
            "states needs two or more, and inputs as many or one fewer."
            + " One or both look transposed: transpose them."
            * turned
        )
    if x.shape[1] > len(x) and x.shape[1] - u.shape[1] in (0, 1) and x.shape[1] > 10 * len(x):
        raise InvalidProblemError(
            f"states{which} is {shape_of(x)} and inputs{which} is {shape_of(u)}, which look "
            "transposed. Rows are time and columns are signals: transpose them."
        )
    return x, u[: len(x) - 1]


def _as_signals(value: Any, name: str) -> Array:
    shape: tuple[int, ...] = getattr(value, "shape", ())
    if len(shape) == 2 and shape[1] > max(shape[0], MAX_SIZE):
        raise InvalidProblemError(
            f"{name} has {shape[1]:,} columns and looks transposed. Rows are time and columns "
            "are signals: transpose it."
        )
    signals = as_array(value, name, tall=True)
    return signals if signals.ndim == 2 else signals.reshape(-1, 1)
