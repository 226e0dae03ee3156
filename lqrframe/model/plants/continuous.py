"""A continuous-time plant known by its matrices."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError
from lqrframe.model.plants.discrete import Plant
from lqrframe.model.plants.interop import read_timed_system
from lqrframe.model.plants.matrices import Model


class ContinuousPlant(Model):
    """The continuous-time plant `dx/dt = Ax + Bu`.

    Parameters
    ----------
    A, B, C, states, inputs
        As for `Plant`.

    Attributes
    ----------
    dt : float
        0, as in python-control.
    n_states, n_inputs : int
    state_names, input_names : tuple of str

    Examples
    --------
    >>> import lqrframe as lq
    >>> mass = lq.ContinuousPlant([[0, 1], [0, 0]], [0, 1], states=["position", "speed"])
    >>> mass.sampled(0.5).B.ravel()
    array([0.125, 0.5  ])
    """

    domain = "continuous"
    dt = 0

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike | None = None,
        C: ArrayLike | None = None,
        states: Sequence[str] | None = None,
        inputs: Sequence[str] | None = None,
    ) -> None:
        if B is None or hasattr(A, "dt"):
            raise InvalidProblemError(
                "ContinuousPlant takes the matrices A and B. Convert a python-control system with "
                "ContinuousPlant.from_control, or with Plant.from_control if it is discrete."
            )
        self._keep_matrices(A, B, C, states, inputs)

    @classmethod
    def from_control(cls, sys: Any) -> "ContinuousPlant":
        """Take a continuous python-control system with its names.

        `C` is kept unless the system has a feedthrough `D`, which a plant cannot express.

        Examples
        --------
        >>> import control, lqrframe as lq
        >>> lq.ContinuousPlant.from_control(control.ss(0, 1, 1, 0))
        ContinuousPlant(A=[[0.0]], B=[[1.0]], C=[[1.0]])
        """
        arguments, dt = read_timed_system(sys)
        if dt:
            raise InvalidProblemError(
                f"sys is discrete (its dt is {dt}). Call Plant.from_control(sys) instead."
            )
        return cls(**arguments)

    def sampled(self, dt: float) -> Plant:
        """Return the `Plant` that this is when its input is held for each period `dt`.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.ContinuousPlant(0, 2).sampled(0.1)
        Plant(A=[[1.0]], B=[[0.2]], dt=0.1)
        """
        return Plant.from_continuous(**self._arguments, dt=dt)
