"""The derivatives of a simulator's step at a point."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from lqrframe.errors import InvalidProblemError, warn
from lqrframe.errors.wording import listing
from lqrframe.numerics.differences import slope
from lqrframe.numerics.linalg import Array

StepFunction = Callable[[Array, Array], Array]

_FIRST_STEP = 0.01  # of a signal's scale: large beside single-precision rounding
_ROUGH = 1e-3  # an error of a derivative that a smooth function does not leave

SET_THE_STATE = (
    "If step keeps a state of its own, set that from x on every call: with Gymnasium, "
    "env.unwrapped.state = x before env.step(u)."
)


def jacobian(step: StepFunction, point: Array, n: int, scale: Array, names: Sequence[str]) -> Array:
    """`[A B]` at the point `[x; u]`, where `x` has `n` entries."""
    x, u = np.split(point, [n])
    if not np.allclose(step(x, u), step(x, u), 1e-12, 1e-12 * scale[:n]):
        raise InvalidProblemError(
            "step gave two different next states for the same x and u, so it has no "
            f"derivative. Switch its noise off. {SET_THE_STATE}"
        )
    # A signal far from zero needs a step that its own rounding does not swallow.
    sizes = np.maximum(scale, 1e-3 * np.abs(point))
    slopes = [
        slope(partial(_moved, step, point, n, i), point[i], _FIRST_STEP * size)
        for i, size in enumerate(sizes)
    ]
    transition, error = np.array(slopes).transpose(1, 2, 0)
    signals = np.array(names)
    if (undefined := np.isinf(error).any(axis=0)).any():
        raise InvalidProblemError(
            f"step fails however little {listing(signals[undefined])} is moved from this point. "
            "Linearize at a point inside the range where it works."
        )
    effect = np.maximum(np.abs(transition * sizes).max(axis=1), _ROUGH * sizes[:n])
    if (rough := (error * sizes > _ROUGH * effect[:, None]).any(axis=0)).any():
        warn(
            f"The derivative by {listing(signals[rough])} does not settle: step jumps or is "
            "coarsely rounded near this point. Smooth it, or choose another point or scale."
        )
    return np.asarray(transition)


def _moved(step: StepFunction, point: Array, n: int, index: int, value: float) -> Array:
    """The next state with one signal changed."""
    moved = point.copy()
    moved[index] = value
    return next_state(step, moved, n)


def next_state(step: StepFunction, point: Array, n: int) -> Array:
    """The next state from `[x; u]`, or NaN if that is outside the range of `step`."""
    try:
        with np.errstate(all="ignore"):
            return step(point[:n], point[n:])
    except (InvalidProblemError, ValueError, ArithmeticError):
        return np.full(n, np.nan)
