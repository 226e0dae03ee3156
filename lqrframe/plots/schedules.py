"""Gains over time, or over the points of a sweep."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.horizon.schedule import Schedule
from lqrframe.model.arguments import as_list, index_of
from lqrframe.model.plants.matrices import Model
from lqrframe.plots.drawing import (
    BACKGROUND,
    FEW,
    MOST_NAMES,
    axes_or_new,
    largest,
    literal,
    name_lines,
    palette,
    place_values,
    time_label,
)
from lqrframe.studies.sweeps import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = "-", "--", ":", "-."


def schedule(
    source: Schedule | Sweep,
    *,
    signals: Iterable[str] | None = None,
    xlabel: str | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot each entry of `K` against time, or against the swept value.

    A state keeps its colour and an input its dashes. Entries that are always zero are left out.
    Of more than 24 entries, the largest are named and the others are grey.

    Parameters
    ----------
    source : Schedule or what `sweep` returned
    signals : list of str, optional
        Draw only the gains from these states, and to these inputs.
    xlabel : str, optional
    ax : Axes, optional

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.plots.schedule(lq.finite_horizon(lq.Plant(1, 1), lq.Cost(1, 1), 9)).get_xlabel()
    'step'
    """
    plant: Model
    if isinstance(source, Schedule):
        plant, K = source.plants[0], source.K
    elif isinstance(source, Sweep) and (first := next(filter(None, source.results), None)):
        plant, K = first.model, source.gains
    else:
        raise InvalidProblemError(
            "source must be a Schedule, or what lqrframe.sweep returned with at least one gain."
        )
    states, inputs, n = plant.state_names, plant.input_names, plant.n_states
    keys = [] if signals is None else as_list(signals)
    chosen = [index_of(key, (*states, *inputs), "signals", "states and inputs") for key in keys]
    rows = [i - n for i in chosen if i >= n] or range(len(inputs))
    columns = [j for j in chosen if j < n] or range(n)
    entries = [(i, j) for i in rows for j in columns if np.nan_to_num(K[:, i, j]).any()]

    ax = axes_or_new(ax)
    if isinstance(source, Schedule):
        x, K, label = source.time, np.concatenate([K, K[-1:]]), time_label(plant.dt)
        drawstyle, marker = "steps-post", ""
    else:
        x, order = place_values(ax, source.values)
        K, label = K[order], "value"
        drawstyle, marker = "default", "." if len(x) < 60 else ""
    ax.axhline(0, color="0.8", linewidth=0.8)
    named, others = entries, []
    if len(entries) > MOST_NAMES:
        sizes = np.array([np.nanmax(np.abs(K[:, i, j])) for i, j in entries])
        named = [entries[k] for k in largest(sizes, FEW)]
        others = sorted({*entries} - {*named})
    lines = [
        ax.plot(x, K[:, i, j], marker + dashes, color=color, drawstyle=drawstyle)[0]
        for (i, j), (color, dashes) in zip(named, _styles(named, n), strict=True)
    ]
    names = [states[j] + f" → {inputs[i]}" * (len(inputs) > 1) for i, j in named]
    if others:
        lines += ax.plot(x, K[:, *np.transpose(others)], drawstyle=drawstyle, **BACKGROUND)[:1]
        names.append(f"{len(others)} smaller entries")
    name_lines(ax, lines, names)
    ax.set(xlabel=literal(xlabel or label), ylabel="gain (u = −Kx)", title="Gain schedule")
    return ax


def _styles(entries: list[tuple[int, int]], n: int) -> list[tuple[Any, str]]:
    """A colour for each state and dashes for each input, or with many inputs a colour for each."""
    inputs, states = (sorted({entry[k] for entry in entries}) for k in (0, 1))
    if len(inputs) > len(_DASHES):
        return [(color, "-") for color in palette(len(entries))]
    states = [*range(n)] if n <= FEW else states
    colors = palette(len(states))
    return [(colors[states.index(j)], _DASHES[inputs.index(i)]) for i, j in entries]
