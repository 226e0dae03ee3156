"""A controller's run on its design's plant, or on another."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.deployment.arguments import require_period, require_tracking
from lqrframe.deployment.loop import input_effect
from lqrframe.deployment.parts import Parts
from lqrframe.deployment.reach import warn_if_out_of_reach
from lqrframe.deployment.realization import Realization
from lqrframe.deployment.sensors import Sensors
from lqrframe.deployment.steady import settled
from lqrframe.deployment.stepper import SignalError, Stepper
from lqrframe.deployment.warm_start import WarmStart
from lqrframe.errors import DesignFailedError, InvalidProblemError
from lqrframe.errors.wording import shape_of
from lqrframe.model.arguments import as_array
from lqrframe.model.augmentation import Augmentation
from lqrframe.model.labels import by_labels
from lqrframe.model.plants.discrete import Plant, Simulator
from lqrframe.model.rollout import Response, as_point, as_steps
from lqrframe.numerics.linalg import Array
from lqrframe.verification.result import DesignResult


class Run(Response):
    """What `Controller.simulate` returns: `time`, `states` and `inputs`, as a named tuple.

    Attributes
    ----------
    references : dict of ndarray
        By name, the reference at each step. Empty if none was given.
    tracked : dict of ndarray
        By the same names, the signals that were to follow them.
    limits : ndarray
        The lowest and the highest value of each input, as two rows.
    state_names, input_names : tuple of str
    dt : float or None
    """

    references: dict[str, Array]
    tracked: dict[str, Array]
    limits: Array
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    dt: float | None


class SimulatedPlant:
    """A plant as a controller meets it: with sensors, and with a past that starts at rest.

    Under an operating point, a linear plant and the design's own simulator are of deviations from
    it. That point is then their `origin`, and signals are in raw units.
    """

    def __init__(self, parts: Parts, plant: Any) -> None:
        result, self.parts, self.is_modelled = parts.result, parts, plant is None
        n_design, given = result.model.augmentation.n_own, result.problem.plant
        if plant is None:
            plant = given if isinstance(given, Simulator) else result.model
        else:
            _require_like(plant, result.model)
        n, self.sensors = plant.augmentation.n_own, parts.sensors
        own = getattr(plant, "C", None)
        fits = own is not None and len(own) == len(self.sensors.C) and not self.is_modelled
        if fits and (parts.estimator is not None or n != n_design):
            self.sensors = Sensors.of_plant(plant)
        elif n != n_design:
            raise InvalidProblemError(
                f"plant has {n} states of its own, and the design has {n_design}. To run on other "
                f"states, give a Plant whose C has a row for each of the {len(self.sensors.C)} "
                "sensors."
            )
        self.names = plant.state_names[:n]
        self.augmentation, self.advance = _stepping(plant, result)
        self.rest = parts.rest if n == n_design else np.append(np.zeros(n), parts.rest[n_design:])
        is_fitted_raw = result.fit is not None and result.fit.centre is not None
        self.is_shifted = not is_fitted_raw and (self.is_modelled or isinstance(plant, Plant))

    def run(
        self, r: Realization, x0: ArrayLike, steps: int, reference: Any, warm: WarmStart | None
    ) -> Run:
        """Run from `x0`, with a memory that is fresh or warm."""
        n, m, H, augmentation = len(self.names), len(r.inputs), self.parts.track, self.augmentation
        x0, steps = as_point(by_labels(x0, self.names), "x0", n), as_steps(steps, n + m + len(H))
        wanted, stepper = _as_references(reference, r, steps), Stepper(r)
        (C, D), whole = (self.sensors.C, self.sensors.D), settled(augmentation)
        origin = whole @ self.rest * self.is_shifted
        bias = (r.measurement.rest - np.hstack([C, D]) @ self.rest) * self.is_shifted
        before = self.rest
        if warm is not None:
            # The plant has rested under the input that holds it, which a feedthrough shows.
            y = C @ x0 + D @ r.inputs.rest + bias - r.measurement.rest
            held = np.linalg.lstsq(np.eye(m) - warm.holding @ D, warm.holding @ y)[0]
            held = np.clip(r.inputs.rest + held, r.low, r.high)
            stepper.take_over(warm.memory, C @ x0 + D @ held + bias, held)
            before = np.append(x0, held)
        x, u = np.empty((steps + 1, n)), np.empty((steps, m))
        x[0], past, held = x0, whole[n:-m] @ before, before[n:]
        with np.errstate(all="ignore"):
            for k in range(steps):
                try:
                    u[k] = stepper.step(C @ x[k] + D @ held + bias, wanted[k])
                except SignalError:
                    raise DesignFailedError(
                        f"The run diverges, and overflows at step {k}. The loop is unstable on "
                        "this plant, or from this state under the limits. Run fewer steps."
                    ) from None
                joint = np.concatenate([x[k], past, u[k]])
                x[k + 1] = self.advance(joint - origin) + origin[:n]
                past, held = augmentation.update @ joint, augmentation.held @ joint
        run = Run(np.arange(steps + 1) * (r.dt or 1.0), x, u)
        names = () if reference is None else r.reference.names
        run.references = dict(zip(names, wanted.T, strict=False))
        run.tracked = dict(zip(names, H @ x.T, strict=False)) if H.shape[1] == n else {}
        run.limits, run.dt = np.array([r.low, r.high]), r.dt
        run.state_names, run.input_names = self.names, r.inputs.names
        if reference is not None:
            warn_if_out_of_reach(self.parts, r, wanted, x, u, self.is_modelled)
        return run


def _stepping(plant: Any, result: DesignResult) -> tuple[Augmentation, Callable[[Array], Array]]:
    """The past that the plant needs, and its next own state from `[x; past; u]`.

    A plant that has no augmentation of its own gets the design's delay.
    """
    model, n = result.model, plant.augmentation.n_own
    augmentation = plant.augmentation
    if not augmentation.stages:
        delayed = augmentation.then(("delay", model.augmentation.delay))
        augmentation = model.augmentation if n == model.augmentation.n_own else delayed
    if isinstance(plant, Simulator):
        box = plant.unaugmented()
        return augmentation, lambda joint: box(joint[:n], augmentation.applied @ joint)
    if plant.augmentation.stages:
        step = np.hstack([plant.A, plant.B])[:n]
    elif augmentation is model.augmentation:
        step = np.hstack([plant.A, input_effect(plant.B, model)])
    else:
        step = np.hstack([plant.A, plant.B @ augmentation.applied[:, n:]])
    offset = result.offset[:n] if plant is model else 0.0
    return augmentation, lambda joint: step @ joint + offset


def _require_like(plant: Any, model: Any) -> None:
    if not isinstance(plant, Plant | Simulator):
        raise InvalidProblemError(
            f"plant must be a Plant or a Simulator, but is a {type(plant).__name__}. Sample a "
            "continuous one with sampled(dt)."
        )
    if plant.n_inputs != model.n_inputs:
        raise InvalidProblemError(
            f"plant has {plant.n_inputs} inputs, but the controller sets {model.n_inputs}."
        )
    require_period(plant.dt, model.dt, "plant")


def _as_references(reference: Any, realization: Realization, steps: int) -> Array:
    """A row for each step."""
    q = len(realization.reference)
    if reference is None:
        return np.broadcast_to(realization.reference.rest, (steps, q))
    require_tracking(q)
    given = as_array(by_labels(reference, realization.reference.names), "reference", tall=True)
    rows = given.reshape(-1, 1) if q == 1 and given.ndim < 2 else np.atleast_2d(given)
    if (
        rows.shape[1] not in (1, q)
        or len(rows) not in (1, steps, steps + 1)
        or (rows.shape[1] != q and given.size > 1)
    ):
        raise InvalidProblemError(
            f"reference must be a vector of {q}, or have such a row for each of the {steps} steps, "
            f"but is {shape_of(given)}."
        )
    return np.broadcast_to(rows[:steps] if len(rows) > 1 else rows, (steps, q))
