"""The plant as data show it."""

from dataclasses import dataclass

import numpy as np

from lqrframe.model.augmentation import Augmentation
from lqrframe.model.plants.discrete import Plant, Simulator
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.numerics.linalg import Array


@dataclass(frozen=True, eq=False)
class Fit:
    """What a result keeps of its data. It is pickled with the result, so it holds no samples.

    Attributes
    ----------
    model : Plant
        Of the problem's own size.
    offset : ndarray or None
        `c` in `x⁺ = Ax + Bu + c`, if one was fitted.
    centre : ndarray or None
        With an offset: the mean of the logged `[x; u]`, before any augmentation.
    lagged : Plant or None
        The ARX model that gives a second opinion, if the log calls for one. It is of the
        plant before any augmentation, and its first states are the logged ones.
    """

    model: Plant
    offset: Array | None = None
    centre: Array | None = None
    lagged: Plant | None = None


def plant_like(source: Simulator | Trajectories, transition: Array) -> Plant:
    """The `Plant` in which `transition` gives the next logged state, with the data's names.

    It acts on `[x; u]`, or on `[x; history; u]`.
    """
    augmentation, m = source.augmentation, source.n_inputs
    n = augmentation.n_own
    lags = (transition.shape[1] - n - m) // (n + m)
    history = Augmentation(n, m, (("history", lags),) if lags else ())
    A, B = np.hsplit(np.vstack([transition, history.update]), [history.n_states])
    names = history.names(source.state_names[:n], source.input_names)
    return Plant(A, B, None, source.dt, names, source.input_names).with_augmentation(history)


def blank_model(log: Trajectories) -> Plant:
    """A `Plant` with the size, names and augmentation that the fit will have, at no cost."""
    augmentation = log.augmentation
    n, width = augmentation.n_own, augmentation.n_own + log.n_inputs
    return plant_like(log, np.zeros((n, width))).with_augmentation(augmentation)
