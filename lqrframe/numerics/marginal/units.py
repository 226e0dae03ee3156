"""The units in which a coupling is judged to be noise or real."""

import numpy as np
from scipy.linalg.lapack import dgebal
from scipy.sparse.csgraph import connected_components

from lqrframe.numerics.domain import DISCRETE
from lqrframe.numerics.linalg import Array, nonzero
from lqrframe.numerics.system import (
    System,
    Units,
    fastest_rate,
    power_of_two,
    weighted_units,
)

_LEAST_MESH = 8  # states; balancing evens out fewer by itself
_STRONG = 1e-4  # a coupling times its reverse, beside all such of either state; noise is less
_FADED = 1e-3  # the root of a state's own weight, beside what it costs through its mesh
_NEARLY_STILL = 1e-6 * (1 + 1j)  # beside a mesh's fastest rate; at zero, it may have a pole


def plain_units(system: System) -> Units:
    """Units in which states weigh alike and no coupling is large, while a tiny one stays tiny.

    Natural units would spread a speck of noise over all the couplings of its loop. Here `rate` is
    below one for a discrete plant that moves little in a step.
    """
    drift = system.A - system.time.still * np.eye(len(system.A))
    seen = np.sqrt(np.abs(system.Q.diagonal()))
    x, input_weight = weighted_units(system, _shared_across_meshes(drift, seen))
    drift = np.abs(drift) * x / x[:, None]
    seen, reach = seen * x, np.square(system.B / x[:, None])
    effort = nonzero(input_weight + (system.time is DISCRETE) * reach.sum(axis=0))
    pushed = np.sqrt(reach.dot(1 / effort))
    rate = fastest_rate(drift, pushed, seen)
    graph = drift + np.outer(pushed, seen) + rate * np.eye(len(x))
    x = x * dgebal(graph, scale=1)[3]
    rate = min(rate, 1.0) if system.time is DISCRETE else rate
    return Units(power_of_two(x), power_of_two(1 / np.sqrt(effort)), rate)


def _shared_across_meshes(drift: Array, seen: Array) -> Array:
    """`seen`, raised to what each state of a mesh costs if it is held and the others settle.

    A mesh is a group of states with strong couplings both ways. To make its faded states weigh one
    would be a smooth distortion, which balancing cannot undo and which ruins the Schur form.
    """
    if len(seen) < _LEAST_MESH:
        return seen
    mutual = np.abs(drift * drift.T)
    total = mutual.sum(axis=1)
    strong = mutual > _STRONG * np.maximum.outer(total, total)
    groups, shared = connected_components(strong, directed=False)[1], seen.copy()
    for group in np.flatnonzero(np.bincount(groups) >= _LEAST_MESH):
        mesh = np.flatnonzero(groups == group)
        shift = _NEARLY_STILL * np.sqrt(total[mesh].max()) * np.eye(len(mesh))
        response = np.abs(np.linalg.inv(drift[np.ix_(mesh, mesh)] - shift))
        settled = (seen[mesh, None] * response).max(axis=0) / nonzero(response.diagonal())
        if np.any((seen[mesh] > 0) & (seen[mesh] < _FADED * settled)):
            shared[mesh] = settled
    return shared
