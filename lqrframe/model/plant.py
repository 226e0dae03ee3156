"""A plant known by its matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError
from lqrframe.model.inputs import (
    as_count,
    as_matrix,
    as_period,
    as_positive,
    as_signal_names,
    as_square,
    check_size,
)
from lqrframe.model.interop import read_system, state_space
from lqrframe.model.simulator import Simulator
from lqrframe.model.value import Value
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.sampling import sample_plant


class Plant(Value):
    """The discrete-time plant `x⁺ = Ax + Bu`.

    Parameters
    ----------
    A, B : array_like
        Lists, numbers, sparse matrices and data frames all do. A flat `B` is one input.
    C : array_like, optional
        Outputs `y = Cx`, for `to_control` and `with_integrators`. It does not restrict the gain:
        for output feedback, add ``StructureConstraint(C=plant.C)``.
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

    A: Array
    B: Array
    C: Array | None
    dt: float | None
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    n_states: int
    n_inputs: int
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike | None = None,
        dt: float | None = None,
        states: Sequence[str] | None = None,
        inputs: Sequence[str] | None = None,
    ) -> None:
        A = as_square(A, "A")
        B = as_matrix(B, "B", rows=len(A))
        n, m = B.shape
        x, u = as_signal_names(states, inputs, n, m)
        self._keep(
            A=A,
            B=B,
            C=None if C is None else as_matrix(C, "C", columns=n),
            dt=as_period(dt),
            states=None if states is None else x,
            inputs=None if inputs is None else u,
        )
        self._set(states=x, inputs=u, n_states=n, n_inputs=m, state_names=x, input_names=u)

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
        arguments, own = read_system(sys)
        if own is None:
            raise InvalidProblemError(
                "sys.dt is None, which may mean continuous or discrete. Say which by building sys "
                "with dt=0 (continuous) or with its sampling period."
            )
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

    def to_control(self) -> Any:
        """Return a `control.StateSpace`. Without `C`, its outputs are the states, by name.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.Plant(0.5, 1, dt=0.1, states=["level"]).to_control().output_labels
        ['level']
        """
        n = self.n_states
        C = np.eye(n) if self.C is None else self.C
        outputs = self.states if np.array_equal(C, np.eye(n)) else None
        D = np.zeros((len(C), self.n_inputs))
        return state_space(self.A, self.B, C, D, self.dt, self.states, self.inputs, outputs)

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

    def with_integrators(self, C: ArrayLike | None = None) -> "Plant":
        """Append the states `z⁺ = z + Cx`, with the plant's own `C` by default.

        As in python-control's `integral_action`, there is no factor `dt`.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.Plant(0.5, 1, states=["level"]).with_integrators([1]).states
        ('level', 'integral of level')
        """
        n, m = self.B.shape
        summed = self.C if C is None else as_matrix(C, "C", columns=n)
        if summed is None:
            raise InvalidProblemError("The plant has no C. Pass C, the outputs to integrate.")
        p = len(summed)
        check_size(n + p, "The plant with integrators")
        sources = [
            self.states[np.argmax(row != 0)] if np.count_nonzero(row) == 1 else f"y[{i}]"
            for i, row in enumerate(summed)
        ]
        return self._extended(
            np.block([[self.A, np.zeros((n, p))], [summed, np.eye(p)]]),
            np.vstack([self.B, np.zeros((p, m))]),
            [f"integral of {source}" for source in sources],
        )

    def with_input_delay(self, steps: int) -> "Plant":
        """Make each input act `steps` periods late. Past inputs become states, newest first.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.Plant(0.5, 1, inputs=["valve"]).with_input_delay(2).states
        ('x[0]', 'valve delayed 1', 'valve delayed 2')
        """
        steps = as_count(steps, "steps", least=0)
        if steps == 0:
            return self
        n, m = self.B.shape
        size = n + m * steps
        check_size(size, f"The plant delayed by steps={steps}")
        A, B = np.zeros((size, size)), np.zeros((size, m))
        A[:n, :n], A[:n, -m:] = self.A, self.B
        A[n:, n:] = np.eye(m * steps, k=-m)
        B[n : n + m] = np.eye(m)
        names = [f"{name} delayed {k + 1}" for k in range(steps) for name in self.inputs]
        return self._extended(A, B, names)

    def _extended(self, A: Array, B: Array, added: list[str]) -> "Plant":
        names = list(self.states)
        for name in added:
            while name in names or name in self.inputs:
                name += "'"
            names.append(name)
        C = None if self.C is None else np.pad(self.C, [(0, 0), (0, len(added))])
        return self.replace(A=A, B=B, C=C, states=names)
