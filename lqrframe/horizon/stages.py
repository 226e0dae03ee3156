"""A finite horizon as stacked matrices, which is all that its solver and its check share."""

from dataclasses import dataclass

import numpy as np

from lqrframe.numerics.linalg import Array

_BLOCK = 2**16  # numbers in a block of steps: temporaries stay small, and calls few


@dataclass(frozen=True)
class Stages:
    """With `z = [x - x̄; 1]` and `v = [u - ū; z]`, a step costs `v'Λv` and leads to `z⁺ = Fv`.

    The constant in `z` carries what the references miss of being a run of the plant. The discount
    is absorbed in `F`.
    """

    transitions: Array  # `F`, one for each step
    weights: Array  # `Λ`, one for each step, or one for all
    terminal: Array  # on the last `z`

    @property
    def steps(self) -> int:
        """The length of the horizon."""
        return len(self.transitions)

    @property
    def n_inputs(self) -> int:
        """The size of `u`."""
        return int(self.weights.shape[-1] - len(self.terminal))

    @property
    def blocks(self) -> list[range]:
        """The steps, in runs that are handled as one stack."""
        length = max(_BLOCK // self.weights[0].size, 1)
        return [range(k, min(k + length, self.steps)) for k in range(0, self.steps, length)]

    def during(self, block: range, stack: Array) -> Array:
        """A block's part of a stack that may hold one matrix for all steps."""
        return np.broadcast_to(stack, (self.steps, *stack.shape[1:]))[block.start : block.stop]


def magnitudes(F: Array, weights: Array, following: Array) -> Array:
    """The root of the diagonal of `Λ + F'X⁺F` if no terms cancel: the scale of its rounding."""
    own = np.abs(weights.diagonal(axis1=1, axis2=2))
    size: Array = np.sqrt(own + np.sum(np.abs(F) * (np.abs(following) @ np.abs(F)), axis=1))
    return size + 1e-140  # a cost-to-go may fade until it underflows
