"""Signals over time."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.model.inputs import as_list, index_of
from lqrframe.plots.drawing import MOST_NAMES, axes_or_new, literal
from lqrframe.verification.result import DesignResult, as_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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

    ax = axes_or_new(ax)
    ax.axhline(0, color="0.8", linewidth=0.8)
    held = np.vstack([u, u[-1:]]) if len(u) else np.zeros((1, problem.n_inputs))
    lines = [
        ax.plot(time, x[:, i])[0] if i < n else ax.step(time, held[:, i - n], "--", where="post")[0]
        for i in chosen
    ]
    if len(chosen) <= MOST_NAMES:
        labels = [literal(names[i]) for i in chosen]
        ax.legend(lines, labels, fontsize="small", ncols=1 + (len(chosen) - 1) // 6)
    ax.set(xlabel="time (s)" if plant.dt else "step", title="Closed-loop response")
    ax.margins(x=0)
    return ax
