"""A continuous-time plant known by its matrices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from lqrframe.errors import InvalidProblemError
from lqrframe.model.arguments import as_matrix
from lqrframe.model.plants.discrete import Plant
from lqrframe.model.plants.interop import read_timed_system, warn_of_transfer_function
from lqrframe.model.plants.matrices import Model
from lqrframe.numerics.linalg import EPS, Array, equilibrate

_SINGULAR = 100 * EPS  # a reciprocal condition number at which a solve keeps two digits at most


class ContinuousPlant(Model):
    """The continuous-time plant `dx/dt = Ax + Bu`, `y = Cx + Du`.

    Parameters
    ----------
    A, B, C, states, inputs, D, outputs
        As for `Plant`.

    Attributes
    ----------
    dt : float
        0, as in python-control.
    n_states, n_inputs : int
    state_names, input_names, output_names : tuple of str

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
        D: ArrayLike | None = None,
        outputs: Sequence[str] | None = None,
    ) -> None:
        if B is None or hasattr(A, "dt"):
            raise InvalidProblemError(
                "ContinuousPlant takes the matrices A and B. Convert a python-control system with "
                "ContinuousPlant.from_control, or with Plant.from_control if it is discrete."
            )
        self._keep_matrices(A, B, C, states, inputs, D, outputs)

    @classmethod
    def from_control(cls, sys: Any) -> ContinuousPlant:
        """Take a continuous python-control system with its names.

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
        warn_of_transfer_function(sys)
        return cls(**arguments)

    @classmethod
    def from_descriptor(
        cls,
        E: ArrayLike,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike | None = None,
        states: Sequence[str] | None = None,
        inputs: Sequence[str] | None = None,
        D: ArrayLike | None = None,
        outputs: Sequence[str] | None = None,
    ) -> ContinuousPlant:
        """Take `E dx/dt = Ax + Bu`, as finite-element and multibody tools give it.

        The states stay the same, so weights and gains are on the same `x`.

        Parameters
        ----------
        E : array_like
            The mass matrix, dense or sparse. It must not be singular.
        A, B, C, states, inputs, D, outputs
            As for `Plant`.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.ContinuousPlant.from_descriptor(E=4, A=-2, B=1)
        ContinuousPlant(A=[[-0.5]], B=[[0.25]])
        """
        given = cls(A, B, C, states, inputs, D, outputs)
        n = given.n_states
        solved = _divided_by(as_matrix(E, "E", n, n), np.hstack([given.A, given.B]))
        return given.replace(A=solved[:, :n], B=solved[:, n:])

    def sampled(self, dt: float) -> Plant:
        """Return the `Plant` that this is when its input is held for each period `dt`.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.ContinuousPlant(0, 2).sampled(0.1)
        Plant(A=[[1.0]], B=[[0.2]], dt=0.1)
        """
        return Plant.from_continuous(**self._arguments, dt=dt)


def _divided_by(E: Array, M: Array) -> Array:
    """`E⁻¹M`. Whether `E` is singular is judged apart from the units of its rows and columns."""
    rows, columns = (2.0 ** np.round(np.log2(scale)) for scale in equilibrate(np.abs(E)))
    scaled = E / rows[:, None] / columns
    factors, pivots, has_zero_pivot = lapack.dgetrf(scaled)
    if has_zero_pivot or lapack.dgecon(factors, np.linalg.norm(scaled, 1))[0] < _SINGULAR:
        raise InvalidProblemError(
            "E is singular, so some of the equations are algebraic constraints and not motions. "
            "Eliminate the states that those fix, such as the nodes on a fixed boundary."
        )
    with np.errstate(all="ignore"):
        solved: Array = lapack.dgetrs(factors, pivots, M / rows[:, None])[0] / columns[:, None]
    if not np.isfinite(solved).all():
        raise InvalidProblemError("E is so small beside A or B that they overflow. Change units.")
    return solved
