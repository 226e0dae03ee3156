"""The noise on a plant and on its sensors."""

import numpy as np
from numpy.typing import ArrayLike

from lqrframe.errors import InvalidProblemError
from lqrframe.model.arguments import as_array, as_matrix, as_weight, expand_weight, is_semidefinite
from lqrframe.model.value import Value
from lqrframe.numerics.linalg import Array, symmetric


class Noise(Value):
    """The white noises `w` and `v` in `x⁺ = Ax + Bu + Gw`, `y = Cx + v`.

    For a continuous plant the covariances are intensities.

    Parameters
    ----------
    process, sensor : array_like
        The covariances of `w` and `v`: variances, not standard deviations. A number is a multiple
        of the identity and a vector is a diagonal. In discrete time `sensor` may be singular.
    cross : array_like, optional
        `E[wv']`, process noises × sensors.
    G : array_like, optional
        States × process noises; a flat `G` is one noise. By default each state has its own.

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

    def __init__(
        self,
        process: ArrayLike,
        sensor: ArrayLike,
        cross: ArrayLike | None = None,
        G: ArrayLike | None = None,
    ) -> None:
        self._keep(
            process=as_covariance(process, "process"),
            sensor=as_covariance(sensor, "sensor"),
            cross=None if cross is None else as_array(cross, "cross"),
            G=None if G is None else as_array(G, "G"),
        )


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


def covariances(noise: Noise, n: int, p: int) -> tuple[Array, Array, Array]:
    """`GWG'`, `V` and `G E[wv']` in full, for a plant with `n` states and `p` sensors."""
    G = None if noise.G is None else as_matrix(noise.G, "G", rows=n)
    q, sources = (n, "states") if G is None else (G.shape[1], "columns of G")
    W = expand_weight(noise.process, "process", q, sources)
    V = expand_weight(noise.sensor, "sensor", p, "rows of C")
    cross = np.zeros((q, p))
    if noise.cross is not None and (noise.cross.size > 1 or noise.cross.any()):
        cross = as_matrix(noise.cross, "cross", q, p)
        if not is_semidefinite(np.block([[W, cross], [cross.T, V]]), split=q):
            raise InvalidProblemError(
                "cross is too large for these noises, as it implies a correlation above 1: "
                "[[process, cross], [cross', sensor]] must be positive semidefinite."
            )
    if G is None:
        return W, V, cross
    with np.errstate(all="ignore"):
        W, cross = symmetric(G @ W @ G.T), G @ cross
    if not (np.isfinite(W).all() and np.isfinite(cross).all()):
        raise InvalidProblemError("G and process overflow when multiplied. Choose other units.")
    return W, V, cross
