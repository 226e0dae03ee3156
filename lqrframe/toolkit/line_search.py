"""How far to go along a direction."""

import numpy as np

from lqrframe.numerics.linalg import Array, inner
from lqrframe.toolkit.scaled import Iterate

_SUFFICIENT = 1e-4  # Armijo's usual share of the saving that the slope promises
_MOST_TRIALS = 60  # each at least halves the step, and doubles have 53 bits
_LONGEST = 1e3  # times a full step; past that, a new direction is worth more
_WORTH_HAVING = 1e-12  # of the cost: the gain is then right to about six digits


def search(point: Iterate, direction: Array) -> Iterate | None:
    """A point worth moving to, along a direction of any length."""
    size = np.abs(direction).max()
    D = direction / (size or 1)
    slope, K = inner(point.gradient, D), point.objective.entries.gain(D)
    if not slope < 0:
        return None
    # The bottom of the parabola that ignores how the Gramian and the cost-to-go change.
    curvature = 2 * abs(inner(point.gain_equation[0] @ K, K @ point.Sigma))
    natural = -slope / curvature if curvature else size
    # A Newton step may well be far longer than that, but it is seldom much shorter.
    step = D * natural if not natural / 10 < size < natural * 1e6 else direction
    if (found := backtrack(point, step)) is None:
        return None
    better, length = found
    if length == 1 and better.value - point.value < 0.75 * inner(point.gradient, step):
        better = lengthen(point, step, better)[0]  # the bottom is at least twice as far
    worth = max(point.noise, _WORTH_HAVING * abs(point.value))
    return better if point.value - better.value > worth else None


def backtrack(point: Iterate, direction: Array, length: float = 1) -> tuple[Iterate, float] | None:
    """Shorten a step until its gain stabilizes and passes Armijo's test. Gives its length too."""
    slope = inner(point.gradient, direction)
    for _ in range(_MOST_TRIALS):
        trial = point.objective.at(point.L + length * direction)
        if trial is None:
            length /= 4
            continue
        if trial.value <= point.value + _SUFFICIENT * length * slope:
            return trial, length
        if -length * slope < point.noise:
            break
        # The bottom of the parabola through what is known, within reason.
        above_tangent = trial.value - point.value - length * slope
        length *= min(max(-length * slope / (2 * above_tangent), 0.1), 0.5)
    return None


def lengthen(point: Iterate, direction: Array, better: Iterate) -> tuple[Iterate, float]:
    """Double the full step that led to `better`, for as long as that lowers the value."""
    length = 1.0
    while length < _LONGEST:
        further = point.objective.at(point.L + 2 * length * direction)
        if further is None or further.value >= better.value:
            break
        better, length = further, 2 * length
    return better, length
