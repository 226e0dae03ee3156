"""Where the frequency response of a stable discrete system crosses a line."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import schur

from lqrframe.numerics.linalg import Array

_STRIDE = 0.1  # of the distance to the nearest pole, over which a response is all but straight
_BISECTIONS = 46  # from a stride down to rounding
_CHUNK = 2**20  # states × frequencies that are held at once


@dataclass(frozen=True, eq=False)
class Loop:
    """`s⁺ = As + Bd` and `u = Cs`, where `d` is added to the inputs on their way to the plant.

    It holds the modes that decay. The others are excused, so no input reaches them or none reads.
    """

    A: Array
    B: Array
    C: Array


class FrequencyResponse:
    """`C(zI - A)⁻¹B` on the unit circle, from each input to the output of the same number.

    It works on the Schur form. Polynomials, as in python-control's `margin`, lose their digits
    under fast sampling, and a fixed grid steps over a lightly damped mode.
    """

    def __init__(self, A: Array, B: Array, C: Array) -> None:
        self._T: Array
        self._T, U = schur(A, "complex") if A.size else (A, A)
        self._B, self._C = U.conj().T @ B, C @ U
        self._grid = _grid(self._T.diagonal())

    def at(self, channel: int, angles: Array) -> Array:
        """The response at `z = exp(j angle)`."""
        T, b, values = self._T, self._B[:, channel], []
        for part in np.array_split(angles, 1 + len(angles) * len(T) // _CHUNK):
            z, x = np.exp(1j * part), np.empty((len(T), len(part)), complex)
            for i in reversed(range(len(T))):
                x[i] = (b[i] + T[i, i + 1 :] @ x[i + 1 :]) / (z - T[i, i])
            values.append(self._C[channel] @ x)
        return np.concatenate(values)

    def crossings(self, channel: int, level: Callable[[Array], Array]) -> Array:
        """The angles strictly between 0 and π at which `level` of the response changes its sign."""
        above = level(self.at(channel, self._grid)) > 0
        before = np.flatnonzero(above[:-1] != above[1:])
        low, high = self._grid[before], self._grid[before + 1]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_past = (level(self.at(channel, middle)) > 0) != above[before]
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        return high


def _grid(poles: Array) -> Array:
    """Angles that crowd around each pole near the circle, and follow the turns of a delay."""
    angles = [np.linspace(0, np.pi, 16 * len(poles) + 200)]
    slowest = 1 - np.abs(poles).max(initial=0)
    for pole in [1 - 1e-3 * slowest, *poles[(np.abs(poles) > 0.8) & (poles.imag >= -1e-12)]]:
        distance = max(1 - abs(pole), 1e-15)
        offsets = distance * np.sinh(np.arange(0, np.arcsinh(0.2 / distance), _STRIDE))
        angles += [abs(np.angle(pole)) - offsets, abs(np.angle(pole)) + offsets]
    grid = np.unique(np.concatenate(angles))
    return grid[(grid > 0) & (grid < np.pi)]
