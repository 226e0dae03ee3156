"""The steady states of a design's model: where it rests, and where it holds a reference."""

import numpy as np
from scipy.linalg import null_space

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import listing
from lqrframe.model.augmentation import Augmentation, output_names
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.numerics.linalg import EPS, Array, equilibrate, nonzero
from lqrframe.numerics.marginal.split_loop import POLE_MARGIN
from lqrframe.numerics.marginal.subspaces import Spectrum
from lqrframe.verification.result import DesignResult

_DEPENDENT = 1e-10  # a singular value of equilibrated equations that is only their rounding
_OUT_OF_REACH = 1e-8  # a steady state that moves what is tracked by less than this share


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


def holding(result: DesignResult, H: Array) -> Array:
    """The steady `[x; u]` of least cost with `Hx = r`, as a matrix on `r`."""
    augmentation, system = result.model.augmentation, result.system
    if not len(H):
        return np.zeros((augmentation.n_own + augmentation.n_inputs, 0))
    whole, tracked = settled(augmentation), np.pad(H, [(0, 0), (0, augmentation.n_inputs)])
    equations = np.vstack([_drift(result), _conserved(result) @ whole[: augmentation.n_states]])
    unit = np.append(system.units.x[: augmentation.n_own], system.units.u)
    rows, columns = equilibrate(np.abs(np.vstack([equations, tracked]) * unit))
    unit, (own_rows, tracked_rows) = unit / columns, np.split(rows[:, None], [len(equations)])

    steady = unit[:, None] * null_space(equations * unit / own_rows, rcond=_DEPENDENT)
    moved = tracked / tracked_rows @ steady
    if np.count_nonzero(np.linalg.svd(moved, compute_uv=False) > _OUT_OF_REACH) < len(H):
        names = output_names(H, result.model.state_names)
        raise InvalidProblemError(
            f"track asks for {listing(names)}, but no constant input holds "
            f"{'them at any values' if len(H) > 1 else 'it at any value'} under this gain. Track "
            "no more signals than there are inputs, and none that is zero at rest, such as a "
            "speed, or that belongs to a mode which the design leaves alone."
        )
    some, spare = steady @ np.linalg.pinv(moved) / tracked_rows.T, steady @ null_space(moved)
    weights = whole.T @ system.weights @ whole
    saving = np.linalg.lstsq(spare.T @ weights @ spare, spare.T @ weights @ some, _DEPENDENT)[0]
    cheapest: Array = some - spare @ saving
    return cheapest


def _drift(result: DesignResult) -> Array:
    """`x⁺ - x` as a matrix on a steady `[x; u]`."""
    model, n = result.model, result.model.augmentation.n_own
    step, whole = np.hstack([model.A, model.B])[:n], settled(model.augmentation)
    drift = step @ whole - whole[:n]
    return np.where(np.abs(drift) > 8 * EPS * (np.abs(step) @ whole), drift, 0.0)


def _conserved(result: DesignResult) -> Array:
    """Rows `w` for which the loop never changes `wx`, so that no reference can."""
    model, units = result.model, result.system.units
    if result.stable:
        return np.zeros((0, model.n_states))
    spectrum = Spectrum((model.A - model.B @ result.K) * units.x / units.x[:, None])
    still = np.abs(spectrum.mended(result.system.time, 1.0) - 1) <= POLE_MARGIN
    L = spectrum.split(still)[0].L
    rows: Array = np.where(np.abs(L) > _DEPENDENT * np.abs(L).max(initial=0), L, 0.0) / units.x
    return rows
