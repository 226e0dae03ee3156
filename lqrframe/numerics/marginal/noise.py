"""Whether the plant's own entries leave it in doubt that a mode is marginal.

Noise is in those entries, so a coupling is small only beside the others of its equation. It is not
small beside a fast actuator, or beside the speed that cheap inputs give to the loop.
"""

import numpy as np

from lqrframe.numerics.linalg import Array, nonzero
from lqrframe.numerics.system import System

# An entry is uncertain by this share of the largest in its row of `A`.
_NOISE = 1e-5
# A row may hold nothing but noise, so it counts as at least this share of the largest row. A
# discrete model is noisier, as each entry is the difference between two whole steps.
_LEAST_ROW = {"continuous": 3e-6, "discrete": 1e-3}
# Growth beyond this share of the largest entry is real, unless larger entries cancel to give it.
_LEAST_GROWTH = {"continuous": 1e-9, "discrete": 1e-8}
# A motion is unweighted if it weighs this little, where each weighted signal weighs one.
_LEAST_WEIGHT = 1e-6
_ROUNDING = 1e-12  # beside the loop's rate, an `A` this small is zero


class EntryNoise:
    """The noise that the entries of a plant may hold, for a mode whose pole is taken as `pole`.

    The system is in its plain units, whose rate is `rate`.
    """

    def __init__(self, system: System, rate: float, pole: complex) -> None:
        time, identity = system.time, np.eye(len(system.A))
        self._system, self._pole = system, pole
        self._drift = np.abs(system.A - time.still * identity)
        rows = self._drift.max(axis=1)
        self._largest = max(float(rows.max()), time.still)
        if self._largest < _ROUNDING * rate:
            self._largest = rate
        least = max(_LEAST_ROW[time.name] * self._largest, abs(pole - time.still))
        self._rows = np.maximum(rows, least)

    def hides_growth(self, growth: float, projector: Array) -> bool:
        """Whether noise could make the poles of a spectral projector grow at this rate."""
        cancelled = np.sum(np.abs(projector.T) * self._drift)
        least = _LEAST_GROWTH[self._system.time.name] * self._largest
        return bool(growth <= least + _NOISE * cancelled)

    def hides_reach(self, L: Array) -> bool:
        """Whether the inputs reach the combinations `Lx` only through noise."""
        B, rows = self._system.B, self._rows[:, None]
        sizes = np.minimum(rows * np.abs(B / rows).max(axis=0), np.abs(B).max(axis=0))
        L = self._per_noise(L)
        return bool(np.all(np.abs(L @ B) <= _NOISE * (np.abs(L) @ sizes)))

    def is_uncontrollable(self, L: Array) -> bool:
        """Whether `Lx` moves by itself, with no other pole than this one."""
        L = self._per_noise(L)
        return self.hides_reach(L) and _is_chain((L @ self._system.A - self._pole * L).T, L.T)

    def is_unweighted(self, V: Array, K: Array) -> bool:
        """Whether the motions `V` of the loop of `K` cost nothing, and have no other pole."""
        system, V, rows = self._system, np.linalg.qr(V)[0], self._rows[:, None]
        weights, motion = system.weights, np.vstack([V, -K @ V])
        scale = np.sqrt(np.abs(weights.diagonal()))[:, None]
        # An unweighted state has no natural size, so it keeps the one that it has here.
        sizes = np.linalg.norm(motion * nonzero(scale), axis=0)
        weight = np.linalg.norm(weights @ motion / nonzero(scale), axis=0)
        moved = V @ (V.conj().T @ system.loop(K) @ V) - self._pole * V
        return bool(np.all(weight <= _LEAST_WEIGHT * sizes)) and _is_chain(moved / rows, V / rows)

    def _per_noise(self, L: Array) -> Array:
        """A basis of the same rows, in which noise changes `LA` alike in every direction."""
        basis: Array = np.linalg.qr((L * self._rows).T)[0].T / self._rows
        return basis


def _is_chain(moved: Array, vectors: Array) -> bool:
    """Whether the map from `vectors` to `moved` is nilpotent but for noise, by the staircase test.

    Some combinations must go to zero, others to those, and so on, as in a Jordan chain.
    """
    while vectors.shape[1]:
        _, sizes, right = np.linalg.svd(moved, full_matrices=False)
        still, rest = right[sizes <= _NOISE].conj().T, right[sizes > _NOISE].conj().T
        if not still.size:
            return False
        found = np.linalg.qr(vectors @ still)[0]
        moved, vectors = (M @ rest - found @ (found.conj().T @ M @ rest) for M in (moved, vectors))
    return True
