"""Discrete-time plants, known by their matrices or as a function. Each can make the other."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import shape_of
from lqrframe.model.arguments import (
    as_array,
    as_count,
    as_list,
    as_period,
    as_positive,
    as_signal_names,
    as_vector,
    check_size,
    index_of,
)
from lqrframe.model.labels import by_labels
from lqrframe.model.plants.base import Dynamics, input_delay
from lqrframe.model.plants.equilibrium import RestSearch
from lqrframe.model.plants.interop import read_timed_system, warn_of_transfer_function
from lqrframe.model.plants.linearization import jacobian
from lqrframe.model.plants.matrices import Model
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.zoh import sample_plant


class Plant(Model):
    """The discrete-time plant `x⁺ = Ax + Bu`, `y = Cx + Du`.

    Parameters
    ----------
    A, B : array_like
        Lists, numbers, sparse matrices and data frames all do. A flat `B` is one input.
    C : array_like, optional
        The sensors, for `kalman`, `to_control` and `with_integrators`. It does not restrict
        the gain: for output feedback, add ``StructureConstraint(C=plant.C)``.
    dt : float, optional
        The sampling period, for time axes and python-control systems.
    states, inputs : sequence of str, optional
        Names, for reports and for stating constraints.
    D : array_like, optional
        The feedthrough, sensors × inputs. It is None if it is zero. A `Controller` takes `y` to
        show the input that is still held when the sample is taken.
    outputs : sequence of str, optional
        The sensors' names.

    Attributes
    ----------
    n_states, n_inputs : int
    state_names, input_names, output_names : tuple of str

    Examples
    --------
    >>> import lqrframe as lq
    >>> plant = lq.Plant([[1, 1], [0, 1]], [0, 1], states=["position", "speed"])
    >>> plant.n_inputs, plant.state_names
    (1, ('position', 'speed'))
    """

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike | None = None,
        dt: float | None = None,
        states: Sequence[str] | None = None,
        inputs: Sequence[str] | None = None,
        D: ArrayLike | None = None,
        outputs: Sequence[str] | None = None,
    ) -> None:
        self._keep_matrices(A, B, C, states, inputs, D, outputs, dt=as_period(dt))

    @classmethod
    def from_continuous(
        cls,
        A: ArrayLike,
        B: ArrayLike,
        dt: float,
        C: ArrayLike | None = None,
        states: Sequence[str] | None = None,
        inputs: Sequence[str] | None = None,
        D: ArrayLike | None = None,
        outputs: Sequence[str] | None = None,
    ) -> Plant:
        """Sample `dx/dt = Ax + Bu` with the input held for each period `dt`.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.Plant.from_continuous([[0, 1], [0, 0]], [0, 1], dt=0.5).B.ravel()
        array([0.125, 0.5  ])
        """
        flow, dt = cls(A, B, C, None, states, inputs, D, outputs), as_positive(dt, "dt")
        with np.errstate(all="ignore"):
            A, B = sample_plant(flow.A, flow.B, dt)
        if not (np.isfinite(A).all() and np.isfinite(B).all()):
            raise InvalidProblemError(f"The plant overflows within dt={dt:g}. Sample it faster.")
        return flow.replace(A=A, B=B, dt=dt)

    @classmethod
    def from_control(cls, sys: Any, dt: float | None = None) -> Plant:
        """Take a python-control system with its names. A continuous one is sampled at `dt`.

        Examples
        --------
        >>> import control, lqrframe as lq
        >>> lq.Plant.from_control(control.ss(0, 1, 1, 0), dt=0.1)
        Plant(A=[[1.0]], B=[[0.1]], C=[[1.0]], dt=0.1)
        """
        arguments, own = read_timed_system(sys)
        warn_of_transfer_function(sys)
        if own is True:
            return cls(**arguments, dt=dt)
        if own == 0:
            if dt is None:
                raise InvalidProblemError("sys is continuous. Pass dt, the period to sample it at.")
            return cls.from_continuous(**arguments, dt=dt)
        if dt is not None and abs(as_positive(dt, "dt") / own - 1) > 1e-9:
            raise InvalidProblemError(
                f"dt is {dt}, but sys is already sampled at {own}. Leave dt out."
            )
        return cls(**arguments, dt=own)

    def simulator(self) -> Simulator:
        """Return the plant as a black box.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.Plant(2, 1).simulator()([1], [1])
        array([3.])
        """
        n, m = self.B.shape
        return Simulator(self._step, n, m, 1, self.dt, self.states, self.inputs)

    def _step(self, x: Array, u: Array) -> Array:
        following: Array = self.A @ x + self.B @ u
        return following

    def with_input_delay(self, steps: int) -> Plant:
        """Make each input act `steps` periods late. Past inputs become states, newest first.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.Plant(0.5, 1, inputs=["valve"]).with_input_delay(2).states
        ('x[0]', 'valve delayed 1', 'valve delayed 2')
        """
        return self.augmented(input_delay(self, steps))


class Simulator(Dynamics):
    """A black box `x⁺ = step(x, u)`.

    To design on it directly, it must rest at the origin. If it rests elsewhere, find that point
    with `equilibrium`, and design on what `linearize` gives there.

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
        augmentation = self.augmentation
        if type(x) is not np.ndarray or type(u) is not np.ndarray:
            x, u = by_labels(x, self.state_names), by_labels(u, self.input_names)
        if not augmentation.stages:
            return self._own_step(x, u)
        joint = np.append(x, u)
        own = self._own_step(joint[: augmentation.n_own], augmentation.applied @ joint)
        return np.append(own, augmentation.update @ joint)

    def _own_step(self, x: ArrayLike, u: ArrayLike) -> Array:
        n = self.augmentation.n_own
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

    def linearize(self, x: ArrayLike | None = None, u: ArrayLike | None = None) -> Plant:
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
        if self.augmentation.stages:
            return self.unaugmented().linearize(x, u).with_augmentation(self.augmentation)
        n = self.n_states
        point, names = self._as_point(x, u), (*self.state_names, *self.input_names)
        A, B = np.hsplit(jacobian(self, point, n, self.scale, names), [n])
        return Plant(A, B, None, self.dt, self.state_names, self.input_names)

    def equilibrium(
        self,
        x: ArrayLike | None = None,
        u: ArrayLike | None = None,
        hold: Sequence[str | int] = (),
    ) -> tuple[Array, Array]:
        """Return the `(x, u)` at rest that is nearest to a guess: the trim or operating point.

        The search is local, and distances are in units of `scale`.

        Parameters
        ----------
        x, u : array_like, optional
            The guess; zero by default.
        hold : sequence of str, optional
            The states and inputs that must keep the value of the guess.

        Raises
        ------
        InvalidProblemError
            If none is found. It names the states that would keep changing.

        Examples
        --------
        >>> import lqrframe as lq
        >>> tank = lq.Simulator(lambda x, u: x + 0.1 * (u - x**0.5), 1, 1, states=["level"])
        >>> x, u = tank.equilibrium(x=9, u=1, hold=["level"])
        >>> print(x, u.round(9))
        [9.] [3.]
        """
        if self.augmentation.stages:
            return self.unaugmented().equilibrium(x, u, hold)
        n, names = self.n_states, (*self.state_names, *self.input_names)
        guess, free = self._as_point(x, u), np.ones(len(names), bool)
        free[[index_of(key, names, "hold", "states and inputs") for key in as_list(hold)]] = False
        point = RestSearch(self, n, self.scale, names, free).nearest(guess)
        return point[:n], point[n:]

    def _as_point(self, x: ArrayLike | None, u: ArrayLike | None) -> Array:
        x = as_vector(0 if x is None else by_labels(x, self.state_names), "x", self.n_states)
        u = as_vector(0 if u is None else by_labels(u, self.input_names), "u", self.n_inputs)
        return np.append(x, u)
