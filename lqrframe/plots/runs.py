"""Signals over time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.deployment.controller import Controller
from lqrframe.deployment.simulation import Run
from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import listing
from lqrframe.model.arguments import as_list, index_of
from lqrframe.model.constraints.peak import PeakConstraint
from lqrframe.model.rollout import Response
from lqrframe.numerics.linalg import Array
from lqrframe.plots.default_run import run_of_controller, run_of_design
from lqrframe.plots.drawing import (
    BACKGROUND,
    FEW,
    MOST_NAMES,
    axes_or_new,
    largest,
    name_lines,
    palette,
    time_label,
)
from lqrframe.verification.result import DesignResult, as_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_INPUTS = 4  # that are named among a crowd of signals
_NEAR = 1  # a limit further from the curves than this many of their spans would flatten them


def response(
    result: DesignResult | Controller | Run,
    x0: ArrayLike | None = None,
    steps: int | None = None,
    *,
    signals: Iterable[str] | None = None,
    ax: Axes | None = None,
    dt: float | None = None,
    reference: ArrayLike | None = None,
) -> Axes:
    """Plot the closed loop's states, and its inputs dashed.

    A controller's run also shows its reference and its limits, dotted in their signal's colour, and
    so are the limits of a `PeakConstraint`. Limits far from the curves are only stated in the
    legend. Of more than 24 signals, those that move most are named and the others are grey.

    Parameters
    ----------
    result : DesignResult, Controller, or what `Controller.simulate` returned
    x0 : array_like, optional
        By default the problem's first initial state, or else the root of the diagonal of `Z`. A
        controller with a reference starts at rest. If its limits would lose the plant from the
        usual start, it starts nearer.
    steps : int, optional
        By default, until the loop has settled, with its estimator.
    signals : list of str, optional
        The states and inputs to draw, by name. All by default.
    ax : Axes, optional
    dt : float, optional
        For a continuous result, the time between points. By default they span the settling.
    reference : array_like, optional
        For a controller.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.plots.response(lq.solve(lq.examples.cart_pole())).get_xlabel()
    'time (s)'
    """
    if isinstance(result, Run):
        if any(given is not None for given in (x0, steps, dt, reference)):
            raise InvalidProblemError(
                "A run is finished. Give x0, steps and reference to simulate."
            )
        return _draw(result, result, signals, ax, {})
    if reference is not None and not isinstance(result, Controller):
        raise InvalidProblemError(
            "reference needs a Controller. Pass Controller(result, track=...)."
        )
    if not isinstance(result, Controller):
        free = run_of_design(as_result(result), x0, steps, dt)
        return _draw(free, result.model, signals, ax, _peak_limits(result, result.model.n_states))
    run = run_of_controller(result, x0, steps, reference)
    # Peaks are limited around the origin, which a reference or an operating point moves.
    is_centred = reference is None and not np.concatenate(result.operating_point).any()
    return _draw(
        run,
        run,
        signals,
        ax,
        _peak_limits(result.result, len(run.state_names)) if is_centred else {},
    )


def _peak_limits(result: DesignResult, n: int) -> dict[int, float]:
    """By position among the first `n` states and then the inputs."""
    problem = result.problem
    given = [each.limits for each in problem.constraints if isinstance(each, PeakConstraint)]
    if not given:
        return {}
    limits = np.delete(np.min(given, axis=0), np.s_[n : problem.n_states])
    return {i: float(limit) for i, limit in enumerate(limits) if limit < np.inf}


def _draw(
    run: Response,
    plant: Any,
    signals: Iterable[str] | None,
    ax: Axes | None,
    peaks: dict[int, float],
) -> Axes:
    """`plant` has the signals' names and the period."""
    (time, x, u), n = run, len(plant.state_names)
    names = [*plant.state_names, *plant.input_names]
    keys = range(len(names)) if signals is None else as_list(signals)
    chosen = [index_of(key, names, "signals", "states and inputs") for key in keys]

    ax = axes_or_new(ax)
    ax.axhline(0, color="0.8", linewidth=0.8)

    def draw(i: int, **style: Any) -> Any:
        if i < n:
            return ax.plot(time, x[:, i], **style)[0]
        if plant.dt == 0:  # continuous feedback is not held
            return ax.plot(time[:-1], u[:, i - n], "--", **style)[0]
        return _held(ax, time, u[:, i - n], "--", **style)

    named = chosen if len(chosen) <= MOST_NAMES else _most_notable(run, chosen)
    outputs = _tracked_outputs(run) if signals is None else {}
    count = len(named) + len(outputs)
    # A few lines go on with the axes' own colours, so that two calls can share them.
    colors = iter(palette(count) if count > FEW else [None] * count)
    lines = {i: draw(i, color=next(colors)) for i in named}
    legend = [(line, names[i]) for i, line in lines.items()]
    followers = {names[i]: line for i, line in lines.items() if i < n}
    for name, values in outputs.items():
        followers[name] = ax.plot(time, values, color=next(colors))[0]
        legend.append((followers[name], name))
    for kind, group in ("states", range(n)), ("inputs", range(n, len(names))):
        if others := [draw(i, **BACKGROUND) for i in chosen if i in group and i not in lines]:
            legend.append((others[0], f"{len(others)} other {kind}"))
    if isinstance(run, Run):
        for name, wanted in run.references.items():
            if name in followers:
                line = _held(ax, time, wanted, ":", color=followers[name].get_color())
                legend.append((line, f"reference for {name}"))
        limits = {n + j: tuple(pair) for j, pair in enumerate(run.limits.T)}
        legend += _limits(ax, limits, lines, names, "limits", "inputs")
    limits = {i: (-peak, peak) for i, peak in peaks.items()}
    legend += _limits(ax, limits, lines, names, "peak limits", "signals")
    name_lines(ax, [line for line, _ in legend], [name for _, name in legend])
    ax.set(xlabel=time_label(plant.dt), title="Closed-loop response")
    ax.margins(x=0)
    return ax


