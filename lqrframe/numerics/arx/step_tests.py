"""Step and ramp tests, whose runs begin from rest.

Such a run shows its dead time only in its first rows. An ARX model would lose those, for lack of
earlier rows to look back on. But before a run from rest, the signals are known: they stood still.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lqrframe.numerics.linalg import Array

_EARLY = 40  # rows, which the usual choice of lags would use up
_SHORTEST = 20  # rows of a run that tells a step from a random input
_JUMP = 0.1  # of an input's range, and more than a ramp moves in one row
_MOST_JUMPS = 2  # on, and off again
_STILL = 5  # standard deviations of a state's noise
_SURVEYED = 2000  # rows of a run that give the usual sizes


class StepTest(NamedTuple):
    """By run, the `[u; x]` at which the plant stood before it; and its longest wait to answer."""

    rests: dict[int, Array]
    dead_time: int


def as_step_test(x: Sequence[Array], u: Sequence[Array], *, raw: bool) -> StepTest | None:
    """None unless every run is a step or a ramp, and some step starts early and from rest.

    Unless the values are `raw`, an input that is on from the first row is taken to start from zero.
    """
    if min(map(len, u)) < _SHORTEST:
        return None
    sizes = np.max([np.ptp(run[:: 1 + len(run) // _SURVEYED], axis=0) for run in u], axis=0)
    if not raw:
        sizes = np.maximum(sizes, np.abs([run[0] for run in u]).max(axis=0))
    rests, waits = {}, []
    for i, (states, inputs) in enumerate(zip(x, u, strict=True)):
        if (jumps := _jumps(inputs, _JUMP * sizes)) is None:
            return None
        step = int(jumps[0]) if jumps.size and jumps[0] <= _EARLY else 0
        still, band = states[: max(3, step + 1)], _STILL * _noise(states[:_SURVEYED])
        if (np.ptp(still, axis=0) > band).any():
            continue
        moved = (np.abs(states - still.mean(axis=0)) > band).any(axis=1)
        is_level = (
            np.ptp(inputs[: jumps[0] if jumps.size else None], axis=0) <= _JUMP * sizes
        ).all()
        was_switched_on = not step and is_level and moved.any()
        if was_switched_on and raw:
            continue
        rests[i] = np.append(0 * inputs[0] if was_switched_on else inputs[0], still.mean(axis=0))
        if (step or was_switched_on) and moved.any():
            waits.append(max(0, int(moved.argmax()) - step - 1))
    return StepTest(rests, max(waits)) if waits else None


def _jumps(inputs: Array, least: Array) -> Array | None:
    """The rows at which some input jumps. None if they are many, or far from the run's ends."""
    # The first rows alone tell most logs from a step test, however long they are.
    for rows in inputs[:_SURVEYED], inputs:
        jumps: Array = 1 + np.flatnonzero((np.abs(np.diff(rows, axis=0)) > least).any(axis=1))
        if len(jumps) > _MOST_JUMPS or ((jumps > _EARLY) & (jumps < len(inputs) - _EARLY)).any():
            return None
    return jumps


def _noise(states: Array) -> Array:
    """The standard deviation of what is not smooth in each signal, by its median size."""
    noise: Array = np.median(np.abs(np.diff(states, 2, axis=0)), axis=0) / 0.6745 / 2**0.5
    return noise
