"""Labelled input, such as a pandas Series, put in the order of the signals that it names."""

from collections.abc import Sequence
from typing import Any

Labels = tuple[tuple[str, ...] | None, ...]  # for each axis, if they are text


def labels_of(value: Any) -> Labels:
    """The labels along each axis of a Series or a DataFrame. Empty for anything else."""
    if hasattr(value, "iloc"):
        axes = [list(axis) for axis in value.axes]
    elif hasattr(value, "columns"):  # a polars frame labels its columns only
        axes = [[None], list(value.columns)]
    else:
        return ()
    return tuple(tuple(axis) if all(isinstance(k, str) for k in axis) else None for axis in axes)


def positions(labels: Sequence[str] | None, *signals: Sequence[str]) -> list[int] | None:
    """Where each signal is among the labels, if those are the names of one of these groups."""
    for names in signals if labels else ():
        if labels and len(labels) == len(names) == len({*labels}) and {*labels} == {*names}:
            return [labels.index(name) for name in names]
    return None


def by_labels(value: Any, *signals: Sequence[str]) -> Any:
    """`value`, with each axis whose labels are the names of a group of signals put in their order.

    Other labels say nothing about the order, so those axes are read by position.
    """
    for axis, labels in enumerate(labels_of(value)):
        if order := positions(labels, *signals):
            value = value.take(order, axis) if hasattr(value, "iloc") else value[:, order]
    return value