def _most_notable(run: Response, chosen: list[int]) -> list[int]:
    """The states that follow a reference, and the states and inputs that move most."""
    n, spans = run.states.shape[1], np.ptp(run.states, axis=0)
    spans = np.append(
        spans, np.ptp(run.inputs, axis=0) if len(run.inputs) else 0 * run.inputs.sum(0)
    )
    if isinstance(run, Run):
        spans[:n][np.isin(run.state_names, [*run.references])] = np.inf
    states, inputs = [i for i in chosen if i < n], [i for i in chosen if i >= n]
    inputs = [inputs[k] for k in largest(spans[inputs], _MOST_INPUTS if states else FEW)]
    return [states[k] for k in largest(spans[states], FEW - len(inputs))] + inputs


def _tracked_outputs(run: Response) -> dict[str, Array]:
    """What follows a reference and is no state."""
    if not isinstance(run, Run):
        return {}
    return {name: values for name, values in run.tracked.items() if name not in run.state_names}


def _limits(
    ax: Axes,
    given: dict[int, tuple[float, ...]],
    lines: dict[int, Any],
    names: Sequence[str],
    kind: str,
    several: str,
) -> Sequence[tuple[Any, str]]:
    """Draw the limits of the signals that have these lines. Those with the same ones share them."""
    bottom, top = ax.dataLim.intervaly
    room, sharing = _NEAR * (top - bottom), defaultdict(list)
    for i in sorted(given.keys() & lines.keys()):
        sharing[given[i]].append(i)
    drawn = []
    for limits, signals in sharing.items():
        if not (finite := [limit for limit in limits if np.isfinite(limit)]):
            continue
        first, count = signals[0], [*given.values()].count(limits)
        color = lines[first].get_color() if len(signals) == 1 else "0.3"
        style: dict[str, Any] = {"color": color, "linestyle": ":", "linewidth": 1}
        far = [limit for limit in finite if not bottom - room <= limit <= top + room]
        marks = [ax.axhline(limit, **style) for limit in finite if limit not in far]
        label = f"{kind} of " + (names[first] if len(signals) == 1 else f"{count} {several}")
        label += f" ({listing(f'{limit:.4g}' for limit in far)}: off the scale)" * bool(far)
        drawn.append(((marks or ax.plot([], [], **style))[0], label))
    return drawn


def _held(ax: Axes, time: Array, values: Array, style: str, **options: Any) -> Any:
    """A signal that keeps its value until the next step."""
    last = values[-1:] if len(values) else [0]
    return ax.step(time, np.append(values, last), style, where="post", **options)[0]
