"""The plant as data show it."""

from dataclasses import dataclass

from lqrframe.model.plant import Plant
from lqrframe.model.simulator import Simulator
from lqrframe.model.trajectories import Trajectories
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
        With an offset: the mean of the logged `[x; u]`, before any growth.
    lagged : Plant or None
        The model with lags that gives a second opinion, if the log calls for one. It is of the
        plant before any growth, and its first states are the logged ones.
    """

    model: Plant
    offset: Array | None = None
    centre: Array | None = None
    lagged: Plant | None = None


def plant_like(source: Simulator | Trajectories, transition: Array) -> Plant:
    """The `Plant` with these `[A B]`, and with the period and names of the data."""
    A, B = transition[:, : source.n_states], transition[:, source.n_states :]
    return Plant(A, B, None, source.dt, source.state_names, source.input_names)
