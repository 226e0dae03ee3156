"""Pictures of results. Each takes `ax`, returns the axes, and never calls `show`."""

import numbers
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.design.result import DesignResult, as_result
from lqrframe.errors import InvalidProblemError
from lqrframe.model.inputs import as_list, index_of
from lqrframe.studies.sweeps import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "energies", "gain_pattern", "poles", "response", "sweep"]

_MOST_NAMES = 24


def response(
    result: DesignResult,
    x0: ArrayLike | None = None,
    steps: int | None = None,
    *,
    signals: Iterable[str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the closed loop's states, and its inputs as dashed steps.

    Parameters
    ----------
    result : DesignResult
    x0 : array_like, optional
        By default the problem's first initial state, or else the root of the diagonal of `Z`.
    steps : int, optional
        By default, until the slowest decaying mode has settled.
    signals : list of str, optional
        The states and inputs to draw, by name. All by default.
    ax : Axes, optional

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.plots.response(lq.solve(lq.examples.cart_pole())).get_xlabel()
    'time (s)'
    """
    problem = as_result(result).problem
    plant, n = problem.plant, problem.n_states
    if x0 is None:
        given = problem.initial_states
        x0 = np.sqrt(problem.Z.diagonal()) if given is None else given[0]
    if steps is None:
        slowest = max((abs(pole) for pole in result.poles if abs(pole) < 1 - 1e-9), default=0)
        steps = int(np.clip(-5 / np.log(max(slowest, 1e-9)), 10, 20_000))
    names = (*plant.state_names, *plant.input_names)
    keys = range(len(names)) if signals is None else as_list(signals)
    chosen = [index_of(key, names, "signals", "states and inputs") for key in keys]
    time, x, u = result.simulate(x0, steps)

    ax = _axes(ax)
    ax.axhline(0, color="0.8", linewidth=0.8)
    held = np.vstack([u, u[-1:]]) if len(u) else np.zeros((1, problem.n_inputs))
    lines = [
        ax.plot(time, x[:, i])[0] if i < n else ax.step(time, held[:, i - n], "--", where="post")[0]
        for i in chosen
    ]
    if len(chosen) <= _MOST_NAMES:
        labels = [_literal(names[i]) for i in chosen]
        ax.legend(lines, labels, fontsize="small", ncols=1 + (len(chosen) - 1) // 6)
    ax.set(xlabel="time (s)" if plant.dt else "step", title="Closed-loop response")
    ax.margins(x=0)
    return ax


def convergence(result: DesignResult, *, ax: "Axes | None" = None) -> "Axes":
    """Plot how far each iteration's cost is from the result's. Several calls can share `ax`.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.plots.convergence(lq.solve(lq.examples.cart_pole(), "ProjectedGD")).get_yscale()
    'log'
    """
    records = [record for record in as_result(result).history if np.isfinite(record["cost"])]
    if not records:
        raise InvalidProblemError("result has no costs in its history, so there is none to plot.")
    ax, color = _axes(ax), None
    for _, group in groupby(records, key=lambda record: record.get("start")):
        iterations, costs = np.array([(each["iteration"], each["cost"]) for each in group]).T
        distance = np.maximum(np.abs(costs - result.cost) / (abs(result.cost) or 1), 1e-16)
        label = None if color else _literal(result.designer or "")
        style = ".-" if len(records) < 100 else "-"
        color = ax.semilogy(iterations, distance, style, color=color, label=label)[0].get_color()
    ax.set(xlabel="iteration", ylabel="|cost − final cost| / final cost", title="Convergence")
    ax.locator_params(axis="x", integer=True)
    ax.grid(color="0.92")
    ax.legend(fontsize="small")
    return ax


def poles(result: DesignResult, *, ax: "Axes | None" = None) -> "Axes":
    """Plot the open-loop and closed-loop poles with the unit circle.

    Under fast sampling they crowd near 1, and the view closes in on them.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.plots.poles(lq.solve(lq.examples.double_integrator())).get_title()
    'Poles'
    """
    closed, opened = as_result(result).poles, np.linalg.eigvals(result._dynamics[0])
    ax, reach = _axes(ax), np.abs(np.append(closed, opened) - 1).max()
    close_in = 0 < reach < 0.4
    circle = np.exp(1j * np.linspace(-1, 1, 721) * (3 * reach if close_in else np.pi))
    ax.axhline(0, color="0.85", linewidth=0.8)
    ax.plot(circle.real, circle.imag, color="0.4", linewidth=1, label="unit circle")
    ax.plot(opened.real, opened.imag, "o", color="0.5", fillstyle="none", label="open loop")
    ax.plot(closed.real, closed.imag, "x", color="C0", markeredgewidth=2, label="closed loop")
    if close_in:
        ax.set(xlim=(1 - 1.2 * reach, 1 + 1.2 * reach), ylim=(-1.2 * reach, 1.2 * reach))
    ax.set(xlabel="real", ylabel="imaginary", title="Poles", aspect="equal")
    ax.legend(fontsize="small", loc="upper left")
    return ax


def gain_pattern(result: DesignResult, *, ax: "Axes | None" = None) -> "Axes":
    """Show each entry of `K` by colour, with exact zeros in grey.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.plots.gain_pattern(lq.solve(lq.examples.building(2))).get_title()
    'Gain K: 8 of 8 entries in use'
    """
    from matplotlib import colormaps

    K, plant = as_result(result).K, result.problem.plant
    ax, top = _axes(ax), np.abs(K).max() or 1
    colors = colormaps["RdBu_r"].with_extremes(bad="0.75")
    image = ax.imshow(np.ma.masked_equal(K, 0), colors, vmin=-top, vmax=top, interpolation="none")
    ax.set_aspect("equal" if K.shape[1] <= 4 * len(K) else "auto")
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.03, 1)))
    _name_ticks(ax.xaxis, plant.state_names, rotation=45, ha="right", rotation_mode="anchor")
    _name_ticks(ax.yaxis, plant.input_names)
    ax.set_title(f"Gain K: {np.count_nonzero(K)} of {K.size} entries in use")
    return ax


def energies(result: DesignResult, *, ax: "Axes | None" = None) -> "Axes":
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
    ax = _axes(ax)
    ax.barh(range(len(checks)), shares, color=colors, height=0.7)
    ax.axvline(100, color="0.2", linewidth=1, linestyle="--")
    if len(checks) <= _MOST_NAMES:
        for row, check in enumerate(checks):
            text = f"  {check.value:.3g} of {check.bound:.3g}"
            ax.text(max(100, shares[row]), row, text, va="center", fontsize="small")
    _name_ticks(ax.yaxis, [check.name.removeprefix("energy of ") for check in checks])
    ax.set(xlim=(0, 1.35 * max(100, *shares)), ylim=(len(checks) - 0.5, -0.5))
    ax.set(xlabel="share of the limit (%)", title="Energies against their limits")
    return ax


def sweep(
    study: Sweep, *, xlabel: str = "value", label: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot cost against the swept value, shading where there is no gain.

    Proved infeasibility is in grey. Where a designer merely failed, the hatching has its colour.

    Examples
    --------
    >>> import lqrframe as lq
    >>> study = lq.sweep(lambda r: lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, r)), [1, 2, 3])
    >>> lq.plots.sweep(study, xlabel="R").get_xlabel()
    'R'
    """
    if not isinstance(study, Sweep) or not len(study):
        raise InvalidProblemError("study must be what lqrframe.sweep returned, and not empty.")
    ax = _axes(ax)
    numeric = all(
        isinstance(value, numbers.Real) and np.isfinite(float(value)) for value in study.values
    )
    x = np.array(study.values if numeric else range(len(study)), dtype=float)
    if not numeric:
        _name_ticks(ax.xaxis, [str(value) for value in study.values])
    order = np.argsort(x)
    x, name = x[order], _literal(label or "")
    color = ax.plot(x, study.costs[order], ".-", label=name or None)[0].get_color()
    hatch = "//" if len(ax.lines) % 2 else "\\\\"  # so that two sweeps can be told apart
    styles: dict[str, dict[str, Any]] = {
        "infeasible": {"facecolor": "0.85", "label": "infeasible"},
        "failed": {"fill": False, "edgecolor": color, "hatch": hatch, "alpha": 0.6},
    }
    styles["failed"]["label"] = f"{name}: no gain found" if name else "no gain found"
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    for status, group in groupby(range(len(x)), key=lambda i: study[int(order[i])].status):
        if status in styles:
            span, style = list(group), styles[status]
            if style.get("label") in ax.get_legend_handles_labels()[1]:
                del style["label"]
            ax.axvspan(edges[span[0]], edges[span[-1] + 1], linewidth=0, zorder=0, **style)
    ax.set(xlabel=_literal(xlabel), ylabel="cost")
    if ax.get_legend_handles_labels()[1]:
        ax.legend(fontsize="small")
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def _literal(text: str) -> str:
    """Text that matplotlib reads neither as mathematics nor as a label to hide."""
    return "\N{ZERO WIDTH SPACE}" * text.startswith("_") + text.replace("$", r"\$")


def _name_ticks(axis: Any, names: Sequence[str], **style: Any) -> None:
    shown = range(0, len(names), 1 + (len(names) - 1) // _MOST_NAMES)
    axis.set_ticks(shown, [_literal(names[i]) for i in shown], fontsize="small", **style)
