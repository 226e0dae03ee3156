"""A Kalman filter's gains, with what they were designed for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lqrframe.errors.mode import Mode
from lqrframe.errors.wording import format_number, listing
from lqrframe.model.noise import Noise
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
from lqrframe.numerics.linalg import Array
from lqrframe.verification.frozen import Frozen
from lqrframe.verification.report import Report, matrix_table, pole_rows


@dataclass(frozen=True, eq=False, repr=False)
class Estimator(Frozen):
    """What `kalman` returns. Print it for a report.

    With the innovation `e = y - Cx̂ - Du`, the best estimate of the present state is `x̂ + Me`, and
    the next `x̂` is `Ax̂ + Bu + Le`. In continuous time that last sum is `dx̂/dt`.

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
    marginal_modes : tuple of Mode
        Under ``allow_marginal``, the modes that the filter does not correct.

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
    marginal_modes: tuple[Mode, ...] = ()

    @property
    def _report(self) -> Report:
        states, sensors = self.plant.state_names, self.plant.output_names
        spread = np.sqrt(np.abs(self.P.diagonal()))[:, None]
        stability = "not stable" if self.marginal_modes else "stable"
        tables: list[Sequence[Sequence[str]]] = [
            [(), *pole_rows(self.poles, self.plant.domain, stability)],
            matrix_table("L" if self.M is None else "L (predictor)", states, sensors, self.L),
            *([] if self.M is None else [matrix_table("M (filter)", states, sensors, self.M)]),
            matrix_table("error of", states, ["standard deviation"], spread),
        ]
        if self.marginal_modes:
            reasons = {"unreachable": "unobservable", "unweighted": "no noise drives it"}
            rows = [
                [format_number(mode.eigenvalue), listing(mode.states, most=4), reasons[mode.reason]]
                for mode in self.marginal_modes
                if mode.eigenvalue.imag >= 0
            ]
            tables.append([["not corrected", "made up of", "reason"], *rows])
        return Report("Kalman filter", tables)
