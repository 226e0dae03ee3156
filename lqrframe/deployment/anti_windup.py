"""Which kind of anti-windup a controller gets, and its terms.

Conditional integration stops the integration that would drive an input further past its limit. It
recovers as fast as the closed loop, but coupled inputs can stop it at a wrong corner of the limits.

Model recovery follows `e⁺ = Ae + B(u - wanted)`, the harm that clipping has done, and shows the
linear controller `x - e`. That controller then never notices a limit, so it cannot lock. But `e`
fades only as fast as the open loop, and only on a stable plant.
"""

from dataclasses import replace

import numpy as np

from lqrframe.deployment.realization import Realization, with_sources
from lqrframe.numerics.linalg import Array, nonzero, spectral_radius
from lqrframe.numerics.marginal.split_loop import POLE_MARGIN
from lqrframe.verification.result import DesignResult

# The share of a shortfall that is handed to the free inputs in a step. It acts a step late, and
# this is the most that does not overshoot.
_REALLOCATED = 0.25
_WEAKEST = 0.02  # an input with less than this share of the steady gain is not driven harder
_SLOW = 0.2  # of the closed loop's rate of decay: a slower open loop is not worth waiting for
_INDEPENDENT = 1e-8  # a singular value of the scaled steady gain, beside the largest


def least_change(effect: Array, unit: Array) -> Array:
    """The change of the integrators that comes nearest to a given change of the inputs.

    So an integrator stops where all of its inputs are clipped, and goes on where one is free.
    """
    scaled = effect / unit[:, None]
    sizes = nonzero(np.linalg.norm(scaled, axis=0))
    change: Array = np.linalg.pinv(scaled / sizes, 1e-12) / sizes[:, None] / unit
    return np.where(np.outer(effect.any(axis=0), effect.any(axis=1)), change, 0.0)


def with_model_recovery(linear: Realization, result: DesignResult) -> Realization:
    """The realization with model recovery, if the plant allows it and the integrators need it."""
    model, unit = result.model, result.system.units.u
    integrators, (m, q) = np.array(model.augmentation.integrators, int), linear.effect.shape
    if not 0 < q <= m or m == 1:
        return linear
    summed = model.A[integrators] - np.eye(model.n_states)[integrators]
    # Clipping harms only what the inputs reach, and only what is read matters.
    moved = with_sources(np.count_nonzero(model.B, axis=1) > 0, model.A.T)
    moved &= with_sources(np.count_nonzero(result.K, axis=0) > 0, model.A)
    moved[integrators] = False
    A, B = model.A[np.ix_(moved, moved)], model.B[moved]
    decay = 1 - spectral_radius(A) if len(A) else 0
    if decay <= POLE_MARGIN * result.system.units.rate or summed[:, integrators].any():
        return linear
    steady_gain = summed[:, moved] @ np.linalg.solve(np.eye(len(A)) - A, B) * unit
    scaled = steady_gain / nonzero(np.abs(steady_gain).max(axis=1))[:, None]
    sizes = np.linalg.svd(scaled, compute_uv=False)
    pull = -(linear.effect / unit[:, None]) @ steady_gain
    # With inputs to spare, conditional integration may crawl even where it cannot lock.
    is_slow = decay < _SLOW * (1 - abs(result.poles[len(result.marginal_modes)]))
    if sizes[-1] <= _INDEPENDENT * sizes[0] or (_cannot_lock(pull, q) and (q == m or is_slow)):
        return linear

    names = [f"clipping's effect on {name}" for name in np.array(model.state_names)[moved]]
    recovering = linear.extended(names, result.K[:, moved], A, B, -summed[:, moved])
    recovering = replace(recovering, effect=0 * linear.effect, unwinding=0 * linear.unwinding)
    return recovering if q == m else _with_reallocation(recovering, scaled, unit)


def _cannot_lock(pull: Array, q: int) -> bool:
    """Whether conditional integration has no wrong point of rest, whatever the limits are.

    At rest an error `δ` of the inputs makes the integrators move them by `-pull δ`. They can stop
    only if that drives no input back, `δⱼ (pull δ)ⱼ ≤ 0` for all `j`. With one integrator a
    diagonal that is not negative rules that out, and with one for each input a dominant one does.
    """
    own = pull.diagonal()
    if q == 1:
        return bool((own >= 0).all())
    if q < len(own) or (own <= 0).any():
        return False
    return spectral_radius(np.abs(pull / own[:, None] - np.eye(q))) < 1


def _with_reallocation(r: Realization, steady_gain: Array, unit: Array) -> Realization:
    """With more inputs than integrators, let the free inputs make up for the clipped ones.

    The inputs are shifted along the directions that the tracked signals feel at rest. The shift
    sums the shortfall in those directions, under conditional integration. That is gradient descent
    on a convex function, and so cannot lock. `steady_gain` is for inputs in `unit`.
    """
    q, first, strengths = len(steady_gain), len(r.memory), np.ones(len(unit))
    # Descent is fastest in units in which each input has the same share in those directions.
    for _ in range(20):
        strengths *= np.linalg.norm(np.linalg.qr((steady_gain / strengths).T)[0], axis=1)
        strengths = np.maximum(strengths / strengths.max(), _WEAKEST)
    directions = np.linalg.qr((steady_gain / strengths).T)[0]
    shift, felt = directions * (unit / strengths)[:, None], directions.T * strengths / unit
    names = [f"{kind} {i}" for kind in ("reallocation", "shortfall") for i in range(q)]
    # The plant gets the shift, and the linear controller is not to notice that either.
    noticed = r.recovery @ shift
    r = r.extended(
        names,
        np.hstack([shift, 0 * shift]),
        np.kron([[1, 0], [-1, 0]], np.eye(q)),
        np.vstack([0 * felt, -felt]),
        np.zeros((q, 2 * q)),
    )
    r.update[:first, first : first + q] = noticed
    return replace(
        r,
        integrators=np.append(r.integrators, first + np.arange(q)),
        integrand=np.vstack([r.integrand, _REALLOCATED * np.eye(q, r.update.shape[1], first + q)]),
        effect=np.hstack([r.effect, shift]),
        unwinding=np.vstack([r.unwinding, felt]),
    )
