"""Signals over time."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.deployment.controller import Controller
from lqrframe.deployment.simulation import Run
from lqrframe.deployment.steady import rest_point
from lqrframe.errors import InvalidProblemError
from lqrframe.model.arguments import as_count, as_list, as_positive, index_of
from lqrframe.model.rollout import Response
from lqrframe.numerics.linalg import Array
from lqrframe.plots.drawing import axes_or_new, name_lines, time_label
from lqrframe.verification.result import DesignResult, as_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SETTLED = 5  # time constants, after which a mode is below one per cent
_MOST_STEPS = 20_000


def response(
    result: DesignResult | Controller | Run,
    x0: ArrayLike | None = None,
    steps: int | None = None,
    *,
    signals: Iterable[str] | None = None,
    ax: "Axes | None" = None,
    dt: float | None = None,
    reference: ArrayLike | None = None,
) -> "Axes":
    """Plot the closed loop's states, and its inputs dashed.

    A controller's run also shows its reference and its limits, dotted in their signal's colour.

    Parameters
    ----------
    result : DesignResult, Controller, or what `Controller.simulate` returned
    x0 : array_like, optional
        By default the problem's first initial state, or else the root of the diagonal of `Z`. A
        controller with a reference starts at rest.
    steps : int, optional
        By default, until the slowest decaying mode has settled.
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
        return _draw(result, result, signals, ax)
    if reference is not None and not isinstance(result, Controller):
        raise InvalidProblemError(
            "reference needs a Controller. Pass Controller(result, track=...)."
        )
    design = result.result if isinstance(result, Controller) else as_result(result)
    steps, dt = _span(design, steps, dt)
    if not isinstance(result, Controller):
        run = design.simulate(_usual_start(design) if x0 is None else x0, steps, dt)
        return _draw(run, design.model, signals, ax)
    if x0 is None:
        own = slice(design.model.augmentation.n_own)
        x0 = rest_point(design)[own] + _usual_start(design)[own] * (reference is None)
    controlled = result.simulate(x0, steps, reference)
    return _draw(controlled, controlled, signals, ax)


def _usual_start(result: DesignResult) -> Array:
    given = result.problem.initial_states
    return np.sqrt(result.problem.Z.diagonal()) if given is None else np.array(given[0])


def _span(result: DesignResult, steps: int | None, dt: float | None) -> tuple[int, float | None]:
    """The steps, and for a continuous loop their length, in which it settles."""
    rates, fastest = -result.system.time.growth(result.poles), result.system.units.rate
    decaying = rates[rates > 1e-9 * fastest]
    settling = _SETTLED / (decaying.min() if decaying.size else fastest / 2)
    if result.model.domain == "continuous" and dt is None:
        # Enough points for each turn of the fastest oscillation.
        turns = settling * np.abs(result.poles.imag).max()
        steps = int(np.clip(4 * turns, 500, _MOST_STEPS)) if steps is None else steps
        return steps, settling / max(as_count(steps, "steps", least=0), 1)
    if steps is None:
        period = dt if result.model.domain == "continuous" else 1
        steps = int(np.clip(settling / as_positive(period, "dt"), 10, _MOST_STEPS))
    return steps, dt


def _draw(run: Response, plant: Any, signals: Iterable[str] | None, ax: "Axes | None") -> "Axes":
    """`plant` has the signals' names and the period."""
    (time, x, u), n = run, len(plant.state_names)
    names = [*plant.state_names, *plant.input_names]
    keys = range(len(names)) if signals is None else as_list(signals)
    chosen = [index_of(key, names, "signals", "states and inputs") for key in keys]

    ax = axes_or_new(ax)
    ax.axhline(0, color="0.8", linewidth=0.8)
    lines = {}
    for i in chosen:
        if i < n:
            lines[i] = ax.plot(time, x[:, i])[0]
        elif plant.dt == 0:  # continuous feedback is not held
            lines[i] = ax.plot(time[:-1], u[:, i - n], "--")[0]
        else:
            lines[i] = _held(ax, time, u[:, i - n], "--")
    legend = [(line, names[i]) for i, line in lines.items()]
    if isinstance(run, Run):
        legend += _goals(ax, run, lines, every=signals is None)
    name_lines(ax, [line for line, _ in legend], [name for _, name in legend])
    ax.set(xlabel=time_label(plant.dt), title="Closed-loop response")
    ax.margins(x=0)
    return ax


def _goals(ax: "Axes", run: Run, lines: dict[int, Any], every: bool) -> Sequence[tuple[Any, str]]:
    """Draw the references and limits of the signals that are shown."""
    drawn, n = [], len(run.state_names)
    for name, wanted in run.references.items():
        if name in run.state_names:
            follower = lines.get(run.state_names.index(name))
        elif every and name in run.tracked:
            drawn.append((follower := ax.plot(run.time, run.tracked[name])[0], name))
        else:
            follower = None
        if follower:
            line = _held(ax, run.time, wanted, ":", color=follower.get_color())
            drawn.append((line, f"reference for {name}"))
    for j, limits in enumerate(run.limits.T):
        if n + j in lines and (finite := limits[np.isfinite(limits)]).size:
            color = lines[n + j].get_color()
            marks = [ax.axhline(limit, color=color, linestyle=":", linewidth=1) for limit in finite]
            drawn.append((marks[0], f"limits of {run.input_names[j]}"))
    return drawn


def _held(ax: "Axes", time: Array, values: Array, style: str, **options: Any) -> Any:
    """A signal that keeps its value until the next step."""
    last = values[-1:] if len(values) else [0]
    return ax.step(time, np.append(values, last), style, where="post", **options)[0]
