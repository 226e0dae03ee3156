"""A plant known only as a function that can be called."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import shape_of
from lqrframe.model.inputs import (
    as_array,
    as_count,
    as_period,
    as_signal_names,
    as_vector,
    check_size,
)
from lqrframe.model.value import Value
from lqrframe.numerics.linalg import Array


class Simulator(Value):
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

    step: Callable[[Array, Array], ArrayLike]
    n_states: int
    n_inputs: int
    scale: Array
    dt: float | None
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]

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
        returned = self.step(np.array(x, dtype=float), np.array(u, dtype=float))
        try:
            following = as_array(returned, "the next state")
            if following.size != self.n_states or following.squeeze().ndim > 1:
                raise InvalidProblemError(
                    f"the next state must be a vector of {self.n_states}, "
                    f"but is {shape_of(following) or 'one number'}."
                )
        except InvalidProblemError as error:
            raise InvalidProblemError(
                f"step(x={np.asarray(x)}, u={np.asarray(u)}) went wrong: {error} Mend step, or "
                "lower scale if the probe is outside the range where it works."
            ) from None
        return following.flatten()
