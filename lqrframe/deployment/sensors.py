"""What a controller measures."""

from dataclasses import dataclass

import numpy as np

from lqrframe.estimation.estimator import Estimator
from lqrframe.model.plants.matrices import Model
from lqrframe.model.plants.sensors import default_sensor_names
from lqrframe.numerics.linalg import EPS, Array, equilibrate
from lqrframe.verification.result import DesignResult

_MEASURED = 1e-9  # the share of an output that may lie outside the sensors, as for `K = LC`


@dataclass(frozen=True, eq=False)
class Sensors:
    """`y = Cx + Du`, for the plant's own states and the input that is held at the sample."""

    C: Array
    D: Array
    names: tuple[str, ...]

    @classmethod
    def of_plant(cls, plant: Model) -> "Sensors":
        """Those of a plant that has a `C`."""
        own = plant.unaugmented()
        assert own.C is not None
        D = np.zeros((len(own.C), own.n_inputs)) if own.D is None else own.D
        return cls(own.C, D, own.output_names)

    @classmethod
    def of_design(cls, result: DesignResult, estimator: Estimator | None) -> "Sensors":
        """The estimator's, or those of output feedback, or else the states themselves."""
        if estimator is not None:
            return cls.of_plant(estimator.plant)
        model, structure = result.model, result.problem.structure
        n, m = model.augmentation.n_own, model.n_inputs
        if structure is None or structure.C is None:
            return cls(np.eye(n), np.zeros((n, m)), model.state_names[:n])
        C = structure.C[own_outputs(structure.C, n), :n]
        D, names = np.zeros((len(C), m)), list(default_sensor_names(C, model.state_names))
        if model.C is not None:
            # A row that is one of the plant's own sensors has its feedthrough and its name.
            listed = cls.of_plant(model)
            free = np.ones(len(listed.C), bool)
            for i, row in enumerate(C):
                for j in np.flatnonzero(free & (row == listed.C).all(axis=1))[:1]:
                    D[i], free[j] = listed.D[j], False
                    names[i] = model.outputs[j] if model.outputs else names[i]
        return cls(C, D, tuple(names))


def own_outputs(C: Array, n: int) -> Array:
    """The rows that take a sensor. The others read what the controller keeps by itself."""
    chosen: Array = C[:, :n].any(axis=1) | (C[:, n:].any(axis=1).cumsum() == 0)
    return chosen


def pseudo_inverse(C: Array) -> Array:
    """In any units, and with exact zeros, so that a sensor which is not needed is not read."""
    if not C.size or np.array_equal(C, np.eye(*C.shape)):
        return C.T
    rows, columns = equilibrate(np.abs(C))
    inverse = np.linalg.pinv(C / rows[:, None] / columns, 1e-12)
    return np.where(np.abs(inverse) > 1e-14, inverse, 0.0) / rows / columns[:, None]


def in_terms_of(rows: Array, C: Array) -> tuple[Array, Array]:
    """`T` for which `rows = TC`, and the rows for which that holds.

    An entry that is whole but for rounding is made whole, so that `y - r` is summed as just that.
    """
    inverse = pseudo_inverse(C)
    T, size = rows @ inverse, np.abs(rows) @ np.abs(inverse)
    holds = (np.abs(T @ C - rows) <= _MEASURED * (size @ np.abs(C))).all(axis=1)
    return np.where(np.abs(T - T.round()) <= 64 * EPS * size, T.round(), T), holds
