"""A plant known by its matrices, in either domain of time."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.model.arguments import as_matrix, as_signal_names, as_square
from lqrframe.model.augmentation import Augmentation
from lqrframe.model.plants.base import Dynamics, integrators
from lqrframe.model.plants.interop import state_space
from lqrframe.model.value import Value
from lqrframe.numerics.linalg import Array


class Model(Dynamics):
    """The base of `Plant` and `ContinuousPlant`. Its matrices hold the added states too."""

    defined_by = ("A", "B")

    A: Array
    B: Array
    C: Array | None
    states: tuple[str, ...]
    inputs: tuple[str, ...]

    def _keep_matrices(
        self,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike | None,
        states: Sequence[str] | None,
        inputs: Sequence[str] | None,
        **period: float | None,
    ) -> None:
        A = as_square(A, "A")
        B = as_matrix(B, "B", rows=len(A))
        n, m = B.shape
        x, u = as_signal_names(states, inputs, n, m)
        self._keep(
            A=A,
            B=B,
            C=None if C is None else as_matrix(C, "C", columns=n),
            **period,
            states=None if states is None else x,
            inputs=None if inputs is None else u,
        )
        self._set(states=x, inputs=u, n_states=n, n_inputs=m, state_names=x, input_names=u)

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

    def with_integrators(self, C: ArrayLike | Sequence[str] | None = None) -> Self:
        """Append the states `z⁺ = z + Cx`, or in continuous time `dz/dt = Cx`.

        `C` is a matrix or names of states, and the plant's own `C` by default. As in
        python-control's `integral_action`, the sum has no factor `dt`.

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
        C = None if self.C is None else np.pad(self.C, [(0, 0), (0, added)])
        names = augmentation.names(self.states, self.inputs)
        return self.replace(A=A, B=B, C=C, states=names).with_augmentation(augmentation)

    def unaugmented(self) -> Self:
        """Return the plant of the own states, with no delay. A fitted history is cut off."""
        augmentation, n = self.augmentation, self.augmentation.n_own
        if not augmentation.stages:
            return self
        # Each input's effect is spread over the present and the past inputs that the delay uses.
        B = np.hstack([self.A, self.B])[:n] @ (augmentation.applied != 0).T
        C = None if self.C is None else self.C[:, :n]
        return self.replace(A=self.A[:n, :n], B=B, C=C, states=self.states[:n])

    def __eq__(self, other: object) -> bool:
        # The same matrices are the same plant, whether they were augmented or written out.
        return Value.__eq__(self, other)

    __hash__ = Value.__hash__
