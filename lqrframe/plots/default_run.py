"""The run that `response` draws if the user does not say where it starts or how long it is."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.deployment.controller import Controller
from lqrframe.deployment.simulation import Run
from lqrframe.errors import DesignFailedError, collected_warnings
from lqrframe.model.arguments import as_array, as_count, as_positive
from lqrframe.model.rollout import Response
from lqrframe.numerics.linalg import Array
from lqrframe.verification.result import DesignResult

_SETTLED = 5  # time constants, after which a mode is below one per cent
_STILL = 0.005  # a motion of this share of the largest is about as wide as a line
_MOST_STEPS = 20_000
_SHARES = 0.25 ** np.arange(12)  # of the usual start, that are tried under limits
_MOST_DOUBLINGS = 4  # of a run that saturation has slowed


def run_of_design(
    result: DesignResult, x0: ArrayLike | None, steps: int | None, dt: float | None
) -> Response:
    """The closed loop, until it has settled."""
    x0 = _usual_start(result) if x0 is None else x0
    count, period = _span(result, _decay_rates(result), steps, dt)
    run = result.simulate(x0, count, period)
    if steps is not None or (moving := _moving_steps(run)) > count / 2:
        return run
    if period is not None and dt is None:  # as many points, closer together
        return result.simulate(x0, count, period * moving / count)
    return result.simulate(x0, moving, period)


def run_of_controller(
    controller: Controller, x0: ArrayLike | None, steps: int | None, reference: ArrayLike | None
) -> Run:
    """Until regulator and estimator have settled, from a start that the limits do not lose."""
    result, estimator = controller.result, controller.estimator
    rates = _decay_rates(result)
    if estimator is not None:
        poles = estimator.poles[len(estimator.marginal_modes) :]
        rates = np.append(rates, -result.system.time.growth(poles))
    count = _span(result, rates, None, None)[0]
    if x0 is None:
        x0 = controller.operating_point[0] if reference is not None else _start(controller, count)
    if steps is None:
        given = as_array(0 if reference is None else reference, "reference", tall=True)
        has_rows = given.size > max(len(controller.track), 1)  # one for each step
        steps = len(given) if has_rows else _settling_steps(controller, x0, count, reference)
    return controller.simulate(x0, steps, reference)


def _start(controller: Controller, steps: int) -> Array:
    """The usual start, or as much of it as the controller brings back under its limits."""
    rest = controller.operating_point[0]
    starts: Array = rest + np.outer(_SHARES, _usual_start(controller.result)[: len(rest)])
    unit = controller.result.system.units.x[: len(rest)]
    for start in starts:
        with suppress(DesignFailedError):
            run = controller.simulate(start, steps)
            distance = np.abs((run.states - rest) / unit).max(axis=1)
            if not _is_clipped_late(run) or distance[-(steps // 4) :].max() < distance[0] / 10:
                return np.array(start)
    return np.array(starts[0])  # no start is held, and the picture should show that


def _settling_steps(
    controller: Controller, x0: ArrayLike, steps: int, reference: ArrayLike | None
) -> int:
    with collected_warnings():  # the run that is drawn gives them
        run = controller.simulate(x0, steps, reference)
        with suppress(DesignFailedError):
            for doubling in range(1, _MOST_DOUBLINGS + 1):
                if not _is_clipped_late(run) or steps << doubling > _MOST_STEPS:
                    break
                longer = controller.simulate(x0, steps << doubling, reference)
                if not _is_clipped_late(longer):  # else it never leaves the limit
                    run = longer
    moving = _moving_steps(run)
    return moving if moving < len(run.inputs) / 2 else len(run.inputs)


def _is_clipped_late(run: Run) -> bool:
    late = run.inputs[len(run.inputs) // 2 :]
    return bool(((late == run.limits[0]) | (late == run.limits[1])).any())


def _moving_steps(run: Response) -> int:
    """A little more than the steps in which anything visibly moves. A slow mode may not show."""
    last = 0
    for signals in run.states, run.inputs:
        motion = np.abs(signals - signals[-1]).max(axis=1)
        last = max(last, np.flatnonzero(~(motion <= _STILL * motion.max())).max(initial=0))
    return max(int(1.25 * last), 10)


def _usual_start(result: DesignResult) -> Array:
    given = result.problem.initial_states
    return np.sqrt(result.problem.Z.diagonal()) if given is None else np.array(given[0])


def _decay_rates(result: DesignResult) -> Array:
    rates: Array = -result.system.time.growth(result.poles[len(result.marginal_modes) :])
    return rates


def _span(
    result: DesignResult, rates: Array, steps: int | None, dt: float | None
) -> tuple[int, float | None]:
    """The steps, and for a continuous loop their length, in which it settles."""
    fastest = result.system.units.rate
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
