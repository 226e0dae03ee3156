"""A design, an estimator and a reference, wired into a `Realization`.

Each signal here is a matrix on `[estimate; added states; held input; measurement; reference; u]`.
"""

from dataclasses import replace

import numpy as np

from lqrframe.deployment.anti_windup import least_change, with_model_recovery
from lqrframe.deployment.loop import input_effect
from lqrframe.deployment.parts import Parts
from lqrframe.deployment.realization import Realization, Signals
from lqrframe.deployment.sensors import in_terms_of, own_outputs, pseudo_inverse
from lqrframe.errors import InvalidProblemError
from lqrframe.model.augmentation import output_names
from lqrframe.numerics.linalg import Array
from lqrframe.numerics.marginal.split_loop import POLE_MARGIN
from lqrframe.verification.result import DesignResult

_DUST = 1e-9  # the share of a gain that is rounding, where the exact entry is zero


def integrated(result: DesignResult) -> Array:
    """What the integrators sum of the plant's own states."""
    augmentation = result.model.augmentation
    C = augmentation.update[
        np.array(augmentation.integrators, int) - augmentation.n_own, : augmentation.n_own
    ]
    return C[C.any(axis=1)]


def wire(parts: Parts) -> Realization:
    """The realization of `u = ū - K(x - x̄)`, where `x̄` and `ū` hold the reference."""
    result, estimator, sensors = parts.result, parts.estimator, parts.sensors
    model, augmentation = result.model, result.model.augmentation
    n, m, states = augmentation.n_own, model.n_inputs, model.state_names
    memory = (
        [f"estimate of {name}" for name in states[:n] if estimator is not None],
        states[n:],
        [f"{name} as held" for name in model.input_names if sensors.D.any()],
    )
    sizes = [*map(len, memory), len(sensors.C), len(parts.track), m]
    predicted, added, held, y, r, u = np.split(np.eye(sum(sizes)), np.cumsum(sizes[:-1]))
    size, width = sum(sizes[:3]), sum(sizes[:-1])

    expected = sensors.D[:, : len(held)] @ held
    measured = y - expected  # `Cx`
    if estimator is None:
        correction, next_estimate = pseudo_inverse(sensors.C), predicted
        x = correction @ measured
        feedback = _feedback(result, measured, x, added)
    else:
        assert estimator.M is not None
        correction, expected = estimator.M, expected + sensors.C @ predicted
        x = predicted + correction @ (y - expected)
        next_estimate = estimator.plant.A @ predicted + estimator.L @ (y - expected)
        next_estimate += input_effect(estimator.plant.B, model) @ np.vstack([added, u])
        feedback = result.K @ np.vstack([x, added])
    joint = np.vstack([x, added, u])
    target = _target(parts, r, joint[:-m])
    output = np.hstack([result.K, np.eye(m)]) @ target - feedback

    own = np.array(augmentation.integrators, int) - n
    next_added, integrators = augmentation.update @ joint, len(predicted) + own
    next_added[own] = added[own]
    update = np.vstack([next_estimate, next_added, augmentation.held[: len(held)] @ joint])
    (x_rest, u_rest), effect = np.split(parts.rest, [n]), output[:, integrators]
    linear = Realization(
        output=output[:, :width],
        update=update[:, :width],
        feed=update[:, width:],
        recovery=np.zeros((size, m)),
        integrators=integrators,
        integrand=_integrand(parts, joint, target, measured, r)[:, :width],
        effect=effect,
        unwinding=least_change(effect, result.system.units.u),
        expected=expected[:, :size],
        correction=correction,
        estimated=len(predicted),
        n_linear=size,
        memory=_distinct([name for names in memory for name in names]),
        states=Signals(states[:n], x_rest),
        measurement=Signals(sensors.names, sensors.C @ x_rest + sensors.D @ u_rest),
        reference=Signals(_reference_names(parts), parts.track @ x_rest),
        inputs=Signals(model.input_names, u_rest),
        low=parts.low,
        high=parts.high,
        skips_missing=parts.skip_missing,
        dt=model.dt,
    )
    return _with_transfer(with_model_recovery(linear, result).pruned(), result)


