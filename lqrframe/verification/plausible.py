"""A gain's loop around the best model of the data, and around others that fit nearly as well."""

from collections.abc import Iterator

import numpy as np

from lqrframe.identification.findings import Estimate
from lqrframe.model.augmentation import Augmentation
from lqrframe.model.problem import DesignProblem
from lqrframe.numerics.linalg import Array, inner
from lqrframe.numerics.lyapunov import UnstableError, backward_sum, squares
from lqrframe.numerics.system import System, lift

_MOST_DRAWS, _FEWEST_DRAWS = 400, 80  # ten and two in each tail of the interval
_WORK = 1e8  # draws × states³: a long history gets fewer draws, to stay near a second
_MOST_POLES = 8  # that are looked at, as each takes a solve
_WELL_KNOWN = 1 / 3  # a relative standard error: zero is three of them away


class PlausibleLoops:
    """The loop's state is the problem's, followed by whatever older past the best model needs.

    So the gain meets the integrators, delays and history that it was designed with.
    """

    def __init__(self, problem: DesignProblem, estimate: Estimate, K: Array) -> None:
        augmentation, cost, arx = problem.plant.augmentation, problem.cost, estimate.fit.lagged
        n, m, augmented = augmentation.n_own, augmentation.n_inputs, augmentation.n_states
        places = _places(augmentation, arx.augmentation.lags if arx else augmentation.lags)
        older = max(0, places.max() + 1 - augmented)
        size = augmented + older

        def widened(rows: Array) -> Array:
            return np.hstack(
                [rows[:, :augmented], np.zeros((len(rows), older)), rows[:, augmented:]]
            )

        # What the best model reads, and the next state, as matrices on [state; u].
        reads = np.vstack([np.eye(size, size + m)[places], widened(augmentation.applied)])
        step = np.zeros((size, size + m))
        if arx:
            step[places] = np.hstack([arx.A, arx.B]) @ reads
        step[:n], step[n:augmented] = estimate.transition @ reads, widened(augmentation.update)
        start = np.eye(size, augmented)
        if estimate.hidden:
            known = estimate.hidden.past.shape[1]
            start[places[places >= augmented], :known] = estimate.hidden.past[places >= augmented]

        Q, N = np.pad(cost.Q, (0, older)), np.pad(cost.N, [(0, older), (0, 0)])
        system = System(step[:, :size], step[:, size:], Q, cost.R, N)
        units, K = system.units, system.units.gain_in(widened(K))
        self._loop, self._stage_cost = system.scaled.loop(K), system.scaled.stage_cost(K)
        self._Z = units.divide(start @ problem.Z @ start.T)
        self._reads, self._units = (reads * units.joint) @ lift(K), units.x[:n, None]
        self._estimate, self._discount = estimate, cost.discount

    def sure_pole(self, edge: float) -> float | None:
        """The modulus of a pole that the best model puts outside a circle beyond doubt, if any.

        At a frequency that the log hardly excites, noise alone puts poles outside, in the fit and
        in nearly all refits. So the loop's characteristic polynomial must be well known on the
        circle beside the pole.
        """
        influences, loop, n = self._estimate.influences, self._loop, len(self._units)
        assert influences is not None
        if not np.isfinite(loop).all():
            return np.inf
        poles = np.linalg.eigvals(loop)
        outside = poles[(np.abs(poles) >= edge) & (poles.imag >= 0)]
        for pole in outside[np.argsort(-np.abs(outside))][:_MOST_POLES]:
            beside = edge * pole / abs(pole) * np.eye(len(loop)) - loop
            response = self._reads @ np.linalg.lstsq(beside, np.eye(len(loop), n))[0]
            if np.linalg.norm(np.tensordot(influences / self._units, response.T)) < _WELL_KNOWN:
                return float(abs(pole))
        return None

    def judge(self, *, strictly: bool) -> tuple[Array, float]:
        """The cost on each plausible plant, and the share of them on which the loop decays.

        It must do so without the help of the discount if `strictly`.
        """
        costs, stable = [], 0
        for loop in self._draws():
            costs.append(np.inf)
            try:
                powers = list(squares(self._discount**0.5 * loop, neglect=1e-12))
                costs[-1] = inner(self._Z, backward_sum(powers, self._stage_cost))
                if strictly and self._discount < 1:
                    list(squares(loop, neglect=0.5))
            except UnstableError:
                continue
            stable += 1
        return np.sort(costs), stable / len(costs)

    def _draws(self) -> Iterator[Array]:
        """Loops with plants that were refitted to data whose residuals have random signs."""
        influences, rng = self._estimate.influences, np.random.default_rng(self._estimate.seed)
        assert influences is not None
        count = int(np.clip(_WORK / len(self._loop) ** 3, _FEWEST_DRAWS, _MOST_DRAWS))
        for signs in rng.choice([-1.0, 1.0], (count, len(influences))):
            change, loop = np.tensordot(signs, influences, 1) / self._units, self._loop.copy()
            loop[: len(change)] += change @ self._reads
            yield loop


def _places(augmentation: Augmentation, lags: int) -> Array:
    """Where each state of a history of this length is in the loop's state."""
    n, m = augmentation.n_own, augmentation.n_inputs
    ages = np.append(np.arange(lags + 1).repeat(n), np.arange(1, lags + 1).repeat(m))
    older = ages > augmentation.lags
    return np.where(older, augmentation.n_states + older.cumsum(), (~older).cumsum()) - 1
