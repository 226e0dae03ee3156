"""The point at which a simulator rests, nearest to a guess."""

from collections.abc import Sequence

import numpy as np

from lqrframe.errors import InvalidProblemError, collected_warnings
from lqrframe.errors.wording import listing
from lqrframe.model.plants.linearization import StepFunction, jacobian, next_state
from lqrframe.numerics.differences import precision
from lqrframe.numerics.linalg import Array, nonzero, norm

_MOST_STEPS, _MOST_HALVINGS = 60, 30
_ACCURATE = 1e-9  # of a derivative from differences, and of the point, relative to its size
_NEAREST = 1e-7  # a slide this short changes the distance by no more than rounding


class RestSearch:
    """Newton's method on `step(x, u) = x`, which moves only the `free` entries of `[x; u]`.

    Distances are in units of `scale`.
    """

    def __init__(
        self, step: StepFunction, n: int, scale: Array, names: Sequence[str], free: Array
    ) -> None:
        self.step, self.n, self.scale, self.names, self.free = step, n, scale, names, free

    def nearest(self, guess: Array) -> Array:
        """The equilibrium that is locally nearest to `guess`. Raises if none is found."""
        point, moving = self._settled(guess)
        if moving.any():
            raise InvalidProblemError(
                "No equilibrium was found near this guess: "
                f"{listing(np.array(self.names[: self.n])[moving])} would keep changing. Hold "
                "fewer signals, or start from a closer guess."
            )
        for _ in range(_MOST_STEPS):
            if (nearer := self._slid(point, guess)) is None:
                break
            point = nearer
        return point

    def _settled(self, point: Array) -> tuple[Array, Array]:
        """Where damped steps of least size lead, and the states that are not at rest there."""
        for _ in range(_MOST_STEPS):
            slopes, drift = self._slopes(point), self._drift(point)
            inverse = self._inverse(slopes)
            change = inverse @ drift
            for share in 0.5 ** np.arange(_MOST_HALVINGS):
                trial = point - share * change * self.scale
                # Progress is judged by the next step's length, which has no units of `drift`.
                if norm(inverse @ self._drift(trial)) < (1 - share / 4) * norm(change):
                    point = trial
                    break
            else:
                break
            if norm(change) < _ACCURATE**1.5:
                break
        x, following = point[: self.n], next_state(self.step, point, self.n)
        rounding = 2 * precision(following)
        terms = np.abs(slopes) @ np.maximum(np.abs(point) / self.scale, 1e-3)
        allowed = max(_ACCURATE, 100 * rounding) * terms + rounding * np.abs(x)
        return point, ~(np.abs(following - x) <= allowed)

    def _slid(self, point: Array, guess: Array) -> Array | None:
        """An equilibrium nearer to the guess, along the curve or surface that they form."""
        slopes, wanted = self._slopes(point), (guess - point) / self.scale
        along = wanted - self._inverse(slopes) @ slopes @ wanted
        while norm(along) > _NEAREST * norm(wanted):
            if np.isfinite(self._drift(start := point + along * self.scale)).all():
                trial, moving = self._settled(start)
                if not moving.any() and norm((guess - trial) / self.scale) < norm(wanted):
                    return trial
            along = along / 4
        return None

    def _drift(self, point: Array) -> Array:
        drift: Array = next_state(self.step, point, self.n) - point[: self.n]
        return drift

    def _slopes(self, point: Array) -> Array:
        with collected_warnings():  # a rough derivative on the way does no harm
            slopes = jacobian(self.step, point, self.n, self.scale, self.names)
        own = slopes.diagonal() - 1
        np.fill_diagonal(slopes, np.where(np.abs(own) > _ACCURATE**1.25, own, 0.0))
        return slopes * self.scale

    def _inverse(self, slopes: Array) -> Array:
        rows = nonzero(np.abs(slopes * self.free).max(axis=1))
        inverse: Array = np.linalg.pinv(slopes * self.free / rows[:, None], _ACCURATE) / rows
        return inverse * self.free[:, None]
