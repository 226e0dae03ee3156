"""What all plots share."""

import numbers
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lqrframe.numerics.linalg import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


MOST_NAMES = 24  # more labels than this overlap
FEW = 10  # lines that matplotlib's own colours tell apart, and whose legend fits inside a plot
BACKGROUND: dict[str, Any] = {"color": "0.75", "linewidth": 0.6, "zorder": 1.5}
_DECADES = 100  # values that span this factor can be on a logarithmic axis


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


def palette(count: int) -> list[Any]:
    """So many colours, of which no two are the same."""
    from matplotlib import colormaps

    if count <= FEW:
        return [f"C{i}" for i in range(count)]
    strong, pale = (colormaps["tab20"](range(first, 20, 2)) for first in (0, 1))
    dark = colormaps["turbo"](np.linspace(0, 1, max(count - 20, 1))) * [0.6, 0.6, 0.6, 1]
    return [tuple(color) for color in np.vstack([strong, pale, dark])[:count]]


def largest(sizes: Array, count: int) -> list[int]:
    """The positions of the largest few, in their own order."""
    return sorted(np.argsort(-np.nan_to_num(sizes), kind="stable")[:count].tolist())


def name_lines(ax: "Axes", lines: Sequence[Any], names: Sequence[str]) -> None:
    """Add a legend. A long one goes beside the plot, if the figure's layout makes room there."""
    labels, figure = [literal(name) for name in names], ax.figure.figure
    if len(lines) > FEW and figure.get_layout_engine() is not None:
        ax.legend(lines, labels, fontsize="x-small", loc="upper left", bbox_to_anchor=(1, 1))
    elif lines:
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
    elif spans_decades(x[x != 0]) and _is_more_even_in_logarithms(np.unique(x[x != 0])):
        if x.all():
            ax.set_xscale("log")
        elif x.max() >= 10 * _DECADES * x[x != 0].min():  # a zero speaks for a linear axis
            ax.set_xscale("symlog", linthresh=x[x != 0].min())
    order = np.argsort(x, kind="stable")
    return x[order], order


def spans_decades(values: Array) -> bool:
    """Whether the finite values are positive, and the smallest would be lost on a linear axis."""
    values = values[np.isfinite(values)]
    return bool(len(values) and 0 < _DECADES * values.min() <= values.max())


def _is_more_even_in_logarithms(x: Array) -> bool:
    """Values in equal steps from near zero span decades too, and belong on a linear axis."""
    linear, logarithmic = (np.diff(places).max() / np.ptp(places) for places in (x, np.log(x)))
    return bool(logarithmic < linear)
