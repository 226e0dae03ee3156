"""A run of a plant under a gain."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError
from lqrframe.model.arguments import as_count, as_matrix, as_positive
from lqrframe.model.labels import by_labels
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant, Simulator
from lqrframe.numerics.linalg import Array

_MAX_SIMULATED = 10**8  # numbers in a response, which is 800 MB


class Response(NamedTuple):
    """A simulated run, with time along the rows. `inputs` has one row fewer than the others."""

    time: Array
    states: Array
    inputs: Array


def as_point(value: ArrayLike, name: str, size: int) -> Array:
    """A state or an input, from a row or a column too."""
    given = as_matrix(value, name)
    if given.shape not in ((1, size), (size, 1)):
        raise InvalidProblemError(
            f"{name} must be a vector of {size}, but has {given.size} entries."
        )
    return given.ravel()


def as_steps(value: int, signals: int) -> int:
    """The length of a run of so many signals, within the limit on its size."""
    steps = as_count(value, "steps", least=0)
    if steps > (most := _MAX_SIMULATED // signals):
        raise InvalidProblemError(
            f"steps is {steps:,}, and the limit for this plant is {most:,}. Simulate in pieces."
        )
    return steps


def run(
    plants: Plant | Simulator | Sequence[Plant],
    policy: Callable[[int, Array], Array],
    x0: ArrayLike,
    steps: int,
) -> Response:
    """Step a plant, or one plant for each step, from `x0` with the inputs `policy(k, x)`."""
    plant = plants[0] if isinstance(plants, Sequence) else plants
    n, m = plant.n_states, plant.n_inputs
    x0, steps = as_point(by_labels(x0, plant.state_names), "x0", n), as_steps(steps, n + m)
    x, u = np.empty((steps + 1, n)), np.empty((steps, m))
    x[0] = x0
    for k in range(steps):
        plant = plants[k] if isinstance(plants, Sequence) else plants
        u[k] = policy(k, x[k])
        if isinstance(plant, Simulator):
            x[k + 1] = plant(x[k], u[k])
        else:
            x[k + 1] = plant.A @ x[k] + plant.B @ u[k]
    return Response(np.arange(steps + 1) * (plant.dt or 1.0), x, u)


def rollout(
    plant: Plant | ContinuousPlant | Simulator,
    K: ArrayLike,
    x0: ArrayLike,
    steps: int,
    first_input: ArrayLike | None = None,
    dt: float | None = None,
) -> Response:
    """Run a plant or a simulator under `u = -Kx`.

    Parameters
    ----------
    plant : Plant, ContinuousPlant or Simulator
    K : array_like
    x0 : array_like
    steps : int
    first_input : array_like, optional
        Applied at the first step in place of `-K x0`, as when a Q-function is learned.
    dt : float, optional
        For a continuous plant: the time between rows. The feedback itself is not sampled.

    Returns
    -------
    time, states, inputs : ndarray
        A named tuple with time along the rows. `inputs` has `steps` rows, the others one more.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.toolkit.rollout(lq.Plant(2, 1), K=1.5, x0=1, steps=2, first_input=6).states
    array([[1.], [8.], [4.]])
    """
    if not isinstance(plant, Plant | ContinuousPlant | Simulator):
        raise InvalidProblemError(
            f"plant must be a Plant, ContinuousPlant or Simulator, but is a {type(plant).__name__}."
        )
    first_input = by_labels(first_input, plant.input_names)
    gain = as_matrix(
        by_labels(K, plant.state_names, plant.input_names), "K", plant.n_inputs, plant.n_states
    )
    first = None if first_input is None else as_point(first_input, "first_input", plant.n_inputs)
    if isinstance(plant, ContinuousPlant):
        if first is not None:
            raise InvalidProblemError(
                "first_input needs a step to act in, which a continuous plant lacks. Sample it."
            )
        plant = _seen_every(plant, gain, dt)
    elif dt is not None and not np.isclose(as_positive(dt, "dt"), plant.dt or 0, 1e-9, 0):
        raise InvalidProblemError(
            "dt is for a continuous plant, and this one is discrete. Leave it out."
        )
    return run(plant, lambda k, x: -gain @ x if k or first is None else first, x0, steps)


def _seen_every(plant: ContinuousPlant, K: Array, dt: float | None) -> Plant:
    """The closed loop from one row to the next. The feedback is in it, so inputs add nothing."""
    if dt is None:
        raise InvalidProblemError("The plant is continuous. Pass dt, the time between rows.")
    return Plant.from_continuous(plant.A - plant.B @ K, 0 * plant.B, dt)
