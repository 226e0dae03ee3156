"""The noise on a plant and on its sensors."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError
from lqrframe.model.arguments import as_array, as_matrix, as_weight, expand_weight, is_semidefinite
from lqrframe.model.augmentation import output_names
from lqrframe.model.labels import by_labels, labels_of, rows_as_columns, with_labels
from lqrframe.model.plants.matrices import Model
from lqrframe.model.value import Value
from lqrframe.numerics.linalg import Array, symmetric
from lqrframe.numerics.zoh import sample_plant, sample_weights


class Noise(Value):
    """The white noises `w` and `v` in `x⁺ = Ax + Bu + Gw`, `y = Cx + Du + v`.

    For a continuous plant the covariances are intensities. Those are not the covariances of the
    sampled plant: pass the continuous plant to `kalman` with `dt`, which converts them.

    Parameters
    ----------
    process, sensor : array_like
        The covariances of `w` and `v`: variances, not standard deviations. A number is a multiple
        of the identity and a vector is a diagonal. In discrete time `sensor` may be singular.
    cross : array_like, optional
        `E[wv']`, process noises × sensors.
    G : array_like, optional
        States × process noises; a flat `G` is one noise. By default each state has its own.
    actuator : array_like, default 0
        The covariance of a further noise that enters with the inputs, through `B`. Raising it is
        loop transfer recovery: it brings a controller's margins nearer to those of full state
        feedback. That can fail on a plant with unstable zeros or a feedthrough `D`.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.Noise(process=0.1, sensor=[1, 4], G=[0, 1])
    Noise(process=0.1, sensor=[1.0, 4.0], G=[0.0, 1.0])
    """

    process: Array
    sensor: Array
    cross: Array | None
    G: Array | None
    actuator: Array

    def __init__(
        self,
        process: ArrayLike,
        sensor: ArrayLike,
        cross: ArrayLike | None = None,
        G: ArrayLike | None = None,
        actuator: ArrayLike | None = 0,
    ) -> None:
        process, sensor, actuator = map(rows_as_columns, (process, sensor, actuator))
        at_inputs = as_covariance(0 if actuator is None else actuator, "actuator")
        checked = {
            "process": as_covariance(process, "process"),
            "sensor": as_covariance(sensor, "sensor"),
            "cross": None if cross is None else as_array(cross, "cross"),
            "G": None if G is None else as_array(G, "G"),
            "actuator": at_inputs if at_inputs.any() else None,
        }
        pairs = zip(checked.items(), (process, sensor, cross, G, actuator), strict=True)
        self._keep(
            **{name: M if M is None else with_labels(M, given) for (name, M), given in pairs}
        )
        self._set(**{**checked, "actuator": at_inputs})

    def covariances(self, plant: Model) -> tuple[Array, Array, Array]:
        """The covariances of the noises on this plant's states and sensors, and between them."""
        assert plant.C is not None
        n, p = plant.n_states, len(plant.C)
        sensors = plant.output_names, output_names(plant.C, plant.states)
        if self.G is None:
            G, q, sources, noises = None, n, "states", plant.states
        else:
            G = as_matrix(by_labels(self._arguments["G"], plant.states), "G", rows=n)
            q, sources = G.shape[1], "columns of G"
            columns = labels_of(self._arguments["G"])[1:]
            noises = columns[0] if columns and columns[0] else ()
            noises = plant.states if {*noises} == {*plant.states} else noises
        W = self._covariance("process", q, sources, noises)
        V = self._covariance("sensor", p, "rows of C", *sensors)
        cross = np.zeros((q, p))
        if self.cross is not None and (self.cross.size > 1 or self.cross.any()):
            cross = as_matrix(by_labels(self._arguments["cross"], noises, *sensors), "cross", q, p)
            if not is_semidefinite(np.block([[W, cross], [cross.T, V]]), split=q):
                raise InvalidProblemError(
                    "cross is too large for these noises, as it implies a correlation above 1: "
                    "[[process, cross], [cross', sensor]] must be positive semidefinite."
                )
        with np.errstate(all="ignore"):
            if G is not None:
                W, cross = symmetric(G @ W @ G.T), G @ cross
            if self.actuator.any():
                at_inputs = self._covariance("actuator", plant.n_inputs, "inputs", plant.inputs)
                W = W + symmetric(plant.B @ at_inputs @ plant.B.T)
        if not (np.isfinite(W).all() and np.isfinite(cross).all()):
            factors = (
                "B and actuator, or G and process," if self.actuator.any() else "G and process"
            )
            raise InvalidProblemError(f"{factors} overflow when multiplied. Choose other units.")
        return W, V, cross

    def _covariance(self, name: str, size: int, what: str, *signals: Sequence[str]) -> Array:
        """A full matrix, in the order of the signals that label it."""
        ordered = as_weight(by_labels(self._arguments[name], *signals), name)
        return expand_weight(ordered, name, size, what)


def as_covariance(value: ArrayLike, name: str) -> Array:
    """A positive semidefinite matrix, in any of the forms of `as_weight`."""
    M = as_weight(value, name)
    if not is_semidefinite(M):
        lowest = np.linalg.eigvalsh(M)[0] if M.ndim == 2 else M.min()
        raise InvalidProblemError(
            f"{name} is a covariance and must be positive semidefinite, but has the eigenvalue "
            f"{lowest:.4g}."
        )
    return M


def sampled_noise(noise: Noise, flow: Model, dt: float) -> Noise:
    """The covariances that a continuous plant's intensities come to over a period.

    The process noise is integrated exactly, and the sensor's is averaged over the period.
    """
    W, V, cross = noise.covariances(flow)
    with np.errstate(all="ignore"):
        W = sample_weights(flow.A.T, np.zeros((len(W), 0)), W, dt)
        V, cross = V / dt, sample_plant(flow.A, cross, dt)[1] / dt if cross.any() else cross
    if not all(np.isfinite(M).all() for M in (W, V, cross)):
        raise InvalidProblemError(f"The noise overflows when sampled at dt={dt:g}. Change units.")
    return Noise(W, V, cross if cross.any() else None)
