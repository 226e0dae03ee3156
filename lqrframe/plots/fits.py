"""A log beside what its fit foretells."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.identification.forecast import forecast
from lqrframe.model.arguments import as_count, as_list, index_of
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.plots.drawing import axes_or_new, name_lines, time_label
from lqrframe.verification.result import DesignResult, as_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIECES = 8  # forecasts that fit side by side
_MOST_SIGNALS = 6


def fit(
    result: DesignResult,
    steps: int | None = None,
    *,
    start: int = 0,
    signals: Iterable[str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot a stretch of the log beside the model's prediction over several steps.

    Each prediction starts from the log, at a dot, and then sees only the logged inputs. If the log
    calls for a model with more lags, that one is drawn too.

    Parameters
    ----------
    result : DesignResult
        Of a problem on a log. For a gain that was refused, pass ``evaluate(problem, error.K)``.
    steps : int, optional
        The length of each prediction. By default 20, or twice the lags if that is more.
    start : int, default 0
        The first row to draw, counting through all runs.
    signals : list of str, optional
        The logged states to draw. By default the first six.
    ax : Axes, optional

    Examples
    --------
    >>> import numpy as np, lqrframe as lq
    >>> u = np.random.default_rng(0).normal(size=99)
    >>> log = lq.Trajectories(np.convolve(u, 0.5 ** np.arange(99))[:98], u[1:98])
    >>> lq.plots.fit(lq.solve(lq.DesignProblem(log, lq.Cost(1, 1))), steps=10).get_title()
    'The log, and predictions over 10 steps'
    """
    log = as_result(result).problem.plant
    if not isinstance(log, Trajectories) or result.fit is None:
        raise InvalidProblemError(
            f"result must come from a log, but its plant is a {type(log).__name__}."
        )
    lags = [
        log.augmentation.lags,
        *([result.fit.lagged.augmentation.lags] if result.fit.lagged else []),
    ]
    steps = max(20, 2 * lags[-1]) if steps is None else as_count(steps, "steps")
    names = log.state_names[: log.augmentation.n_own]
    keys = range(min(len(names), _MOST_SIGNALS)) if signals is None else as_list(signals)
    chosen = [index_of(key, names, "signals", "logged states") for key in keys]
    shown = forecast(log, lags, steps, as_count(start, "start", least=0), _PIECES * steps)

    ax, time = axes_or_new(ax), shown.rows * (log.dt or 1)
    starts = np.append(True, np.isnan(time[:-1]))
    lines = [ax.plot(time, shown.logged[:, i], linewidth=3, alpha=0.35)[0] for i in chosen]
    for i, line in zip(chosen, lines, strict=True):
        ax.plot(time[starts], shown.logged[starts, i], ".", color=line.get_color())
    ax.margins(x=0, y=0.25)
    ax.set_ylim(ax.get_ylim())  # a prediction that runs away is not to flatten the log
    labels = [f"{names[i]}, logged" for i in chosen]
    for predicted, p, style in zip(shown.forecasts, lags, ("-", "--"), strict=False):
        for i, line in zip(chosen, lines, strict=False):
            ax.plot(time, predicted[:, i], style, color=line.get_color(), linewidth=1)
        lines.append(ax.plot([], [], style, color="0.2", linewidth=1)[0])
        labels.append(f"ARX model with {p} lag{'s' * (p > 1)}" if p else "one-step model")
    name_lines(ax, lines, labels)
    title = f"The log, and predictions over {steps} step{'s' * (steps > 1)}"
    ax.set(xlabel=time_label(log.dt), title=title)
    return ax
