"""A controller's run on its design's plant, or on another."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.deployment.loop import input_effect
from lqrframe.deployment.realization import Realization, Stepper
from lqrframe.deployment.steady import rest_point, settled
from lqrframe.errors import DesignFailedError, InvalidProblemError
from lqrframe.errors.wording import shape_of
from lqrframe.model.arguments import as_array
from lqrframe.model.augmentation import Augmentation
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
    """A plant as a controller meets it: with sensors, and with a past that starts at rest."""

    def __init__(self, result: DesignResult, plant: Any, C: Array, own_sensors: bool) -> None:
        """`C` is what the design measures. With `own_sensors` a plant's own `C` replaces it."""
        design, given = result.model.augmentation, result.problem.plant
        if plant is None:
            plant = given if isinstance(given, Simulator) else result.model
        else:
            _require_like(plant, result.model)
        n, self.names = plant.augmentation.n_own, plant.state_names[: plant.augmentation.n_own]
        own = getattr(plant, "C", None)
        if own is not None and len(own) == len(C) and (own_sensors or n != design.n_own):
            C = own[:, :n]
        elif n != design.n_own:
            raise InvalidProblemError(
                f"plant has {n} states of its own, and the design has {design.n_own}. To run on "
                f"other states, give a Plant whose C has the {len(C)} rows that are measured."
            )
        self.C, self.augmentation, self.advance = C, *_stepping(plant, result)
        rest = rest_point(result)
        own_rest = rest[:n] if n == design.n_own else np.zeros(n)
        self.past = settled(self.augmentation)[n : self.augmentation.n_states] @ [
            *own_rest,
            *rest[design.n_own :],
        ]

    def run(
        self, realization: Realization, H: Array, x0: ArrayLike, steps: int, reference: Any
    ) -> Run:
        """Run from `x0` with a fresh memory. The reference is for `Hx`."""
        n, m = len(self.names), len(realization.inputs)
        x0, steps = as_point(x0, "x0", n), as_steps(steps, n + m + len(H))
        wanted = _as_references(reference, realization, steps)
        x, u = np.empty((steps + 1, n)), np.empty((steps, m))
        x[0], past, memory, stepper = (
            x0,
            self.past,
            np.zeros(len(realization.memory)),
            Stepper(realization),
        )
        with np.errstate(all="ignore"):
            for k in range(steps):
                if (taken := stepper(memory, self.C @ x[k], wanted[k])) is None:
                    raise DesignFailedError(
                        f"The run diverges, and overflows at step {k}. The loop is unstable on "
                        "this plant, or from this state under the limits. Run fewer steps."
                    )
                u[k], memory = taken
                joint = np.concatenate([x[k], past, u[k]])
                x[k + 1], past = self.advance(joint), self.augmentation.update @ joint
        run = Run(np.arange(steps + 1) * (realization.dt or 1.0), x, u)
        names = () if reference is None else realization.reference.names
        run.references = dict(zip(names, wanted.T, strict=False))
        run.tracked = dict(zip(names, H @ x.T, strict=False)) if H.shape[1] == n else {}
        run.limits, run.dt = np.array([realization.low, realization.high]), realization.dt
        run.state_names, run.input_names = self.names, realization.inputs.names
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


def require_period(dt: float | None, wanted: float | None, name: str) -> None:
    """Refuse a part that was sampled at another period than the design. One per cent is jitter."""
    if dt and wanted and abs(dt / wanted - 1) > 0.01:
        raise InvalidProblemError(
            f"{name} has the period {dt:g}, but the design has {wanted:g}. Sample both alike."
        )


def _as_references(reference: Any, realization: Realization, steps: int) -> Array:
    """A row for each step."""
    q = len(realization.reference)
    if reference is None:
        return np.broadcast_to(realization.reference.rest, (steps, q))
    require_tracking(realization)
    given = as_array(reference, "reference", tall=True)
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


def require_tracking(realization: Realization) -> None:
    """Refuse a reference if nothing is tracked."""
    if not len(realization.reference):
        raise InvalidProblemError(
            "reference is given, but this controller tracks nothing. Build it with track=, or "
            "design with problem.with_integrators."
        )