def _with_transfer(r: Realization, result: DesignResult) -> Realization:
    """Too few integrators cannot continue every input at a warm start. An offset that fades can."""
    m, q = len(r.inputs), len(r.free_integrators)
    if not 0 < q < m:
        return r
    rates = np.abs(result.poles)
    fading = rates[rates < 1 - POLE_MARGIN].max(initial=0) * np.eye(m)
    names = [f"transfer of {name}" for name in r.inputs.names]
    r = r.extended(names, np.eye(m), fading, 0 * fading, np.zeros((len(r.integrators), m)))
    return replace(r, n_transfer=m)


def _feedback(result: DesignResult, y: Array, x: Array, added: Array) -> Array:
    """`Kx`. Under output feedback it goes through `L`, so that each input reads its own sensors."""
    structure, n = result.problem.structure, len(x)
    feedback: Array = result.K[:, n:] @ added
    if structure is None or structure.C is None:
        feedback += result.K[:, :n] @ x
    elif structure.allows(result.K).all():
        feedback += result.output_gain[:, own_outputs(structure.C, n)] @ y
    else:
        raise InvalidProblemError(
            "The gain reads more than its problem's structure measures. Pass an estimator, or "
            "evaluate it on a problem without that structure."
        )
    return feedback


def _target(parts: Parts, r: Array, states: Array) -> Array:
    """The steady `[all states; u]` that holds the reference, under the loads among the states."""
    result, steady = parts.result, parts.steady
    per_reference, per_state = (steady.whole @ M for M in steady.holding())
    target: Array = per_reference @ r
    if not per_state.any():
        return target
    units, structure = result.system.units, result.problem.structure
    gain = np.hstack([result.K, np.eye(len(result.K))]) @ per_state
    matters = np.abs(units.gain_in(gain)) > _DUST * np.abs(units.gain_in(result.K)).max(initial=1)
    # A load that the structure does not measure is left to the integrators.
    if parts.estimator is None and structure and not structure.allows(gain * matters).all():
        return target
    loaded: Array = target + per_state * matters.any(axis=0) @ states
    return loaded


def _integrand(parts: Parts, joint: Array, target: Array, measured: Array, r: Array) -> Array:
    """Each integrator's error. Where it can, it is `y - r`: then a wrong model leaves no offset."""
    model = parts.result.model
    n, integrators = model.augmentation.n_own, np.array(model.augmentation.integrators, int)
    if not len(integrators):
        return joint[:0]
    summed = model.augmentation.update[integrators - n] - np.eye(len(joint))[integrators]
    of_sensors, is_measured = in_terms_of(summed[:, :n], parts.sensors.C)
    of_reference, is_tracked = in_terms_of(summed[:, :n], parts.track)
    if parts.estimator is None and not is_measured.all():
        raise InvalidProblemError(
            f"The state {model.state_names[integrators[~is_measured][0]]!r} sums what the design "
            "does not measure. Pass an estimator, or integrate a measured output."
        )
    actual = np.where(is_measured[:, None], of_sensors @ measured, summed[:, :n] @ joint[:n])
    wanted = np.where(is_tracked[:, None], of_reference @ r, summed[:, :n] @ target[:n])
    error: Array = actual - wanted + summed[:, n:] @ (joint - target)[n:]
    return error


def _reference_names(parts: Parts) -> tuple[str, ...]:
    """A state's name, or else that of the sensor which measures just that."""
    sensors, names = parts.sensors, output_names(parts.track, parts.result.model.state_names)
    for i, row in enumerate(parts.track):
        same = np.flatnonzero((row == sensors.C).all(axis=1) & ~sensors.D.any(axis=1))
        if np.count_nonzero(row) > 1 and len(same) and not sensors.names[same[0]].startswith("y["):
            names[i] = sensors.names[same[0]]
    return tuple(names)


def _distinct(names: list[str]) -> tuple[str, ...]:
    """The memory is stored by name, so a name that is taken gets a prime."""
    taken: dict[str, None] = {}
    for name in names:
        while name in taken:
            name += "'"
        taken[name] = None
    return tuple(taken)
