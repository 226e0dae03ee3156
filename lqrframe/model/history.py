"""A log as samples, and the history that makes its signals a whole state."""

from typing import Any, NamedTuple

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.model.arguments import MAX_SIZE, as_count
from lqrframe.model.augmentation import Augmentation
from lqrframe.model.constraints.structure import StructureConstraint
from lqrframe.model.plants.base import Dynamics
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.numerics.arx.fit import ARXFit
from lqrframe.numerics.arx.order import choose_order
from lqrframe.numerics.arx.outliers import find_outliers
from lqrframe.numerics.arx.regression import EXACT
from lqrframe.numerics.arx.samples import Samples
from lqrframe.numerics.arx.step_tests import as_step_test
from lqrframe.numerics.linalg import Array

_SAMPLES_PER_UNKNOWN = 2  # with fewer, a fit follows the noise more than the plant
_UNLOGGED = 2  # states, besides its dead time, that a step test is taken to show
_REST = 400  # rows that stand before a run from rest: the most lags that are ever chosen


class Reading(NamedTuple):
    """A log's samples, as its options ask for them, and its outliers as (row, column, value)."""

    samples: Samples
    outliers: list[tuple[int, int, float]]
    dead_time: int = 0  # in steps, if the log is a step test that shows one


def read(log: Trajectories) -> Reading:
    """Lay the runs end to end. This is the only copy of the log that any lags need."""
    samples = Samples.of(log.states, log.inputs, log.disturbances)
    flags = find_outliers(samples)
    rows, columns = np.nonzero(flags)
    outliers = zip(rows.tolist(), columns.tolist(), samples.signals[flags].tolist(), strict=True)
    if log.drop_outliers:
        samples = samples.without(flags)
    if log.offset:
        samples = samples.centred()
    if (test := as_step_test(log.states, log.inputs, raw=log.offset)) is None:
        return Reading(samples, [*outliers])
    lengths = [*map(len, log.states)]
    starts, rests = np.cumsum([0, *lengths])[[*test.rests]], np.array([*test.rests.values()])
    samples = samples.after_rests(starts, rests, min(_REST, int(np.median(lengths))))
    return Reading(samples, [*outliers], test.dead_time)


def choose_history(plant: Dynamics, lags: Any) -> tuple[int, Array]:
    """The lags, checked or chosen, and the covariance of what their fit cannot predict.

    If it predicts everything, the covariance is that of the states.
    """
    if not isinstance(plant, Trajectories):
        raise InvalidProblemError(
            f"with_history is for a log, but the plant is a {type(plant).__name__}, whose state "
            "is whole already. For a dead time, call with_input_delay(steps)."
        )
    if plant.augmentation.stages:
        raise InvalidProblemError(
            "This problem is augmented already. Call with_history once, before with_integrators "
            "and with_input_delay."
        )
    if lags is not None:
        lags, n, m = as_count(lags, "lags", least=0), plant.n_states, plant.n_inputs
        if lags > (most := (MAX_SIZE - n) // (n + m + len(plant.disturbance_names))):
            raise InvalidProblemError(
                f"lags is {lags:,}, which would pass the limit of {MAX_SIZE:,} states. Use at most "
                f"{most:,}, or sample more slowly."
            )
    samples, _, dead_time = read(plant)
    if lags is None:
        order = choose_order(samples)
        # If no ARX model is excited, the design will say so.
        lags = order.lags or order.wanted
        if dead_time > 1:
            # Later lags would rest on the edges of a few steps. They only smooth sensor noise,
            # and a gain that smooths that much hardly answers a load.
            lags = min(lags, dead_time + _UNLOGGED)
    require_samples(samples, lags)
    fit = ARXFit.of(samples, lags, capped=True)
    if fit.regression.unexplained.max() > EXACT:
        return lags, fit.regression.noise_root.T @ fit.regression.noise_root
    return lags, fit.moments(samples.columns(samples.x, 0, 0))


def require_samples(samples: Samples, lags: int) -> None:
    """Refuse lags that the log is too short for."""
    count, needed = samples.count(lags), _SAMPLES_PER_UNKNOWN * (lags + 1) * samples.size
    if lags and count < needed:
        raise InvalidProblemError(
            f"The log is too short for lags={lags:,}: that needs {needed:,} samples with as many "
            f"rows before them in their run, and it has {count:,}. Use fewer lags, leave the "
            "choice to with_history(), or record longer runs."
        )


def present_only(
    structure: StructureConstraint | None, augmentation: Augmentation
) -> StructureConstraint:
    """The structure that reads nothing of the history, in terms of the same outputs as this one."""
    C = None if structure is None else structure.C
    present = np.arange(augmentation.n_states) < augmentation.n_own
    readable = present if C is None else ~C[:, ~present].any(axis=1)
    return StructureConstraint(np.tile(readable, (augmentation.n_inputs, 1)), C)
