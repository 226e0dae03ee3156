"""`dlqe` and `lqe` with python-control's signatures."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.drop_in.arguments import as_plant, starts_with_system
from lqrframe.errors import InvalidProblemError
from lqrframe.estimation.kalman import kalman
from lqrframe.model.arguments import as_matrix, as_square, expand_weight
from lqrframe.model.noise import Noise, as_covariance
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
from lqrframe.numerics.linalg import Array


def dlqe(
    *args: Any, NN: ArrayLike | None = None, method: str | None = None
) -> tuple[Array, Array, Array]:
    """``dlqe(A, G, C, QN, RN[, NN])`` or ``dlqe(sys, QN, RN[, NN])``, as in python-control.

    The plant is `x⁺ = Ax + Bu + Gw`, `y = Cx + v`, where `w` and `v` have the covariances `QN` and
    `RN`. For the gain that corrects the present estimate, as from MATLAB's `dlqe`, see `kalman`.

    Parameters
    ----------
    *args
        The matrices, or a discrete python-control system (or a `Plant`) whose `B` serves as `G`,
        and then the covariances.
    NN : array_like, optional
        The cross-covariance `E[wv']`, if it is not given by position.
    method : str, optional
        Accepted so that calls written for python-control run unchanged. It has no effect.

    Returns
    -------
    L, P, E : ndarray
        The predictor gain, the covariance of its error, and the eigenvalues of `A - LC`.

    Examples
    --------
    >>> import lqrframe as lq
    >>> L, P, E = lq.dlqe([[1, 1], [0, 1]], [[0], [1]], [[1, 0]], 1, 4)
    >>> L.round(4)
    array([[0.9396],
           [0.3003]])
    """
    plant, covariances = _read("dlqe", Plant, args, NN)
    return _estimate(plant, *covariances)


def lqe(
    *args: Any, NN: ArrayLike | None = None, method: str | None = None
) -> tuple[Array, Array, Array]:
    """``lqe(A, G, C, QN, RN[, NN])`` or ``lqe(sys, QN, RN[, NN])``, as in python-control.

    It is `dlqe` for the plant `dx/dt = Ax + Bu + Gw`, with intensities for covariances. A discrete
    system gets the discrete filter.

    Examples
    --------
    >>> import lqrframe as lq
    >>> L, P, E = lq.lqe([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], 16, 1)
    >>> L.round(4)
    array([[2.8284],
           [4.    ]])
    """
    plant, covariances = _read("lqe", ContinuousPlant, args, NN)
    return _estimate(plant, *covariances)


def _read(
    name: str, kind: type[Plant | ContinuousPlant], args: tuple[Any, ...], NN: ArrayLike | None
) -> tuple[Plant | ContinuousPlant, tuple[Any, Any, Any]]:
    """The plant, whose `B` is `G`, and the three covariances."""
    has_system = starts_with_system(args)
    given = args[1:] if has_system else args[3:]
    if len(given) not in (2, 3) or (len(given) == 3 and NN is not None):
        raise InvalidProblemError(
            f"{name} takes (A, G, C, QN, RN[, NN]) or (sys, QN, RN[, NN]), but got {len(args)} "
            f"arguments{' and NN' * (NN is not None)}."
        )
    if has_system:
        plant = as_plant(args[0], discrete_only=kind is Plant).unaugmented()
    else:
        A = as_square(args[0], "A")
        plant = kind(A, as_matrix(args[1], "G", rows=len(A)), args[2])
    return plant, (given[0], given[1], given[2] if len(given) == 3 else NN)


def _estimate(
    plant: Plant | ContinuousPlant, QN: ArrayLike, RN: ArrayLike, NN: ArrayLike | None
) -> tuple[Array, Array, Array]:
    # Checked here too, so that a message has the caller's name for the argument.
    process = expand_weight(as_covariance(QN, "QN"), "QN", plant.n_inputs, "columns of G")
    sensor = as_covariance(RN, "RN")
    if plant.C is not None:
        sensor = expand_weight(sensor, "RN", len(plant.C), "rows of C")
        if NN is not None and not (np.isscalar(NN) and NN == 0):
            NN = as_matrix(NN, "NN", len(process), len(sensor))
    estimator = kalman(plant, Noise(process, sensor, NN, G=plant.B))
    return np.array(estimator.L), np.array(estimator.P), np.array(estimator.poles)
