"""The linear loop of a controller and its plant, and whether it is stable."""

import math

import numpy as np
from scipy.linalg import matrix_balance

from lqrframe.deployment.parts import Parts
from lqrframe.deployment.realization import Realization
from lqrframe.errors import DesignFailedError
from lqrframe.model.plants.matrices import Model
from lqrframe.numerics.domain import DISCRETE
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.marginal.split_loop import POLE_MARGIN
from lqrframe.numerics.marginal.subspaces import Spectrum
from lqrframe.numerics.margins.response import Loop
from lqrframe.verification.result import DesignResult, Status

_ROUNDING = 1e-13  # a pole this near the unit circle counts as on it


def input_effect(B: Array, model: Model) -> Array:
    """What inputs add to a plant's next state under the model's delay, on `[added states; u]`."""
    augmentation, n = model.augmentation, len(B)
    applied = augmentation.applied[:, augmentation.n_own :]
    if not augmentation.delay % 1 or n != augmentation.n_own:
        return B @ applied
    # The model knows just how two inputs share a period. Only what differs from it is a mixture.
    effect: Array = np.hstack([model.A, model.B])[:n, n:] + (B - model.unaugmented().B) @ applied
    return effect


def verified_loop(parts: Parts, realization: Realization, remedy: str) -> Loop:
    """Close the loop around the best model there is. Raise if it is unstable."""
    result = parts.result
    A, B, C = _with_sensors(*_plant(result), parts)
    (Ac, Bc, Cc, Dc, _), outputs = realization.state_space(), slice(len(C))
    u = np.hstack([Dc[:, outputs] @ C, Cc])
    injection = np.pad(B, [(0, len(Ac)), (0, 0)])
    closed = np.block([[A, np.zeros((len(A), len(Ac)))], [Bc[:, outputs] @ C, Ac]]) + injection @ u
    if not np.isfinite(closed).all():
        raise DesignFailedError(f"The controller's coefficients overflow. {remedy}", K=result.K)

    balanced, scale = _balanced(closed)
    spectrum = Spectrum(balanced)
    poles = spectrum.mended(DISCRETE, 1.0)
    lasting, excuses = np.zeros(len(poles), bool), _excuses(result)
    if parts.estimator is not None:
        excuses += [mode.eigenvalue for mode in parts.estimator.marginal_modes]
    for i in np.flatnonzero(np.abs(poles) > 1 - POLE_MARGIN):
        near = [z for z in excuses if abs(z - poles[i]) <= 2 * POLE_MARGIN]
        if near:
            excuses.remove(near[0])
            lasting[i] = True
    if (radius := np.abs(poles[~lasting]).max(initial=0)) > 1 - _ROUNDING:
        plant = "the log's ARX model" if result.fit and result.fit.lagged else "the plant"
        raise DesignFailedError(
            f"The loop of this controller and {plant} is not stable: it has a pole of modulus "
            f"{radius:.7g}. {remedy}",
            K=result.K,
        )
    if not lasting.any():
        return Loop(balanced, injection / scale[:, None], u * scale)
    core = spectrum.split(lasting)[1]
    return Loop(core.block, core.L @ (injection / scale[:, None]), u * scale @ core.V)


def _with_sensors(A: Array, B: Array, parts: Parts) -> tuple[Array, Array, Array]:
    """The plant with its `C`. For a feedthrough, the input that is held becomes a state."""
    C, D, (n, m) = parts.sensors.C, parts.sensors.D, B.shape
    C = np.pad(C, [(0, 0), (0, n - C.shape[1])])
    if not D.any():
        return A, B, C
    # The plant's last states are the inputs that are under way.
    augmentation = parts.result.model.augmentation
    past = m * sum(math.ceil(size) for kind, size in augmentation.stages if kind == "delay")
    kept = np.setdiff1d(np.arange(augmentation.n_states + m), augmentation.integrators)
    held = np.pad(augmentation.held[:, kept[-past - m :]], [(0, 0), (n - past, 0)])
    step = np.vstack([np.hstack([A, B]), held])
    return np.pad(step[:, :n], [(0, 0), (0, m)]), step[:, n:], np.hstack([C, D])


def _plant(result: DesignResult) -> tuple[Array, Array]:
    """With its delay and history, and without the integrators, which are the controller's."""
    model, augmentation = result.model, result.model.augmentation
    if result.fit and (lagged := result.fit.lagged):
        delayed = lagged.with_input_delay(int(augmentation.delay))
        return delayed.A, delayed.B
    kept = np.setdiff1d(np.arange(model.n_states), augmentation.integrators)
    return model.A[np.ix_(kept, kept)], model.B[kept]


def _excuses(result: DesignResult) -> list[complex]:
    """The poles that a marginal or discounted result has itself left on the circle."""
    if result.stable or result.status == Status.UNSTABLE:
        return []
    closed = _balanced(result.model.A - result.model.B @ result.K)[0]
    poles = Spectrum(closed).mended(DISCRETE, 1.0)
    return [*poles[np.abs(np.abs(poles) - 1) <= POLE_MARGIN]]


def _balanced(M: Array) -> tuple[Array, Array]:
    # With ones on the diagonal, balancing also shrinks couplings that run one way only.
    scale = matrix_balance(np.abs(M) + np.eye(len(M)), permute=False, separate=True)[1][0]
    return M * scale / scale[:, None], scale
