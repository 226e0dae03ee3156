"""Labelled input, such as a pandas Series, put in the order of the signals that it names."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import listing
from lqrframe.model.value import Value
from lqrframe.numerics.linalg import Array

Labels = tuple[tuple[str, ...] | None, ...]  # for each axis, if they are text


class Labelled(Value):
    """Numbers that keep their labels until a plant says what those mean.

    `fixed` ones have been mixed with numbers that go by position, so they cannot be reordered.
    """

    values: Array
    labels: Labels
    fixed: bool

    def __init__(self, values: Array, labels: Labels, fixed: bool = False) -> None:
        values.setflags(write=False)
        self._keep(values=values, labels=labels, fixed=fixed)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        return f"<labelled {listing(next(filter(None, self.labels)), most=4)}>"


def labels_of(value: Any) -> Labels:
    """The labels along each axis of a Series or a DataFrame. Empty for anything else."""
    if type(value) is np.ndarray:
        return ()
    if isinstance(value, Labelled):
        return value.labels
    if hasattr(value, "iloc"):
        axes = [list(axis) for axis in value.axes]
    elif hasattr(value, "columns"):  # a polars frame labels its columns only
        axes = [[None], list(value.columns)]
    else:
        return ()
    return tuple(tuple(axis) if all(isinstance(k, str) for k in axis) else None for axis in axes)


def with_labels(checked: Array, given: Any) -> Array | Labelled:
    """What to keep of an argument: its checked numbers, with the labels that they came with."""
    if isinstance(given, Labelled):
        return given
    if not any(labels := labels_of(given)) or checked.size == 1:
        return checked
    return Labelled(checked.reshape(given.shape), labels)


def positions(labels: Sequence[str] | None, *signals: Sequence[str]) -> list[int] | None:
    """Where each signal is among the labels, if those are the names of one of these groups."""
    if not labels or any(tuple(labels) == tuple(names) for names in signals):
        return None
    for names in signals:
        if len(labels) == len(names) == len({*labels}) and {*labels} == {*names}:
            return [labels.index(name) for name in names]
    return None


def by_labels(value: Any, *signals: Sequence[str]) -> Any:
    """`value`, with each axis whose labels are the names of a group of signals put in their order.

    Other labels say nothing about the order, so those axes are read by position.
    """
    labels, is_fixed = labels_of(value), isinstance(value, Labelled) and value.fixed
    value = value.values if isinstance(value, Labelled) else value
    for axis, names in enumerate(labels):
        if order := positions(names, *signals):
            if is_fixed:
                raise InvalidProblemError(
                    f"The labels {listing(names or ())} are in another order than the plant's "
                    "signals, and stand beside a matrix without labels. Use the plant's order."
                )
            value = value.take(order, axis) if hasattr(value, "take") else value[:, order]
    return value


def rows_as_columns(square: Any) -> Any:
    """A frame whose two axes have the same labels, with both in one order."""
    labels = labels_of(square)
    return by_labels(square, labels[0]) if hasattr(square, "iloc") and labels[0] else square
