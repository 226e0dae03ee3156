"""A Kalman filter's gains, with what they were designed for."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lqrframe.model.inputs import read_only
from lqrframe.model.noise import Noise
from lqrframe.model.plant import Plant
from lqrframe.numerics.linalg import Array
from lqrframe.verification.report import Report


@dataclass(frozen=True, eq=False, repr=False)
class Estimator:
    """What `kalman` returns. Print it for a report.

    With the innovation `e = y - Cx̂`, the best estimate of the present state is `x̂ + Me`, and the
    next `x̂` is `Ax̂ + Bu + Le`. In continuous time that last sum is `dx̂/dt`.

    Attributes
    ----------
    plant : Plant or ContinuousPlant
    noise : Noise
    L : ndarray
        The predictor gain, states × sensors, as from `dlqe` and `lqe`.
    M : ndarray or None
        The filter gain, which corrects the present estimate. None in continuous time.
    P : ndarray
        The covariance of `x - x̂`, before a measurement is used.
    poles : ndarray
        The eigenvalues of `A - LC`, slowest first.

    Examples
    --------
    >>> import lqrframe as lq
    >>> estimator = lq.kalman(lq.Plant(2, 1, C=1), lq.Noise(process=0, sensor=1))
    >>> estimator.L, estimator.M, estimator.P
    (array([[1.5]]), array([[0.75]]), array([[3.]]))
    """

    plant: Plant
    noise: Noise
    L: Array
    M: Array | None
    P: Array
    poles: Array

    def __repr__(self) -> str:
        return Report("Kalman filter").text()

    def __setstate__(self, state: dict[str, Any]) -> None:
        locked = {k: read_only(v) if isinstance(v, np.ndarray) else v for k, v in state.items()}
        vars(self).update(locked)


def sensor_names(plant: Plant) -> list[str]:
    """``y[i]`` for each row of `C`, with primes where a state has that name."""
    assert plant.C is not None
    names = [f"y[{i}]" for i in range(len(plant.C))]
    while not set(names).isdisjoint(plant.state_names):
        names = [name + "'" for name in names]
    return names
