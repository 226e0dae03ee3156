"""The loop of a gain around its plant, opened where the inputs enter the plant."""

from typing import Any

import numpy as np

from lqrframe.model.plants.discrete import Plant
from lqrframe.model.plants.matrices import Model
from lqrframe.numerics.domain import DOMAINS
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.margins.response import Loop


def arx_of(result: Any) -> Plant | None:
    """The ARX model of a result's log, if that is better than the problem's own."""
    fit = getattr(result, "fit", None)
    return fit.lagged if fit else None


def physical_plant(model: Model, arx: Plant | None = None) -> tuple[Array, Array]:
    """`A` and `B` with delay and history, and without the integrators, which are the controller's.

    `arx` is a better model of the plant's own states, if a log has given one.
    """
    augmentation = model.augmentation
    if arx is not None:
        delayed = arx.with_input_delay(int(augmentation.delay))
        return delayed.A, delayed.B
    if not augmentation.integrators:
        return model.A, model.B
    kept = np.delete(np.arange(model.n_states), augmentation.integrators)
    return model.A[np.ix_(kept, kept)], model.B[kept]


class Feedback:
    """A plant and the controller's memory, as one system that a static gain closes.

    The controller remembers the inputs that it commanded, whatever became of them. So its past
    inputs are states of their own, beside those of the plant's delay.

    Attributes
    ----------
    A : ndarray
    disturbed, commanded : ndarray
        How an error at the plant's inputs enters, and how a command does.
    read : ndarray
        The states that the gain multiplies.
    """

    def __init__(self, model: Model, arx: Plant | None = None) -> None:
        self.time, n = DOMAINS[model.domain], model.augmentation.n_own
        if arx is None and model.n_states == n + len(model.augmentation.integrators):
            self.A, self.disturbed, self.commanded = model.A, model.B, model.B
            self.read = np.eye(model.n_states)
            return
        A, B = physical_plant(model, arx)
        added = model.n_states - n
        self.read = np.delete(np.eye(len(A) + added), np.s_[n : len(A)], axis=0)
        self.A = np.vstack([np.hstack([A, np.zeros((len(A), added))]), model.A[n:] @ self.read])
        self.disturbed, self.commanded = (
            np.vstack([B, 0 * model.B[n:]]),
            np.vstack([B, model.B[n:]]),
        )

    @classmethod
    def of(cls, result: Any) -> "Feedback":
        """That of a result, around the best model that there is of its plant."""
        return cls(result.model, arx_of(result))

    def closed(self, K: Array) -> Loop:
        """The loop under `u = -Kx`."""
        C = -K @ self.read
        return Loop(self.A + self.commanded @ C, self.disturbed, C, self.time)
