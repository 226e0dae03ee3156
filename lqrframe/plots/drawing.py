"""What all plots share."""

import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lqrframe.numerics.linalg import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


MOST_NAMES = 24  # more labels than this overlap


def axes_or_new(ax: "Axes | None") -> "Axes":
    """The axes given, or those of a new figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def literal(text: str) -> str:
    """Text that matplotlib reads neither as mathematics nor as a label to hide."""
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text.replace("$", r"\$")


def name_ticks(axis: Any, names: Sequence[str], **style: Any) -> None:
    """Label an axis with names, thinned out if there are many."""
    shown = range(0, len(names), 1 + (len(names) - 1) // MOST_NAMES)
    axis.set_ticks(shown, [literal(names[i]) for i in shown], fontsize="small", **style)


def name_lines(ax: "Axes", lines: Sequence[Any], names: Sequence[str]) -> None:
    """Add a legend, unless it would cover the plot."""
    if 0 < len(lines) <= MOST_NAMES:
        labels = [literal(name) for name in names]
        ax.legend(lines, labels, fontsize="small", ncols=1 + (len(lines) - 1) // 6)


def time_label(dt: float | None) -> str:
    """What a time axis counts. A continuous plant has a `dt` of zero."""
    return "step" if dt is None else "time (s)"


def place_values(ax: "Axes", values: Sequence[Any]) -> tuple[Array, Array]:
    """Rising places on the x axis for a sweep's values, and the row that belongs at each."""
    numeric = all(isinstance(v, numbers.Real) and np.isfinite(float(v)) for v in values)
    x = np.array(values if numeric else range(len(values)), dtype=float)
    if not numeric:
        name_ticks(ax.xaxis, [str(value) for value in values])
    order = np.argsort(x, kind="stable")
    return x[order], order
