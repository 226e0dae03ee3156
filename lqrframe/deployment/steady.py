"""The steady states of a design's model: where it rests, and where it holds a reference."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space

from lqrframe.deployment.realization import with_sources
from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import listing
from lqrframe.model.augmentation import Augmentation, output_names
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import EPS, Array, equilibrate, nonzero
from lqrframe.numerics.marginal.split_loop import POLE_MARGIN
from lqrframe.numerics.marginal.subspaces import Spectrum
from lqrframe.verification.result import DesignResult

_DEPENDENT = 1e-10  # a singular value of equilibrated equations that is only their rounding
_OUT_OF_REACH = 1e-8  # a steady state that moves what is asked for by less than this share


class SteadyStates:
    """The `[x; u]` at which a design's model rests, as deviations from its operating point.

    `H` is what a reference sets. A constant load, and anything else that the loop never changes,
    is given and cannot be chosen. A state that nothing reads, such as a car's position, may drift.
    """

    def __init__(self, result: DesignResult, H: Array) -> None:
        self.result, self.augmentation = result, result.model.augmentation
        self.tracked = np.pad(H, [(0, 0), (0, self.augmentation.n_inputs)])

    @lazy
    def whole(self) -> Array:
        """`[all states; u]` as a matrix on a steady `[x; u]`."""
        return settled(self.augmentation)

    def holding(self) -> tuple[Array, Array]:
        """The cheapest steady `[x; u]` with `Hx = r`, as matrices on `r` and on all states.

        The second is zero unless there are loads.
        """
        (q, width), states = self.tracked.shape, self.augmentation.n_states
        if not q:
            return np.zeros((width, 0)), np.zeros((width, states))
        cheapest, loads = self._cheapest(*self._holding), self._conserved
        return cheapest[:, :q], cheapest[:, q:] @ loads

    @property
    def spare(self) -> Array:
        """As columns, the ways in which a steady `[x; u]` can move and still hold the reference."""
        return self._holding[1]

    def measuring(self, sensors: Array) -> Array:
        """The steady `[x; u]` that comes nearest to `sensors [x; u] = y`, as a matrix on `y`.

        Where `y` leaves a choice, it has no load and the least cost.
        """
        p, loads = len(sensors), self._steady_loads
        goals = (sensors, np.eye(p)), (loads, np.zeros((len(loads), p)))
        return self._cheapest(*self._meeting(goals)[:2])

    @lazy
    def _holding(self) -> tuple[Array, Array]:
        """Some steady state, as a matrix on `[r; loads]`, and the ways that it can still move."""
        q, loads = len(self.tracked), self._steady_loads
        reference, load = np.split(np.eye(q + len(loads)), [q])
        some, spare, met = self._meeting([(loads, load), (self.tracked, reference)])
        if met < q:
            H = self.tracked[:, : self.augmentation.n_own]
            raise InvalidProblemError(
                f"track asks for {listing(output_names(H, self.result.model.state_names))}, but no "
                f"constant input holds {'them at any values' if q > 1 else 'it at any value'} "
                "under this gain. Track no more signals than there are inputs, and none that is "
                "zero at rest, such as a speed, or that belongs to a mode which the design leaves "
                "alone."
            )
        return some, spare

    def _meeting(self, goals: Sequence[tuple[Array, Array]]) -> tuple[Array, Array, int]:
        """Meet each `rows [x; u] = wanted` in turn, as nearly as the earlier ones allow.

        It also gives the freedom that is left, and how many rows of the last goal are independent.
        """
        units, n = self.result.system.units, self.augmentation.n_own
        unit, equations = np.append(units.x[:n], units.u), self._equations
        rows, columns = equilibrate(np.abs(np.vstack([equations, *(M for M, _ in goals)]) * unit))
        unit, rank = unit / columns, 0
        spare = unit[:, None] * null_space(equations * unit / rows[:n, None], rcond=_DEPENDENT)
        some = np.zeros((len(unit), goals[0][1].shape[1]))
        for M, wanted in goals:
            rank, size = 0, nonzero(np.abs(M * unit).max(axis=1))[:, None]
            if len(M) and spare.size:
                U, moved, Vt = np.linalg.svd(M / size @ spare)
                rank = int(np.count_nonzero(moved > _OUT_OF_REACH))
                inverse = Vt[:rank].T / moved[:rank] @ U[:, :rank].T
                some = some + spare @ inverse @ ((wanted - M @ some) / size)
                spare = spare @ Vt[rank:].T
        return some, spare, rank

    def _cheapest(self, some: Array, spare: Array) -> Array:
        weights = self.whole.T @ self.result.system.weights @ self.whole
        saving = np.linalg.lstsq(spare.T @ weights @ spare, spare.T @ weights @ some, _DEPENDENT)[0]
        cheapest: Array = some - spare @ saving
        return cheapest

    @lazy
    def _relevant(self) -> Array:
        """The states that the gain or the reference reads, and those that feed them."""
        result, n = self.result, self.augmentation.n_own
        if result.stable:
            return np.ones(self.augmentation.n_states, bool)
        gains = np.abs(result.system.units.gain_in(result.K))
        read = (gains > _DEPENDENT * gains.max()).any(axis=0)
        read[:n] |= self.tracked[:, :n].any(axis=0)
        return with_sources(read, result.model.A)

    @lazy
    def _equations(self) -> Array:
        """What is zero at rest. A state that may drift is put at zero, since it changes nothing."""
        drift, units = _drift(self.result), self.result.system.units
        if not self.result.stable:
            n = len(drift)
            # In a model from finite differences, the row of a constant load holds only noise.
            rates = np.abs(drift * np.append(units.x[:n], units.u)).max(axis=1) / units.x[:n]
            constant = {
                mode.states
                for mode in self.result.marginal_modes
                if mode.reason == "unreachable" and abs(mode.eigenvalue - 1) <= POLE_MARGIN
            }
            is_load = [(name,) in constant for name in self.result.model.state_names[:n]]
            drift[(rates < POLE_MARGIN * units.rate) | is_load] = 0
            drifting = ~self._relevant[:n]
            drift[drifting] = np.eye(*drift.shape)[drifting]
        return drift

    @lazy
    def _conserved(self) -> Array:
        """Rows `w` for which the loop never changes `wx`, so that no reference can."""
        result, kept, x = self.result, self._relevant, self.result.system.units.x
        if result.stable or not kept.any():
            return np.zeros((0, len(x)))
        loop = (result.model.A - result.model.B @ result.K) * x / x[:, None]
        spectrum = Spectrum(loop[np.ix_(kept, kept)])
        still = np.abs(spectrum.mended(result.system.time, 1.0) - 1) <= POLE_MARGIN
        L = spectrum.split(still)[0].L @ np.eye(len(x))[kept]
        rows: Array = np.where(np.abs(L) > _DEPENDENT * np.abs(L).max(initial=0), L, 0.0) / x
        return rows

    @property
    def _steady_loads(self) -> Array:
        loads: Array = self._conserved @ self.whole[: self.augmentation.n_states]
        return loads


def settled(augmentation: Augmentation) -> Array:
    """`[all states; u]` as a matrix on a steady `[x; u]`. Integrators are at zero."""
    n, m, size = augmentation.n_own, augmentation.n_inputs, augmentation.n_states
    update = np.array(augmentation.update)
    update[np.array(augmentation.integrators, int) - n] = 0
    sources = np.delete(update, np.s_[n:size], axis=1)
    added = np.linalg.solve(np.eye(size - n) - update[:, n:size], sources)
    return np.vstack([np.eye(n, n + m), added, np.eye(m, n + m, n)])


def rest_point(result: DesignResult) -> Array:
    """`[x; u]` at the origin, or for a log of raw values at the steady state nearest its mean."""
    log, drift = result.problem.plant, _drift(result)
    if result.fit is None or (centre := result.fit.centre) is None:
        return np.zeros(drift.shape[1])
    assert isinstance(log, Trajectories)
    spread = nonzero(np.concatenate([np.vstack(runs).std(0) for runs in (log.states, log.inputs)]))
    missed, rows = drift @ centre + result.offset[: len(drift)], spread[: len(drift)]
    rest: Array = (
        centre - spread * np.linalg.lstsq(drift * spread / rows[:, None], missed / rows)[0]
    )
    return rest


def _drift(result: DesignResult) -> Array:
    """`x⁺ - x` as a matrix on a steady `[x; u]`."""
    model, n = result.model, result.model.augmentation.n_own
    step, whole = np.hstack([model.A, model.B])[:n], settled(model.augmentation)
    drift = step @ whole - whole[:n]
    return np.where(np.abs(drift) > 8 * EPS * (np.abs(step) @ whole), drift, 0.0)
