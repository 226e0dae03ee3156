"""How much the error of a least-squares fit matters to a closed loop, frequency by frequency."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import rsf2csf, schur

from lqrframe.numerics.domain import DISCRETE
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.margins.response import balanced

_GRID = 100  # frequencies on each of an even and a logarithmic scale
_CHUNK = 2**20  # complex numbers that are held at once


class Peak(NamedTuple):
    """The largest size of a frequency response, and its frequency in radians per step."""

    size: float
    angle: float


class Resolvent:
    """`(zI - A)⁻¹` on the unit circle, through the Schur form, as delays make `A` defective."""

    def __init__(self, A: Array) -> None:
        A, scale = balanced(A, DISCRETE)
        self._T, U = rsf2csf(*schur(A))
        self._into, self._out_of = U.conj().T / scale, scale[:, None] * U
        self.poles: Array = self._T.diagonal()
        self.radius = float(np.abs(self.poles).max())

    def response(self, B: Array, C: Array, angles: Array) -> Array:
        """`C(zI - A)⁻¹B` at each `z = exp(j angle)`, with the angles along the last axis."""
        T, z = self._T, np.tile(np.exp(1j * angles), B.shape[1])
        x = (self._into @ B).repeat(len(angles), axis=1)
        for i in reversed(range(len(T))):
            x[i] = (x[i] + T[i, i + 1 :] @ x[i + 1 :]) / (z - T[i, i])
        response: Array = (C @ self._out_of @ x).reshape(len(C), -1, len(angles))
        return response

    def peak(self, B: Array, C: Array) -> Peak:
        """Of the Frobenius norm, on a grid with the poles' frequencies. Infinite if unstable."""
        if self.radius >= 1:
            return Peak(np.inf, 0.0)
        slow = np.geomspace((1 - self.radius) / 4, np.pi, _GRID)
        sharp = np.angle(self.poles[(np.abs(self.poles) > 0.8) & (self.poles.imag > 0)])
        angles = np.concatenate([np.linspace(0, np.pi, _GRID), slow, sharp])
        parts = np.array_split(angles, min(len(angles), 1 + len(angles) * B.size // _CHUNK))
        sizes = np.concatenate([np.linalg.norm(self.response(B, C, p), axis=(0, 1)) for p in parts])
        return Peak(float(sizes.max()), float(angles[sizes.argmax()]))
