"""The gain, phase and delay margins of each input, with that loop alone opened.

A factor `g` on an input puts a pole on the edge of stability where `g = 1 + 1/T`.
"""

from collections.abc import Callable

import numpy as np

from lqrframe.numerics.domain import DISCRETE
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.margins.response import FrequencyResponse

_STRIDE = 0.05  # two crossings can lie close together
_BISECTIONS = 46  # from a stride down to rounding
_ROUNDING = 1e-9  # of a factor: an integrator's is zero, and a response of zero has none

Level = Callable[[Array, Array], Array]  # of the responses and their frequencies


class ClassicalMargins:
    """Each method gives one figure per input, which is infinite where there is no limit."""

    def __init__(self, response: FrequencyResponse) -> None:
        self._response, self._discrete = response, response.time is DISCRETE
        grid = response.grid(_STRIDE)
        self._ends = response.diagonal(grid[[0, -1]] if self._discrete else grid[:1]).real
        self._grid = grid[1:-1]
        self._T = response.diagonal(self._grid)
        self._crossovers = self._crossings(lambda T, _: T.real + 0.5)  # where `|g| = 1`

    def gain(self) -> tuple[Array, Array]:
        """The lowest and the highest stable factor."""
        inputs, _, T = self._crossings(lambda T, _: T.imag)
        inputs = np.append(inputs, np.indices(self._ends.shape)[1])
        T = np.append(T.real, self._ends)
        felt = np.abs(T) > _ROUNDING**1.5
        inputs, factors = inputs[felt], 1 + 1 / T[felt]
        lower = (factors < 1) & (factors > _ROUNDING)
        lowest = np.maximum(-self._least(inputs[lower], -factors[lower]), 0)
        return lowest, self._least(inputs[factors > 1], factors[factors > 1])

    def phase(self) -> Array:
        """In degrees, lag or lead."""
        inputs, _, T = self._crossovers
        return self._least(inputs, np.degrees(np.abs(np.angle(1 + 1 / T))))

    def delay(self) -> Array:
        """In steps, or in the unit of time of a continuous loop."""
        inputs, frequencies, T = self._crossovers
        pure = self._least(inputs, _lag(T) / frequencies)
        return np.minimum(pure, self._held_delay()) if self._discrete else pure

    def _held_delay(self) -> Array:
        """The first unstable delay, if a part of a period mixes the two inputs that share it.

        A mixture also weakens the input, so it can upset a loop that has no crossover nearby.
        """
        with np.errstate(all="ignore"):
            inputs, angles, T = self._crossings(_beyond_mixture)
            whole, past = np.divmod(_lag(T), angles)
            part = np.sin(past) / (np.sin(past) + np.sin(angles - past))
            true = np.abs(_beyond_mixture(T, angles)) < 1e-6  # and not where the lag wraps around
            # At the Nyquist frequency a share `f` of the older input is the factor `1 - 2f`.
            share = -0.5 / self._ends[1]
        first = self._least(inputs[true], (whole + part)[true])
        return np.where((share > 0) & (share <= 1), np.minimum(first, share), first)

    def _crossings(self, level: Level) -> tuple[Array, Array, Array]:
        """The input, frequency and response wherever `level` changes its sign."""
        above = level(self._T, self._grid[:, None]) > 0
        before, inputs = np.nonzero(above[:-1] != above[1:])
        low, high, was_above = self._grid[before], self._grid[before + 1], above[before, inputs]
        for _ in range(_BISECTIONS if len(inputs) else 0):
            middle = (low + high) / 2
            is_past = (level(self._response.entries(inputs, middle), middle) > 0) != was_above
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        return inputs, high, self._response.entries(inputs, high)

    def _least(self, inputs: Array, values: Array) -> Array:
        least = np.full(self._response.n_inputs, np.inf)
        np.minimum.at(least, inputs, values)
        return least


def _lag(T: Array) -> Array:
    """The phase lag of the factor `1 + 1/T`, from zero to a full turn."""
    lag: Array = np.angle(T * (1 + T).conj()) % (2 * np.pi)
    return lag


def _beyond_mixture(T: Array, angles: Array) -> Array:
    """Positive if the factor `1 + 1/T` is larger than the mixture of inputs with the same lag."""
    mixture = np.cos(angles / 2) / np.cos(_lag(T) % angles - angles / 2)
    excess: Array = np.abs(1 + T) - mixture * np.abs(T)
    return excess
