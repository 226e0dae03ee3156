"""The optimal gains over a finite horizon: what the user states, checked and stacked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import shape_of
from lqrframe.horizon.optimality import verify_schedule
from lqrframe.horizon.recursion import recur
from lqrframe.horizon.schedule import Schedule
from lqrframe.horizon.stages import Stages
from lqrframe.model.arguments import (
    as_array,
    as_count,
    as_list,
    as_weight,
    expand_weight,
    is_semidefinite,
)
from lqrframe.model.cost import Cost
from lqrframe.model.labels import by_labels
from lqrframe.model.plants.discrete import Plant
from lqrframe.monitor import Progress
from lqrframe.numerics.linalg import Array

_MAX_NUMBERS = 10**8  # in a stack of matrices on `[x; u; 1]`, which is 800 MB

Kind = TypeVar("Kind", Plant, Cost)


def finite_horizon(
    plant: Plant | Sequence[Plant],
    cost: Cost | Sequence[Cost],
    steps: int | None = None,
    terminal: ArrayLike = 0,
    reference_states: ArrayLike | None = None,
    reference_inputs: ArrayLike | None = None,
) -> Schedule:
    """Return the gain for each step of a finite horizon, verified.

    It minimizes the sum of each step's cost on `x - x̄` and `u - ū`, plus the terminal weight on
    the last `x - x̄`. The plant need not be stabilizable.

    Parameters
    ----------
    plant : Plant or list of Plant
    cost : Cost or list of Cost
        One for all steps, or one for each. A step's discount applies to all that follows it.
    steps : int, optional
        By default, as many as a list or a reference has.
    terminal : array_like, default 0
        A matrix, a diagonal or one number.
    reference_states, reference_inputs : array_like, optional
        `x̄` and `ū`: one row for all steps, or ``steps + 1`` rows of states and `steps` rows of
        inputs. They need not be a run of the plant. Zero by default.

    Returns
    -------
    Schedule

    Raises
    ------
    InvalidProblemError, NoOptimumError, DesignFailedError

    Examples
    --------
    >>> import lqrframe as lq
    >>> schedule = lq.finite_horizon(lq.Plant(1, 1), lq.Cost(0, 1), steps=3, terminal=1)
    >>> schedule.K.ravel().round(4), round(schedule.cost(x0=2), 4)
    (array([0.25  , 0.3333, 0.5   ]), 1.0)
    """
    plants, costs = _each(plant, "plant", Plant), _each(cost, "cost", Cost)
    n, m = _common_shape(plants)
    x_bar = _as_rows(reference_states, "reference_states", n)
    u_bar = _as_rows(reference_inputs, "reference_inputs", m)
    lengths = {
        "plant": None if isinstance(plant, Plant) else len(plants),
        "cost": None if isinstance(cost, Cost) else len(costs),
        "reference_states": len(x_bar) if len(x_bar) > 1 else None,
        "reference_inputs": len(u_bar) if len(u_bar) > 1 else None,
    }
    steps = _common_length(steps, lengths)
    if steps > (most := _MAX_NUMBERS // (n + m + 1) ** 2):
        raise InvalidProblemError(
            f"steps is {steps:,}, and the limit for this plant is {most:,}. Solve in pieces from "
            "the end, with each piece's X[0] as the terminal weight of the one before."
        )
    progress = Progress("finite_horizon", None, total=2 * steps)
    try:
        with np.errstate(all="ignore"):
            stages = Stages(
                _transitions(plants, costs, x_bar, u_bar, steps),
                _weights(costs, plants[0]),
                _terminal(
                    by_labels(terminal, plants[0].state_names),
                    n,
                    any(each.allow_indefinite for each in costs),
                ),
            )
            gains, X = recur(stages, progress)
            verify_schedule(stages, gains, X, progress)
    finally:
        progress.close()
    K = gains[..., :n].copy()
    feedforward = u_bar + (K @ x_bar[:steps, :, None])[..., 0] - gains[..., n]
    each_step = tuple(plants) * (steps // len(plants))
    return Schedule(each_step, K, feedforward, X[:, :n, :n], x_bar[0].copy(), X[0].copy())


def _each(given: Any, name: str, kind: type[Kind]) -> list[Kind]:
    items = as_list(given)
    if not items:
        raise InvalidProblemError(f"{name} is an empty list. Give one for each step.")
    for k, item in enumerate(items):
        if not isinstance(item, kind):
            where, found = "it" if item is given else f"{name}[{k}]", type(item).__name__
            raise InvalidProblemError(
                f"{name} must be a {kind.__name__} or a list of them, but {where} is a {found}."
                + _WAYS_ON.get(found, "")
            )
    return items


_WAYS_ON = {
    "ContinuousPlant": " Sample it first, with plant.sampled(dt).",
    "Simulator": " Linearize it at each step, with simulator.linearize(x, u).",
}


def _common_shape(plants: list[Plant]) -> tuple[int, int]:
    n, m = plants[0].B.shape
    for k, plant in enumerate(plants):
        if plant.B.shape != (n, m):
            raise InvalidProblemError(
                f"Every plant must have the same size, but B is {shape_of(plant.B)} in plant[{k}] "
                f"and {n}×{m} in plant[0]."
            )
    return n, m


def _as_rows(given: ArrayLike | None, name: str, size: int) -> Array:
    if given is None:
        return np.zeros((1, size))
    M = as_array(given, name, tall=True)
    if M.size == 1 or M.shape == (size, 1):
        return np.broadcast_to(M.ravel(), (1, size))
    rows = M.reshape(-1, 1) if size == M.ndim == 1 else np.atleast_2d(M)
    if rows.shape[1] != size:
        raise InvalidProblemError(
            f"{name} must have rows of {size}, one row in all or one for each time, but is "
            f"{shape_of(M)}.{' Transpose it.' * (M.ndim == 2 and len(M) == size)}"
        )
    return rows


def _common_length(steps: int | None, lengths: dict[str, int | None]) -> int:
    """The number of steps, on which all the arguments that have a length must agree."""
    steps = None if steps is None else as_count(steps, "steps")
    for name, length in lengths.items():
        if length is None:
            continue
        extra = name == "reference_states"  # it has a row for the end too
        steps = steps or length - extra
        if length != steps + extra:
            raise InvalidProblemError(
                f"{name} has {length:,} {'rows' if 'reference' in name else 'entries'}, but "
                f"{steps:,} steps need {steps + extra:,}: one for each step"
                f"{' and one for the end' * extra}."
            )
    if steps is None:
        raise InvalidProblemError("steps is missing, and no list or reference gives the length.")
    return steps


def _transitions(
    plants: list[Plant], costs: list[Cost], x_bar: Array, u_bar: Array, steps: int
) -> Array:
    A, B = np.array([each.A for each in plants]), np.array([each.B for each in plants])
    (n, m), following = B.shape[1:], x_bar[1:] if len(x_bar) > 1 else x_bar
    drift = (A @ x_bar[:steps, :, None] + B @ u_bar[..., None])[..., 0] - following
    F = np.zeros((max(len(drift), len(costs)), n + 1, m + n + 1))
    F[:, :n, :m], F[:, :n, m:-1], F[:, :n, -1], F[:, n, -1] = B, A, drift, 1
    F *= np.sqrt([each.discount for each in costs])[:, None, None]
    return np.broadcast_to(F, (steps, *F.shape[1:]))


def _weights(costs: list[Cost], plant: Plant) -> Array:
    n, m = plant.B.shape
    weights = np.zeros((len(costs), m + n + 1, m + n + 1))
    for k, (stage, cost) in enumerate(zip(weights, costs, strict=True)):
        if k and cost is costs[k - 1]:
            stage[:] = weights[k - 1]
            continue
        try:
            full = cost.sized(n, m, plant.state_names, plant.input_names)
        except InvalidProblemError as error:
            raise InvalidProblemError(f"{f'In cost[{k}], ' * (len(costs) > 1)}{error}") from None
        stage[:m, :m], stage[m:-1, m:-1] = full.R, full.Q
        stage[m:-1, :m], stage[:m, m:-1] = full.N, full.N.T
    return weights


def _terminal(given: ArrayLike, n: int, allow_indefinite: bool) -> Array:
    weight = as_weight(given, "terminal")
    if not (allow_indefinite or is_semidefinite(weight)):
        raise InvalidProblemError(
            "terminal must be positive semidefinite, but is not. Correct it, or give the cost "
            "allow_indefinite=True if that is meant."
        )
    return np.pad(expand_weight(weight, "terminal", n, "states"), (0, 1))
