"""Cost over the steps of a search, and over the points of a sweep."""

from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.model.arguments import as_vector
from lqrframe.plots.drawing import axes_or_new, literal, place_values, spans_decades
from lqrframe.studies.sweeps import Sweep
from lqrframe.verification.result import DesignResult, as_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def convergence(
    result: DesignResult, *, optimum: DesignResult | float | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot how far each iteration's cost is from the result's. Several calls can share `ax`.

    Parameters
    ----------
    result : DesignResult
    optimum : DesignResult or float, optional
        The cost to measure from instead, such as another designer's, or ``result.lower_bound``.
        A search that stalls then shows as a line that levels off.
    ax : Axes, optional

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.plots.convergence(lq.solve(lq.examples.cart_pole(), "ProjectedGD")).get_yscale()
    'log'
    """
    records = [record for record in as_result(result).history if np.isfinite(record["cost"])]
    if not records:
        raise InvalidProblemError("result has no costs in its history, so there is none to plot.")
    goal, name = _goal(result, optimum)
    if not np.isfinite(goal):
        raise InvalidProblemError(f"The {name} is {goal}. Pass a finite optimum to measure from.")
    ax, color = axes_or_new(ax), None
    for _, group in groupby(records, key=lambda record: record.get("start")):
        iterations, costs = np.array([(each["iteration"], each["cost"]) for each in group]).T
        distance = np.maximum(np.abs(costs - goal) / (abs(goal) or 1), 1e-16)
        label = None if color else literal(result.designer or "")
        style = ".-" if len(records) < 100 else "-"
        color = ax.semilogy(iterations, distance, style, color=color, label=label)[0].get_color()
    ax.set(xlabel="iteration", ylabel=f"|cost − {name}| / {name}", title="Convergence")
    ax.locator_params(axis="x", integer=True)
    ax.grid(color="0.92")
    ax.legend(fontsize="small")
    return ax


def _goal(result: DesignResult, optimum: DesignResult | float | None) -> tuple[float, str]:
    if optimum is None:
        return result.cost, "final cost"
    if isinstance(optimum, DesignResult):
        return optimum.cost, "optimum"
    if isinstance(optimum, bool):
        raise InvalidProblemError("optimum must be a cost or a result, such as result.lower_bound.")
    return as_vector(optimum, "optimum", 1, finite=False).item(), "optimum"


def sweep(
    study: Sweep, *, xlabel: str = "value", label: str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Plot cost against the swept value, shading where there is no gain.

    Proved infeasibility is in grey. Where a designer merely failed, the hatching has its colour.
    Dots cover marginal results of infinite cost. Values or costs that span decades get a
    logarithmic axis.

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
    (x, order), name = place_values(ax, study.values), literal(label or "")
    color = ax.plot(x, study.costs[order], ".-", label=name or None)[0].get_color()
    hatch = "//" if len(ax.lines) % 2 else "\\\\"  # so that two sweeps can be told apart
    styles: dict[str, dict[str, Any]] = {
        "infeasible": {"facecolor": "0.85", "label": "infeasible"},
        "failed": {"fill": False, "edgecolor": color, "hatch": hatch, "alpha": 0.6},
        "infinite": {"fill": False, "edgecolor": "0.6", "hatch": "..", "label": "infinite cost"},
    }
    styles["failed"]["label"] = f"{name}: no gain found" if name else "no gain found"
    scale = ax.xaxis.get_transform()
    middles = (scale.transform(x[1:]) + scale.transform(x[:-1])) / 2
    edges = np.concatenate([x[:1], scale.inverted().transform(middles), x[-1:]])
    kinds = np.where(np.isinf(study.costs), "infinite", [trial.status for trial in study])[order]
    for status, group in groupby(range(len(x)), key=lambda i: str(kinds[i])):
        if status in styles:
            span, style = list(group), styles[status]
            if style.get("label") in ax.get_legend_handles_labels()[1]:
                del style["label"]
            ax.axvspan(edges[span[0]], edges[span[-1] + 1], linewidth=0, zorder=0, **style)
    if spans_decades(np.concatenate([np.asarray(line.get_ydata(), float) for line in ax.lines])):
        ax.set_yscale("log")
    ax.set(xlabel=literal(xlabel), ylabel="cost")
    if ax.get_legend_handles_labels()[1]:
        ax.legend(fontsize="small")
    return ax
