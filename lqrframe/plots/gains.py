"""One gain: its poles, its pattern and its energies."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.estimation.estimator import Estimator
from lqrframe.estimation.kalman import as_regulator
from lqrframe.model.constraints.pole import PoleConstraint
from lqrframe.numerics.linalg import Array
from lqrframe.plots.drawing import MOST_NAMES, axes_or_new, name_ticks
from lqrframe.verification.result import DesignResult, as_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def poles(result: DesignResult | Estimator, *, ax: Axes | None = None) -> Axes:
    """Plot the open-loop and closed-loop poles with the unit circle or the imaginary axis.

    Under fast sampling they crowd near 1, and the view closes in on them. Marginal modes that were
    left alone are boxed. An estimator shows the poles of its error. The region that a
    `PoleConstraint` allows is shaded.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.plots.poles(lq.solve(lq.examples.double_integrator())).get_title()
    'Poles'
    """
    label = "estimator" if isinstance(result, Estimator) else "closed loop"
    result = as_regulator(result) if isinstance(result, Estimator) else as_result(result)
    closed, opened = result.poles, np.linalg.eigvals(result.model.A)
    ax, both = axes_or_new(ax), np.append(closed, opened)
    ax.axhline(0, color="0.85", linewidth=0.8)
    draw_edge = _unit_circle if result.model.domain == "discrete" else _imaginary_axis
    draw_edge(ax, both[np.isfinite(both)])
    ax.plot(opened.real, opened.imag, "o", color="0.5", fillstyle="none", label="open loop")
    ax.plot(closed.real, closed.imag, "x", color="C0", markeredgewidth=2, label=label)
    if left := [mode.eigenvalue for mode in result.marginal_modes]:
        ax.plot(np.real(left), np.imag(left), "sC3", fillstyle="none", ms=12, label="left alone")
    is_shaded = _shade_region(ax, result)
    ax.set(xlabel="real", ylabel="imaginary", title="Poles")
    # The best place would shun the outline of the region, and so cover the poles within it.
    ax.legend(fontsize="small", loc="upper left" if is_shaded else "best")
    return ax


def _shade_region(ax: Axes, result: DesignResult) -> bool:
    regions = [each for each in result.problem.constraints if isinstance(each, PoleConstraint)]
    if not regions:
        return False
    decay = max(each.decay or 0 for each in regions)
    damping = min(max(each.damping or 0 for each in regions), 1 - 1e-9)
    slope, dt = damping / np.sqrt(1 - damping**2), result.model.dt
    view = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    far = 10 * np.abs([*view.values()]).max() if dt == 0 else np.pi / (dt or 1)
    frequencies = np.append(0, np.geomspace(1e-9 * far, far, 2000))
    edge = 1j * frequencies - np.maximum(decay, slope * frequencies)
    edge = np.append(edge, edge[-1] - far) if dt == 0 else np.exp(edge * (dt or 1))
    edge = np.append(edge, edge[::-1].conj())
    ax.fill(edge.real, edge.imag, color="C2", alpha=0.15, zorder=0, label="allowed")
    ax.set(**view)
    return True


def _unit_circle(ax: Axes, poles: Array) -> None:
    reach = np.abs(poles - 1).max()
    close_in = 0 < reach < 0.7
    circle = np.exp(1j * np.linspace(-1, 1, 721) * (2 * reach if close_in else np.pi))
    ax.plot(circle.real, circle.imag, color="0.4", linewidth=1, label="unit circle")
    if close_in:
        height = max(np.abs(poles.imag).max() + 0.2 * reach, 0.8 * reach)
        right = max(poles.real.max(), 1) + 0.2 * reach
        ax.set(xlim=(1 - 1.2 * reach, right), ylim=(-height, height))
    ax.set_aspect("equal")


def _imaginary_axis(ax: Axes, poles: Array) -> None:
    ax.axvline(0, color="0.4", linewidth=1, label="imaginary axis")
    fastest = np.abs(poles).max() or 1
    slowest = np.abs(poles).min(where=np.abs(poles) > 1e-6 * fastest, initial=fastest)
    if fastest > 100 * slowest:  # on linear axes the slow poles would all sit at the origin
        linear = 10 ** np.floor(np.log10(slowest))
        ax.set_xscale("symlog", linthresh=linear)
        ax.set_yscale("symlog", linthresh=linear)
        fastest = linear
    # Room on both sides of the edge, and above the poles for the legend.
    ax.update_datalim([(0.1 * fastest, 0.3 * fastest), (-0.1 * fastest, -0.3 * fastest)])
    ax.margins(0.08, 0.25)


def gain_pattern(result: DesignResult, *, ax: Axes | None = None) -> Axes:
    """Show each entry of `K` by colour, with exact zeros in grey.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.plots.gain_pattern(lq.solve(lq.examples.building(2))).get_title()
    'Gain K: 8 of 8 entries in use'
    """
    from matplotlib import colormaps

    K, plant = as_result(result).K, result.problem.plant
    ax, top = axes_or_new(ax), np.abs(K).max() or 1
    colors = colormaps["RdBu_r"].with_extremes(bad="0.75")
    image = ax.imshow(np.ma.masked_equal(K, 0), colors, vmin=-top, vmax=top, interpolation="none")
    ax.set_aspect("equal" if K.shape[1] <= min(4 * len(K), MOST_NAMES) else "auto")
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.03, 1)))
    name_ticks(ax.xaxis, plant.state_names, rotation=45, ha="right", rotation_mode="anchor")
    name_ticks(ax.yaxis, plant.input_names)
    ax.set_title(f"Gain K: {np.count_nonzero(K)} of {K.size} entries in use")
    return ax


def energies(result: DesignResult, *, ax: Axes | None = None) -> Axes:
    """Plot each limited quantity as a share of its limit. Those that bind are in orange.

    Examples
    --------
    >>> import lqrframe as lq
    >>> problem = lq.examples.double_integrator().replace(constraints=lq.EnergyConstraint(5, 2))
    >>> len(lq.plots.energies(lq.solve(problem)).patches)
    3
    """
    limits = as_result(result).problem.energy
    checks = limits.check(result) if limits else []
    if not checks or not np.isfinite(result.cost):
        raise InvalidProblemError("result must be a stabilizing gain under an EnergyConstraint.")
    shares = [100 * check.value / check.bound for check in checks]
    colors = [
        "C3" if not check.satisfied else "C1" if share > 99.99 else "C0"
        for check, share in zip(checks, shares, strict=True)
    ]
    ax = axes_or_new(ax)
    ax.barh(range(len(checks)), shares, color=colors, height=0.7)
    ax.axvline(100, color="0.2", linewidth=1, linestyle="--")
    if len(checks) <= MOST_NAMES:
        for row, check in enumerate(checks):
            text = f"  {check.value:.3g} of {check.bound:.3g}"
            ax.text(max(100, shares[row]), row, text, va="center", fontsize="small")
    name_ticks(ax.yaxis, [check.name.removeprefix("energy of ") for check in checks])
    ax.set(xlim=(0, 1.35 * max(100, *shares)), ylim=(len(checks) - 0.5, -0.5))
    ax.set(xlabel="share of the limit (%)", title="Energies against their limits")
    return ax
