"""A plant known by its matrices, in either domain of time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import warn
from lqrframe.model.arguments import as_array, as_matrix, as_signal_names, as_square
from lqrframe.model.augmentation import Augmentation
from lqrframe.model.plants.base import Dynamics, integrators
from lqrframe.model.plants.interop import state_space
from lqrframe.model.plants.sensors import as_sensors, default_sensor_names
from lqrframe.model.value import Value, same
from lqrframe.numerics.linalg import Array


class Model(Dynamics):
    """The base of `Plant` and `ContinuousPlant`. Its matrices hold the added states too."""

    defined_by = ("A", "B")

    A: Array
    B: Array
    C: Array | None
    D: Array | None
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...] | None

    def _keep_matrices(
        self,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike | None,
        states: Sequence[str] | None,
        inputs: Sequence[str] | None,
        D: ArrayLike | None,
        outputs: Sequence[str] | None,
        **period: float | None,
    ) -> None:
        A = as_square(A, "A")
        B = as_matrix(B, "B", rows=len(A))
        n, m = B.shape
        x, u = as_signal_names(states, inputs, n, m)
        C, D, y = as_sensors(C, D, outputs, n, m)
        self._keep(
            A=A,
            B=B,
            C=C,
            **period,
            states=None if states is None else x,
            inputs=None if inputs is None else u,
            D=D,
            outputs=y,
        )
        self._set(states=x, inputs=u, n_states=n, n_inputs=m, state_names=x, input_names=u)

    @property
    def output_names(self) -> tuple[str, ...]:
        """A name for each row of `C`: those given as `outputs`, or else the default ones."""
        return () if self.C is None else self.outputs or default_sensor_names(self.C, self.states)

    def replace(self, **changes: Any) -> Self:
        """Return a changed copy. With another `C`, the old sensors' `D` and names are dropped."""
        if "C" in changes and (self.D is not None or self.outputs):
            C = changes["C"]
            if C is None or not same(np.atleast_2d(as_array(C, "C")), self.C):
                if C is not None and self.D is not None and "D" not in changes:
                    warn(
                        "C is replaced, so the feedthrough D of the old sensors is dropped. Pass "
                        "D too, or D=None if the new sensors have none."
                    )
                changes = {"D": None, "outputs": None, **changes}
        return super().replace(**changes)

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
        D = np.zeros((len(C), self.n_inputs)) if self.D is None else self.D
        outputs = self.output_names or self.states
        return state_space(self.A, self.B, C, D, self.dt, self.states, self.inputs, outputs)

    def with_integrators(self, C: ArrayLike | Sequence[str] | None = None) -> Self:
        """Append the states `z⁺ = z + Cx`, or in continuous time `dz/dt = Cx`.

        `C` is a matrix or names of states, and the plant's own `C` by default. As in
        python-control's `integral_action`, the sum has no factor `dt`. If the plant has a
        feedthrough `D`, then `C` must be given, since `Du` is not summed.

        Examples
        --------
        >>> import lqrframe as lq
        >>> lq.Plant(0.5, 1, states=["level"]).with_integrators([1]).states
        ('level', 'integral of level')
        """
        return self.augmented(integrators(self, C))

    def with_augmentation(self, augmentation: Augmentation) -> Self:
        """Return the plant with this record, and with the states of the stages that it lacks."""
        n, added = self.n_states, augmentation.n_states - self.n_states
        if not added:
            return super().with_augmentation(augmentation)
        A, B = augmentation.extend(self.A, self.B)
        if self.domain == "continuous":
            A[n:, n:] = np.tril(A[n:, n:], -1)  # here an integrator's pole is 0, not 1
        C, D = (None, None) if self.C is None else augmentation.extend_outputs(self.C, self.D)
        names = augmentation.names(self.states, self.inputs)
        extended = self.replace(A=A, B=B, C=C, D=D, states=names, outputs=self.outputs)
        return extended.with_augmentation(augmentation)

    def unaugmented(self) -> Self:
        """Return the plant of the own states, with no delay. A fitted history is cut off."""
        augmentation, n = self.augmentation, self.augmentation.n_own
        if not augmentation.stages:
            return self
        # Each input's effect is spread over the present and the past inputs that the delay uses.
        gathered = (augmentation.applied != 0).T
        B, C, D = np.hstack([self.A, self.B])[:n] @ gathered, None, None
        if self.C is not None:
            C = self.C[:, :n]
            D = self.C @ gathered[: self.n_states]
            D = D if self.D is None else D + self.D
        A, names = self.A[:n, :n], self.states[:n]
        return self.replace(A=A, B=B, C=C, D=D, states=names, outputs=self.outputs)

    def __eq__(self, other: object) -> bool:
        # The same matrices are the same plant, whether they were augmented or written out.
        return Value.__eq__(self, other)

    __hash__ = Value.__hash__
