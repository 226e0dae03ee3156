"""Limits on the largest value of each signal."""

from __future__ import annotations

import numpy as np

from lqrframe.model.constraints.base import Check, ClosedLoop, StatedProblem
from lqrframe.model.constraints.signal_limits import Limits, SignalLimits
from lqrframe.model.constraints.smooth import SmoothConstraint
from lqrframe.numerics.domain import DOMAINS
from lqrframe.numerics.linalg import Array, unit_diagonal
from lqrframe.numerics.specifications import peaks
from lqrframe.numerics.specifications.motion import Motion
from lqrframe.numerics.system import lift


class PeakConstraint(SignalLimits, SmoothConstraint):
    """Limits on the absolute value of states and inputs, at all times.

    They hold from each of the problem's `initial_states`. If there are none, they hold from the
    whole ellipsoid `x = Z^½ v` with `‖v‖ ≤ 1`. In discrete time they bound the samples. The
    discount plays no part.

    Parameters
    ----------
    states, inputs : float, array_like or dict, optional
        One limit for all, a vector with `inf` for none, or a dict by name or index.

    Attributes
    ----------
    limits : ndarray
        In a problem only: the limits of `[x; u]` as one vector, with `inf` for none.

    Examples
    --------
    >>> import lqrframe as lq
    >>> problem = lq.examples.double_integrator().replace(initial_states=[1, 0])
    >>> result = lq.solve(problem.replace(constraints=lq.PeakConstraint(inputs=0.25)))
    >>> print(abs(result.simulate([1, 0], 50).inputs).max().round(6))
    0.25
    """

    def __init__(self, states: Limits = None, inputs: Limits = None) -> None:
        self._keep_limits(states, inputs)

    def check(self, result: ClosedLoop) -> list[Check]:
        """Follow the motion until a Lyapunov function shows that no later peak is higher."""
        with np.errstate(all="ignore"):
            motion = self._motion(result)
            found = peaks.highest(motion) if motion else np.full(len(self._limited), np.inf)
        return [
            Check(f"peak of {self._label(i)}", float(peak), float(self.limits[i]))
            for i, peak in zip(self._limited.tolist(), found, strict=True)
        ]

    def inequalities(self, result: ClosedLoop) -> tuple[Array, Array | None]:
        """One for each signal, start and stretch of time."""
        limited, (m, n) = self._limited, result.K.shape
        if (motion := self._motion(result)) is None:
            return np.full(len(limited), np.inf), np.zeros((len(limited), m, n))
        ratios, near, outputs, by_A, by_C = peaks.stretches(motion, self.limits[limited])
        gradients = np.zeros((len(ratios), m, n))
        gradients[near] = -result.model.B.T @ by_A
        is_input = limited[outputs] >= n
        gradients[near[is_input], limited[outputs[is_input]] - n] -= by_C[is_input]
        return ratios - 1, gradients

    def _motion(self, result: ClosedLoop) -> Motion | None:
        model, K = result.model, result.K
        loop = model.A - model.B @ K
        if not (len(self._limited) and np.isfinite(loop).all()):
            return None
        starts = worst_starts(result.problem)
        return Motion(loop, lift(K)[self._limited], starts, DOMAINS[model.domain])


def worst_starts(problem: StatedProblem) -> Array:
    """Start × column × state: each initial state alone, or else the columns of a root of `Z`."""
    if problem.initial_states is not None:
        return problem.initial_states[:, None]
    Z, scale = unit_diagonal(problem.Z)
    values, vectors = np.linalg.eigh(Z)
    kept = values > 1e-14 * values.max()
    root: Array = (vectors[:, kept] * np.sqrt(values[kept])).T * scale
    return root[None]
