"""Cost over the steps of a search, and over the points of a sweep."""

import numbers
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.plots.drawing import axes_or_new, literal, name_ticks
from lqrframe.studies.sweeps import Sweep
from lqrframe.verification.result import DesignResult, as_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
    ax, color = axes_or_new(ax), None
    for _, group in groupby(records, key=lambda record: record.get("start")):
        iterations, costs = np.array([(each["iteration"], each["cost"]) for each in group]).T
        distance = np.maximum(np.abs(costs - result.cost) / (abs(result.cost) or 1), 1e-16)
        label = None if color else literal(result.designer or "")
        style = ".-" if len(records) < 100 else "-"
        color = ax.semilogy(iterations, distance, style, color=color, label=label)[0].get_color()
    ax.set(xlabel="iteration", ylabel="|cost − final cost| / final cost", title="Convergence")
    ax.locator_params(axis="x", integer=True)
    ax.grid(color="0.92")
    ax.legend(fontsize="small")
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
    ax = axes_or_new(ax)
    numeric = all(
        isinstance(value, numbers.Real) and np.isfinite(float(value)) for value in study.values
    )
    x = np.array(study.values if numeric else range(len(study)), dtype=float)
    if not numeric:
        name_ticks(ax.xaxis, [str(value) for value in study.values])
    order = np.argsort(x)
    x, name = x[order], literal(label or "")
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
    ax.set(xlabel=literal(xlabel), ylabel="cost")
    if ax.get_legend_handles_labels()[1]:
        ax.legend(fontsize="small")
    return ax
