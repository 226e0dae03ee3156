"""The disk margin over frequency."""

from typing import TYPE_CHECKING

import numpy as np

from lqrframe.deployment.controller import Controller
from lqrframe.model.constraints.margin import MarginConstraint
from lqrframe.numerics.margins.disk import LARGEST, disk_phase
from lqrframe.plots.drawing import axes_or_new
from lqrframe.verification.result import DesignResult, as_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLAT = 0.01  # a curve that moves less than this share of its range has nothing more to show


def margins(result: DesignResult | Controller, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the disk margin at each frequency, as the error of phase that all inputs may have.

    A dot marks the least, which is ``margins().disk``. A dashed line shows what the problem's
    `MarginConstraint` requires.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.plots.margins(lq.solve(lq.examples.cart_pole())).get_xlabel()
    'frequency (rad/s)'
    """
    design = result.result if isinstance(result, Controller) else as_result(result)
    disk, dt = result.margins().disk, design.model.dt
    frequencies, sizes = disk.curve
    phases = np.degrees(2 * np.arctan(sizes / 2))

    ax, positive = axes_or_new(ax), frequencies > 0
    color = ax.semilogx(frequencies[positive], phases[positive])[0].get_color()
    # The curve levels off at both ends. A least value out there is marked at the edge.
    moving = _FLAT * np.ptp(phases) <= np.minimum(abs(phases - phases[0]), abs(phases - phases[-1]))
    shown = frequencies[positive & moving] if (positive & moving).any() else frequencies[positive]
    low, high = shown.min() / 3, frequencies[-1] if dt != 0 else shown.max() * 3
    low_gain, high_gain = disk.gain
    label = f"least: {disk.phase:.3g}°, or a gain of {low_gain:.3g} to {high_gain:.3g}"
    worst = np.clip(frequencies[sizes.argmin()], low, high)
    ax.plot(worst, disk.phase, "o", color=color, clip_on=False, label=label)

    if limits := [c for c in design.problem.constraints if isinstance(c, MarginConstraint)]:
        required = disk_phase(max(each.size for each in limits))
        ax.axhline(required, color="C3", linestyle="--", label=f"required: {required:.3g}°")
    top = max(disk_phase(LARGEST), min(phases.max(), 180))
    unit = "rad/step" if dt is None else "rad/s"
    ax.set(xlim=(low, high), ylim=(0, 1.05 * top), title="Disk margin at the plant's inputs")
    ax.set(xlabel=f"frequency ({unit})", ylabel="phase margin (degrees)")
    ax.grid(color="0.92")
    ax.legend(fontsize="small")
    return ax
