"""The linear loop of a controller and its plant, and whether it is stable."""

import math

import numpy as np

from lqrframe.deployment.parts import Parts
from lqrframe.deployment.realization import Realization
from lqrframe.errors import DesignFailedError
from lqrframe.model.feedback import arx_of, physical_plant
from lqrframe.model.plants.matrices import Model
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.margins.response import Loop, UnstableLoopError
from lqrframe.verification.margins import excused_poles, instability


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
    A, B, C = _with_sensors(*physical_plant(result.model, arx_of(result)), parts)
    (Ac, Bc, Cc, Dc, _), outputs = realization.state_space(), slice(len(C))
    u = np.hstack([Dc[:, outputs] @ C, Cc])
    injection = np.pad(B, [(0, len(Ac)), (0, 0)])
    closed = np.block([[A, np.zeros((len(A), len(Ac)))], [Bc[:, outputs] @ C, Ac]]) + injection @ u
    if not np.isfinite(closed).all():
        raise DesignFailedError(f"The controller's coefficients overflow. {remedy}", K=result.K)

    excused = excused_poles(result)
    if parts.estimator is not None:
        excused += [mode.eigenvalue for mode in parts.estimator.marginal_modes]
    try:
        return Loop(closed, injection, u).stable_part(excused)
    except UnstableLoopError as error:
        raise DesignFailedError(
            f"The loop of this controller and {instability(result, error)}. {remedy}", K=result.K
        ) from None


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
