"""Derivatives of a function that can only be called."""

from collections.abc import Callable

import numpy as np

from lqrframe.numerics.linalg import EPS, Array

_SHRINK = 4  # per step, so that curvature falls sixteenfold and few steps are needed
_MOST_STEPS = 16  # the last is a billionth of the first, for a scale that was far too large
_SETTLED, _CLEAR = 1e-10, 1e-3  # relative errors


def slope(function: Callable[[float], Array], at: float, step: float) -> tuple[Array, Array]:
    """The derivative of a vector function of one number, and an estimate of each entry's error.

    Central differences are taken with ever smaller steps, and extrapolated to a step of zero.
    Each entry keeps the step at which curvature and rounding together harm it least. The function
    may return NaN outside its domain; if it does so at every step, the error is infinite.
    """
    nothing = np.array(np.nan)
    central, extrapolated, best, least = nothing, nothing, np.array(0.0), np.array(np.inf)
    for _ in range(_MOST_STEPS):
        above, below = at + step, at - step
        if above == below:
            break
        ends = np.array([function(above), function(below)])
        coarser, central = central, (ends[0] - ends[1]) / (above - below)
        before, extrapolated = extrapolated, central + (central - coarser) / (_SHRINK**2 - 1)
        rounding = precision(ends) * np.abs(ends).max(axis=0) / step
        error = np.abs(extrapolated - before) + rounding
        # Steps that straddle a narrow peak all give about zero. A clear slope overrules them.
        overrules = (error < _CLEAR * np.abs(before)) & (np.abs(before - best) > np.abs(before) / 2)
        better = (error < least) | overrules
        best, least = np.where(better, before, best), np.where(better, error, least)
        if np.all(least <= np.maximum(_SETTLED * np.abs(best), _SHRINK * rounding)):
            break
        step /= _SHRINK
    return best, least


def precision(values: Array) -> float:
    """Many simulators work in single precision, which shows in what they return."""
    with np.errstate(over="ignore"):
        single = np.array_equal(values.astype(np.float32), values)
    return float(np.finfo(np.float32).eps) if single else EPS
