"""A plant known only as a function that can be called."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError, warn
from lqrframe.errors.wording import listing, shape_of
from lqrframe.model.dynamics import Dynamics
from lqrframe.model.inputs import (
    as_array,
    as_count,
    as_period,
    as_signal_names,
    as_vector,
    check_size,
)
from lqrframe.numerics.differences import slope
from lqrframe.numerics.linalg import Array

if TYPE_CHECKING:
    from lqrframe.model.plant import Plant

_FIRST_STEP = 0.01  # of a signal's scale: large beside single-precision rounding
_ROUGH = 1e-3  # an error of a derivative that a smooth function does not leave

SET_THE_STATE = (
    "If step keeps a state of its own, set that from x on every call: with Gymnasium, "
    "env.unwrapped.state = x before env.step(u)."
)


class Simulator(Dynamics):
    """A black box `x⁺ = step(x, u)` with an equilibrium at the origin.

    Parameters
    ----------
    step : callable
        Takes a state and an input as vectors and returns the next state. It may be noisy or
        mildly nonlinear, and must accept any state, not only the one it last returned.
    n_states, n_inputs : int
    scale : float or array_like, default 1
        No probe is larger than this: one number, or one per state and then per input.
    dt : float, optional
        The sampling period, for time axes and python-control systems.
    states, inputs : sequence of str, optional
        Names.

    Attributes
    ----------
    state_names, input_names : tuple of str

    Examples
    --------
    >>> import lqrframe as lq
    >>> box = lq.Simulator(lambda x, u: 2 * x + u, n_states=1, n_inputs=1)
    >>> box([1], [0.5])
    array([2.5])
    """

    # The two classes make each other. Plant's module imports this one, and fills this in.
    linear_kind: ClassVar[type["Plant"]]

    defined_by = ("step", "n_states", "n_inputs")

    step: Callable[[Array, Array], ArrayLike]
    scale: Array

    def __init__(
        self,
        step: Callable[[Array, Array], ArrayLike],
        n_states: int,
        n_inputs: int,
        scale: ArrayLike = 1,
        dt: float | None = None,
        states: Sequence[str] | None = None,
        inputs: Sequence[str] | None = None,
    ) -> None:
        if not callable(step):
            raise InvalidProblemError(
                f"step must be a function of (x, u), but is a {type(step).__name__}."
            )
        n, m = as_count(n_states, "n_states"), as_count(n_inputs, "n_inputs")
        check_size(n, "n_states")
        check_size(m, "n_inputs")
        sizes = as_vector(scale, "scale", n + m)
        if sizes.min() <= 0:
            raise InvalidProblemError(f"scale must be positive, but holds {sizes.min():g}.")
        x, u = as_signal_names(states, inputs, n, m)
        self._keep(
            step=step,
            n_states=n,
            n_inputs=m,
            scale=as_vector(scale, "scale"),
            dt=as_period(dt),
            states=None if states is None else x,
            inputs=None if inputs is None else u,
        )
        self._set(scale=sizes, states=x, inputs=u, state_names=x, input_names=u)

    def __call__(self, x: ArrayLike, u: ArrayLike) -> Array:
        """Call `step` on copies of `x` and `u`, and check what it returns."""
        growth = self.growth
        if not growth.stages:
            return self._own_step(x, u)
        joint = np.append(x, u)
        own = self._own_step(joint[: growth.n_own], growth.applied @ joint)
        return np.append(own, growth.update @ joint)

    def _own_step(self, x: ArrayLike, u: ArrayLike) -> Array:
        n = self.growth.n_own
        returned = self.step(np.array(x, dtype=float), np.array(u, dtype=float))
        try:
            following = as_array(returned, "the next state")
            if following.size != n or following.squeeze().ndim > 1:
                raise InvalidProblemError(
                    f"the next state must be a vector of {n}, "
                    f"but is {shape_of(following) or 'one number'}."
                )
        except InvalidProblemError as error:
            raise InvalidProblemError(
                f"step(x={np.asarray(x)}, u={np.asarray(u)}) went wrong: {error} Mend step, or "
                "lower scale if the probe is outside the range where it works."
            ) from None
        return following.flatten()

    def linearize(self, x: ArrayLike | None = None, u: ArrayLike | None = None) -> "Plant":
        """Return the `Plant` of small deviations from a state and an input.

        The point need not be an equilibrium. The derivatives are central differences, whose steps
        start at a hundredth of each signal's `scale` and shrink until the result settles.

        Parameters
        ----------
        x, u : array_like, optional
            The point; zero by default.

        Examples
        --------
        >>> import lqrframe as lq
        >>> box = lq.Simulator(lambda x, u: x**2 + x * u, n_states=1, n_inputs=1)
        >>> plant = box.linearize(x=3, u=1)
        >>> print(plant.A.round(9), plant.B.round(9))
        [[7.]] [[3.]]
        """
        if self.growth.stages:
            return self.ungrown().linearize(x, u).with_growth(self.growth)
        n = self.n_states
        x = as_vector(0 if x is None else x, "x", n)
        point = np.append(x, as_vector(0 if u is None else u, "u", self.n_inputs))
        if not np.allclose(self(x, point[n:]), self(x, point[n:]), 1e-12, 1e-12 * self.scale[:n]):
            raise InvalidProblemError(
                "step gave two different next states for the same x and u, so it has no "
                f"derivative. Switch its noise off. {SET_THE_STATE}"
            )
        # A signal far from zero needs a step that its own rounding does not swallow.
        sizes = np.maximum(self.scale, 1e-3 * np.abs(point))
        slopes = [
            slope(partial(self._moved, point, i), point[i], _FIRST_STEP * size)
            for i, size in enumerate(sizes)
        ]
        transition, error = np.array(slopes).transpose(1, 2, 0)
        names = np.array([*self.state_names, *self.input_names])
        if (undefined := np.isinf(error).any(axis=0)).any():
            raise InvalidProblemError(
                f"step fails however little {listing(names[undefined])} is moved from this point. "
                "Linearize at a point inside the range where it works."
            )
        effect = np.maximum(np.abs(transition * sizes).max(axis=1), _ROUGH * sizes[:n])
        if (rough := (error * sizes > _ROUGH * effect[:, None]).any(axis=0)).any():
            warn(
                f"The derivative by {listing(names[rough])} does not settle: step jumps or is "
                "coarsely rounded near this point. Smooth it, or choose another point or scale."
            )
        A, B = np.hsplit(transition, [n])
        return self.linear_kind(A, B, None, self.dt, self.state_names, self.input_names)

    def _moved(self, point: Array, index: int, value: float) -> Array:
        """The next state with one signal changed, or NaN if that is outside the range of `step`."""
        moved = point.copy()
        moved[index] = value
        try:
            with np.errstate(all="ignore"):
                return self(moved[: self.n_states], moved[self.n_states :])
        except (InvalidProblemError, ValueError, ArithmeticError):
            return np.full(self.n_states, np.nan)
