"""A discrete-time plant known by its matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError
from lqrframe.model.dynamics import input_delay
from lqrframe.model.inputs import as_period, as_positive
from lqrframe.model.interop import read_timed_system
from lqrframe.model.matrices import Model
from lqrframe.model.simulator import Simulator
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.sampling import sample_plant


class Plant(Model):
    """The discrete-time plant `x⁺ = Ax + Bu`.

    Parameters
    ----------
    A, B : array_like
        Lists, numbers, sparse matrices and data frames all do. A flat `B` is one input.
    C : array_like, optional
        Outputs `y = Cx`, for `kalman`, `to_control` and `with_integrators`. It does not restrict
        the gain: for output feedback, add ``StructureConstraint(C=plant.C)``.
    dt : float, optional
        The sampling period, for time axes and python-control systems.
    states, inputs : sequence of str, optional
        Names, for reports and for stating constraints.

    Attributes
    ----------
    n_states, n_inputs : int
    state_names, input_names : tuple of str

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
    ) -> None:
        self._keep_matrices(A, B, C, states, inputs, dt=as_period(dt))

    @classmethod
    def from_continuous(
        cls,
        A: ArrayLike,
        B: ArrayLike,
        dt: float,
        C: ArrayLike | None = None,
        states: Sequence[str] | None = None,
        inputs: Sequence[str] | None = None,
    ) -> "Plant":
        """Sample `dx/dt = Ax + Bu` with the input held for each period `dt`.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.Plant.from_continuous([[0, 1], [0, 0]], [0, 1], dt=0.5).B.ravel()
        array([0.125, 0.5  ])
        """
        flow, dt = cls(A, B, C, None, states, inputs), as_positive(dt, "dt")
        with np.errstate(all="ignore"):
            A, B = sample_plant(flow.A, flow.B, dt)
        if not (np.isfinite(A).all() and np.isfinite(B).all()):
            raise InvalidProblemError(f"The plant overflows within dt={dt:g}. Sample it faster.")
        return flow.replace(A=A, B=B, dt=dt)

    @classmethod
    def from_control(cls, sys: Any, dt: float | None = None) -> "Plant":
        """Take a python-control system with its names. A continuous one is sampled at `dt`.

        `C` is kept unless the system has a feedthrough `D`, which a plant cannot express.

        Examples
        --------
        >>> import control, lqrframe as lq
        >>> lq.Plant.from_control(control.ss(0, 1, 1, 0), dt=0.1)
        Plant(A=[[1.0]], B=[[0.1]], C=[[1.0]], dt=0.1)
        """
        arguments, own = read_timed_system(sys)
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

    def with_input_delay(self, steps: int) -> "Plant":
        """Make each input act `steps` periods late. Past inputs become states, newest first.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.Plant(0.5, 1, inputs=["valve"]).with_input_delay(2).states
        ('x[0]', 'valve delayed 1', 'valve delayed 2')
        """
        return self.grown(input_delay(self, steps))


Simulator.linear_kind = Plant  # what `linearize` returns; this module imports that one
