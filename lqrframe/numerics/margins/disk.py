"""The balanced disk margin, `1 / max μ(S - I/2)` over frequency, at all inputs at once."""

import math

import numpy as np

from lqrframe.numerics.domain import DISCRETE, DOUBLES
from lqrframe.numerics.linalg import Array, is_definite, nonzero
from lqrframe.numerics.lyapunov import UnstableError
from lqrframe.numerics.margins import mu
from lqrframe.numerics.margins.response import FrequencyResponse, Loop
from lqrframe.numerics.riccati.doubling import double_until_settled
from lqrframe.numerics.system import System

LARGEST = 2.0  # `S` tends to the identity, so that μ is at least a half

_WORK = 2**16  # inputs³ × frequencies that are tightened at once
_MOST_ROUNDS = 8  # of that; what is left keeps its rougher bound, which is still a bound
_ZOOM = np.linspace(0, 1, 11)[:, None]  # twice over, and then a parabola gives eight digits
_BESIDE = np.array([[-1], [0], [1]])
_CHUNK = 2**20  # complex numbers that are held at once


def disk_size(loop: Loop, enough: float | None = None) -> float:
    """The size α of the disk. Where a quick proof shows it to be `enough`, that is returned."""
    if enough is not None and _is_proved(loop, enough):
        return enough
    return refined_curve(FrequencyResponse(loop)).disk_size


def disk_gain(size: float) -> float:
    """The highest factor in a disk."""
    return (2 + size) / (2 - size) if size < LARGEST else math.inf


def disk_phase(size: float) -> float:
    """The largest phase in a disk, in degrees."""
    return math.degrees(2 * math.atan(size / 2))


def refined_curve(response: FrequencyResponse) -> "MuCurve":
    """Bounds on μ over all frequencies, of which the highest is tight and at its true peak."""
    # A design to a margin leaves a flat curve with small ripples. Many inputs make points dear.
    curve = MuCurve(response, response.grid(0.04 if response.n_inputs <= 4 else 0.15))
    for _ in range(_MOST_ROUNDS):
        curve.tighten(curve.bounds[curve.is_tight].max(initial=0))
    curve.refine(curve.bounds.max())
    return curve


class MuCurve:
    """Upper bounds on `μ(S - I/2)` at some frequencies. They are rough until they are tightened."""

    def __init__(self, response: FrequencyResponse, frequencies: Array) -> None:
        self.response, self.frequencies, m = response, frequencies.copy(), response.n_inputs
        pieces = np.array_split(frequencies, 1 + len(frequencies) * m * m // _CHUNK)
        self.bounds = np.concatenate([mu.rough_bound(self.matrices(each)) for each in pieces])
        self.is_tight = np.full(len(frequencies), not 2 < m <= mu.MOST_TIGHTENED)
        self._batch = max(_WORK // m**3, 4)

    @property
    def disk_size(self) -> float:
        """`α`, from the highest bound."""
        size = 1 / float(self.bounds.max())
        return size if size < LARGEST * (1 - 1e-9) else LARGEST

    def matrices(self, frequencies: Array) -> Array:
        """`S - I/2` at each frequency."""
        return self.response.at(frequencies) + np.eye(self.response.n_inputs) / 2

    def tighten(self, floor: float) -> None:
        """Find the best scale for the highest of the rough bounds that are above `floor`."""
        if (chosen := self._highest(~self.is_tight & (self.bounds > floor))).size:
            self.bounds[chosen] = self._tight(self.frequencies[chosen])
            self.is_tight[chosen] = True

    def refine(self, floor: float) -> None:
        """Move each local maximum that may reach `floor` to the true peak beside it."""
        grid, bounds = self.frequencies, self.bounds
        before, after = np.append(bounds[1], bounds[:-1]), np.append(bounds[1:], bounds[-2])
        drop = bounds - np.minimum(before, after)
        is_peak = (bounds >= np.maximum(before, after)) & (drop > 1e-10 * bounds)
        if not (peaks := self._highest(is_peak & (bounds + drop > floor))).size:
            return
        x, columns = grid[np.clip(peaks + _BESIDE, 0, len(grid) - 1)], np.arange(len(peaks))
        for _ in range(2):
            x = x[0] + (x[2] - x[0]) * _ZOOM
            y = self._tight(x.ravel()).reshape(x.shape)
            around = np.clip(y.argmax(axis=0), 1, len(y) - 2) + _BESIDE, columns
            x, y = x[around], y[around]
        grid[peaks], self.is_tight[peaks] = _vertex(x, y), True
        bounds[peaks] = np.maximum(self._tight(grid[peaks]), y.max(axis=0))

    def _highest(self, eligible: Array) -> Array:
        indices = np.flatnonzero(eligible)
        return indices[np.argsort(-self.bounds[indices])[: self._batch]]

    def _tight(self, frequencies: Array) -> Array:
        return mu.tight_bound(self.matrices(frequencies))[0]


def _vertex(x: Array, y: Array) -> Array:
    """The top of each parabola through three points, kept between the outer two."""
    left, right = np.diff(y, axis=0)  # the points are evenly spaced
    share = left / np.maximum(left - right, 1e-30 * np.abs(left) + 1e-200)
    top: Array = np.minimum(np.maximum((x[0] + x[1] + share * (x[2] - x[0])) / 2, x[0]), x[2])
    return top


def _is_proved(loop: Loop, size: float) -> bool:
    """The bounded real lemma for `‖T‖ < 1/size - 1/2`, which takes the time of one design."""
    (n, m), gain = loop.B.shape, 1 / size - 0.5
    if loop.time is not DISCRETE or not loop.C.any() or gain <= 0:
        return False
    unit = np.sqrt(nonzero(np.abs(loop.C).max(axis=1)) / nonzero(np.abs(loop.B).max(axis=0)))
    B, C = loop.B * unit / gain, loop.C / unit[:, None]
    Q = C.T @ C
    with np.errstate(all="ignore"):
        try:
            # The solution for a slightly harder problem meets the inequality with room to spare.
            harder = Q + 1e-5 * Q.max() * np.eye(n)
            X = double_until_settled(loop.A, -1.01 * B @ B.T, harder, DOUBLES, id)
        except (UnstableError, np.linalg.LinAlgError):
            return False
        return is_definite(-System(loop.A, B, Q - X, -np.eye(m), 0 * B).q_function(X))
