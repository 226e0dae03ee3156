"""The Cayley transform, which makes a continuous loop discrete, and the choice of its pole."""

from typing import Any

import numpy as np

from lqrframe.numerics.blocked import Arithmetic
from lqrframe.numerics.linalg import LARGE, Array, norm

_WIDEST_SPREAD = 1e7  # of the poles' sizes; beyond it the slowest is likely a zero, rounded


def cayley(M: Array, pole: Any, arithmetic: Arithmetic) -> tuple[Array, Array]:
    """The map that takes the left half-plane into the unit circle, and `-pole` to its centre."""
    identity = arithmetic.eye(M.shape[-1])
    resolvent = arithmetic.invert(identity * pole - M)
    return resolvent * (2 * pole) - identity, resolvent * (2 * pole) ** 0.5


def mean_pole(M: Array) -> Any:
    """The geometric mean of the poles' sizes, around which the Cayley transform decays fastest."""
    mean = np.exp(np.linalg.slogdet(M)[1] / M.shape[-1])
    mean = np.where(mean > 0, mean, 1.0)  # a pole at zero never decays, whatever the choice
    return mean[..., None, None] if M.ndim > 2 else float(mean)


def central_pole(M: Array) -> float | None:
    """The geometric mean of the slowest pole's size and the fastest's, for one large matrix.

    Most poles of a fine mesh are fast, so `mean_pole` would leave the slow ones several more
    squarings to decay in. None if `M` is small or close to singular.
    """
    if M.ndim > 2 or len(M) < LARGE:
        return None
    probes = np.cos(np.outer(np.arange(len(M)) ** 2, [1, 2, 3, 4]))
    try:
        slow = np.linalg.solve(M, probes)
        slowest = norm(slow) / (norm(np.linalg.solve(M, slow)) or np.inf)
    except np.linalg.LinAlgError:
        return None
    fast = M @ probes
    fastest = (norm(M @ (M @ fast)) / (norm(fast) or np.inf)) ** 0.5
    return float((slowest * fastest) ** 0.5) if 0 < fastest < _WIDEST_SPREAD * slowest else None
