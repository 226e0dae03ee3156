"""A Kalman filter's gains, with what they were designed for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lqrframe.model.noise import Noise
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
from lqrframe.numerics.linalg import Array
from lqrframe.verification.frozen import Frozen
from lqrframe.verification.report import Report, matrix_table, pole_rows


@dataclass(frozen=True, eq=False, repr=False)
class Estimator(Frozen):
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

    plant: Plant | ContinuousPlant
    noise: Noise
    L: Array
    M: Array | None
    P: Array
    poles: Array

    @property
    def _report(self) -> Report:
        states, sensors = self.plant.state_names, [f"y[{i}]" for i in range(self.L.shape[1])]
        spread = np.sqrt(np.abs(self.P.diagonal()))[:, None]
        tables: list[Sequence[Sequence[str]]] = [
            [(), *pole_rows(self.poles, self.plant.domain, stable=True)],
            matrix_table("L" if self.M is None else "L (predictor)", states, sensors, self.L),
            *([] if self.M is None else [matrix_table("M (filter)", states, sensors, self.M)]),
            matrix_table("error of", states, ["standard deviation"], spread),
        ]
        return Report("Kalman filter", tables)
