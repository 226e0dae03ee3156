"""Where to start a search for a structured gain, and in which units, going by the LQR gain."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array, conjugate_gradient, nonzero
from lqrframe.numerics.system import Units
from lqrframe.toolkit.entries import FreeEntries
from lqrframe.toolkit.newton import newton_steps
from lqrframe.toolkit.scaled import ScaledObjective
from lqrframe.toolkit.stabilize import a_few, stabilize
from lqrframe.toolkit.unconstrained import UnconstrainedOptimum

_PLAIN_STARTS = 5  # three chosen ones and two random
_DECADES = 2  # either way, of the weights by which each further start is stabilized

# By default. On continuous test plants, further starts found minima that the plain ones missed.
MOST_STARTS = {"discrete": _PLAIN_STARTS, "continuous": 2 * _PLAIN_STARTS}


def balanced_units(unconstrained: UnconstrainedOptimum) -> Units:
    """Units in which each state is as large under the LQR gain as it is costly."""
    spread = unconstrained.Sigma.diagonal()
    share = np.abs(unconstrained.X.diagonal()) * spread / unconstrained.cost
    x = np.sqrt(spread) / np.maximum(share, 1e-8 * share.max()) ** 0.25  # a state may cost nothing
    return Units(x, np.sqrt(unconstrained.cost / nonzero(np.abs(unconstrained.P22.diagonal()))))


def starting_gains(
    objective: ScaledObjective, unconstrained: UnconstrainedOptimum, seed: int
) -> Iterator[Array]:
    """The LQR gain projected in two metrics, then nearly zero, then random gains."""
    units, entries = objective.units, objective.entries
    K, Sigma = units.gain_in(unconstrained.K), units.divide(unconstrained.Sigma)
    nearest, rng = _projection(entries, K, Sigma), np.random.default_rng(seed)
    # In balanced units the LQR gain costs one, so these are shares of its cost.
    jitter = partial(entries.jitter, np.eye(len(K)), Sigma, rng=rng)
    yield nearest
    yield _projection(entries, K, np.eye(len(Sigma))) + jitter(1e-3)
    yield jitter(1e-3)
    while True:
        yield nearest * rng.normal(0.5, 1, nearest.shape) + jitter(1)


def stabilize_by_newton(
    objective: ScaledObjective, L: Array, monitor: Monitor, start: int
) -> Array:
    """`stabilize` with a few rough Newton steps per round, since the next round moves the goal.

    That search soon forgets where it began, so the later starts each get weights of their own.
    """
    weights, size = None, sum(objective.system.B.shape)
    if start >= _PLAIN_STARTS:
        weights = 10 ** np.random.default_rng(start).uniform(-_DECADES, _DECADES, size)
    improve = a_few(partial(newton_steps, tol=1e-3), 5, monitor)
    return stabilize(objective, L, improve, monitor, weights)


def _projection(entries: FreeEntries, K: Array, Sigma: Array) -> Array:
    """The structured gain whose inputs are nearest to those of `K` over states spread as `Σ`."""
    return conjugate_gradient(
        lambda L: entries.derivative(entries.gain(L) @ Sigma),
        entries.derivative(K @ Sigma),
        entries.preconditioner(np.eye(len(K)), Sigma),
        tolerance=1e-6,
        max_iter=50,  # the preconditioner is all but exact, and this is only a start
    ).x
