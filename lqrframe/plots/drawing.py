"""What all plots share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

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
