"""A disk margin at the plant's inputs."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.model.arguments import as_positive
from lqrframe.model.constraints.base import Check, ClosedLoop
from lqrframe.model.constraints.built_in import BuiltIn
from lqrframe.model.constraints.smooth import SmoothConstraint, stacked
from lqrframe.model.feedback import Feedback
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.margins.disk import disk_gain, disk_phase, disk_size
from lqrframe.numerics.margins.response import Loop, UnstableLoopError, poles_on_edge
from lqrframe.numerics.specifications.bands import band_peaks


class MarginConstraint(BuiltIn, SmoothConstraint):
    """The disk margin allows these errors of gain and phase, at all inputs at once.

    It is the ``disk`` of ``result.margins()``, and so is for the gain without an estimator.

    Parameters
    ----------
    gain : float, optional
        A factor above 1, by which each input may be stronger or weaker. 6 dB is a factor of 2.
    phase : float, optional
        In degrees, at most 90.

    Attributes
    ----------
    size : float
        The size `α` of the least disk that allows both.

    Examples
    --------
    >>> import lqrframe as lq
    >>> problem = lq.examples.double_integrator().replace(constraints=lq.MarginConstraint(phase=30))
    >>> round(lq.solve(problem).margins().disk.phase, 4)
    30.0
    """

    gain: float | None
    phase: float | None
    size: float

    def __init__(self, gain: float | None = None, phase: float | None = None) -> None:
        gain = None if gain is None else as_positive(gain, "gain")
        phase = None if phase is None else as_positive(phase, "phase", or_zero=True)
        if gain is not None and gain < 1:
            raise InvalidProblemError(
                f"gain is a factor either way, and must be 1 or more, but is {gain:g}. Pass "
                f"{1 / gain:g}."
            )
        if phase is not None and phase > 90:
            raise InvalidProblemError(
                f"phase is in degrees, and no disk margin allows more than 90, but is {phase:g}."
            )
        self._keep(gain=gain, phase=phase)
        for_gain = 2 * (gain - 1) / (gain + 1) if gain else 0
        self._set(size=max(for_gain, 2 * math.tan(math.radians(phase or 0) / 2)))

    def check(self, result: ClosedLoop) -> list[Check]:
        """Compare the disk margin with the limits. An unstable loop has none."""
        try:
            size = disk_size(_stable(Feedback.of(result).closed(result.K), result))
        except UnstableLoopError:
            size = 0
        figures = [
            ("gain margin", disk_gain(size), self.gain),
            ("phase margin (degrees)", disk_phase(size), self.phase),
        ]
        return [
            Check(name, value, bound, at_least=True)
            for name, value, bound in figures
            if bound is not None
        ]

    def inequalities(self, result: ClosedLoop) -> tuple[Array, Array | None]:
        """One for each band of frequencies."""
        if not self.size:
            return stacked([], result.K)
        feedback = Feedback.of(result)
        loop = feedback.closed(result.K)
        B, C = np.hstack([loop.B, feedback.commanded]), np.vstack([loop.C, feedback.read])
        try:
            wide = _stable(replace(loop, B=B, C=C), result)
        except UnstableLoopError:
            return np.array([np.inf]), np.zeros((1, *result.K.shape))
        peaks, gradients = band_peaks(wide, len(result.K), 1 / self.size)
        # A large gain margin changes faster than the disk does.
        steepness = max(1, (self.gain or 0) / 2)
        return (peaks * self.size - 1) * steepness, -gradients * (self.size * steepness)


def _stable(loop: Loop, result: ClosedLoop) -> Loop:
    """Under a discount, a mode such as a constant load may stay on the edge of stability."""
    if result.problem.cost.discount == 1 or not np.isfinite(loop.A).all():
        return loop.stable_part()
    return loop.stable_part(poles_on_edge(result.model.A - result.model.B @ result.K, loop.time))
