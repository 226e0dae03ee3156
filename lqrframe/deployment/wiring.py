"""A design, an estimator and a reference, wired into a `Realization`.

Each signal here is a matrix on `[estimate; added states; measurement; reference; u]`.
"""

import numpy as np

from lqrframe.deployment.loop import input_effect
from lqrframe.deployment.realization import Realization, Signals
from lqrframe.deployment.steady import holding, rest_point, settled
from lqrframe.errors import InvalidProblemError
from lqrframe.estimation.estimator import Estimator
from lqrframe.model.augmentation import output_names
from lqrframe.numerics.linalg import Array, equilibrate, nonzero
from lqrframe.verification.result import DesignResult

_MEASURED = 1e-9  # the share of an output that may lie outside the sensors, as for `K = LC`


def sensors(result: DesignResult, estimator: Estimator | None) -> Array:
    """What is measured, as a matrix on the plant's own states."""
    n, structure = result.model.augmentation.n_own, result.problem.structure
    if estimator is not None:
        assert estimator.plant.C is not None
        return estimator.plant.C
    if structure is None or structure.C is None:
        return np.eye(n)
    return structure.C[_own_outputs(structure.C, n), :n]


def integrated(result: DesignResult) -> Array:
    """What the integrators sum of the plant's own states."""
    augmentation = result.model.augmentation
    C = augmentation.update[
        np.array(augmentation.integrators, int) - augmentation.n_own, : augmentation.n_own
    ]
    return C[C.any(axis=1)]


def wire(
    result: DesignResult, estimator: Estimator | None, H: Array, low: Array, high: Array
) -> Realization:
    """The realization of `u = ū - K(x - x̄)`, for a reference on `Hx`."""
    model, C = result.model, sensors(result, estimator)
    augmentation, n = model.augmentation, model.augmentation.n_own
    sizes = (
        n * (estimator is not None),
        augmentation.n_states - n,
        len(C),
        len(H),
        augmentation.n_inputs,
    )
    predicted, added, y, r, u = np.split(np.eye(sum(sizes)), np.cumsum(sizes[:-1]))
    target = settled(augmentation) @ holding(result, H) @ r
    x_bar, u_bar = np.split(target, [augmentation.n_states])

    inverse = _pseudo_inverse(C)
    if estimator is None:
        x, next_estimate = inverse @ y, predicted
        output = u_bar + result.K @ x_bar - _feedback(result, y, x, added)
    else:
        assert estimator.M is not None
        innovation = y - C @ predicted
        x = predicted + estimator.M @ innovation
        next_estimate = estimator.plant.A @ predicted + estimator.L @ innovation
        next_estimate += input_effect(estimator.plant.B, model) @ np.vstack([added, u])
        output = u_bar - result.K @ (np.vstack([x, added]) - x_bar)

    next_added = augmentation.update @ np.vstack([x, added, u])
    integrators = np.array(augmentation.integrators, int) - n
    for i in integrators:
        summed = augmentation.update[i, :n]
        if _is_measured(summed, C, inverse):  # then a wrong model leaves no offset
            next_added[i] += summed @ (inverse @ y - x)
        elif estimator is None:
            raise InvalidProblemError(
                f"The state {model.state_names[n + i]!r} sums what the design does not measure. "
                "Pass an estimator, or integrate a measured output."
            )
        next_added[i] -= augmentation.update[i] @ target

    update, width = np.vstack([next_estimate, next_added]), sum(sizes[:-1])
    gains = output[:, len(predicted) + integrators]
    unwinding = np.zeros((len(update), len(u)))
    unwinding[len(predicted) + integrators] = _least_change(gains, result.system.units.u)
    rest, states = rest_point(result), model.state_names
    realization = Realization(
        output=output[:, :width],
        update=update[:, :width],
        feed=update[:, width:],
        integral_step=gains @ (next_added - added)[integrators, :width],
        unwinding=unwinding,
        memory=(*(f"estimate of {name}" for name in states[: len(predicted)]), *states[n:]),
        measurement=Signals(_sensor_names(C, states), C @ rest[:n]),
        reference=Signals(tuple(output_names(H, states)), H @ rest[:n]),
        inputs=Signals(model.input_names, rest[n:]),
        low=low,
        high=high,
        dt=model.dt,
    )
    return realization.pruned()


def _feedback(result: DesignResult, y: Array, x: Array, added: Array) -> Array:
    """`Kx`. Under output feedback it goes through `L`, so that each input reads its own sensors."""
    structure, n = result.problem.structure, len(x)
    feedback: Array = result.K[:, n:] @ added
    if structure is None or structure.C is None:
        feedback += result.K[:, :n] @ x
    elif structure.allows(result.K).all():
        feedback += result.output_gain[:, _own_outputs(structure.C, n)] @ y
    else:
        raise InvalidProblemError(
            "The gain reads more than its problem's structure measures. Pass an estimator, or "
            "evaluate it on a problem without that structure."
        )
    return feedback


def _own_outputs(C: Array, n: int) -> Array:
    """The rows that take a sensor. The others read what the controller keeps by itself."""
    chosen: Array = C[:, :n].any(axis=1) | (C[:, n:].any(axis=1).cumsum() == 0)
    return chosen


def _sensor_names(C: Array, states: tuple[str, ...]) -> tuple[str, ...]:
    """The states' names if they are what is measured, and else python-control's for outputs."""
    is_state = np.array_equal(C, np.eye(C.shape[1]))
    return states[: len(C)] if is_state else tuple(f"y[{i}]" for i in range(len(C)))


def _pseudo_inverse(C: Array) -> Array:
    """In any units, and with exact zeros, so that a sensor which is not needed is not read."""
    rows, columns = equilibrate(np.abs(C))
    inverse = np.linalg.pinv(C / rows[:, None] / columns, 1e-12)
    return np.where(np.abs(inverse) > 1e-14, inverse, 0.0) / rows / columns[:, None]


def _is_measured(row: Array, C: Array, inverse: Array) -> bool:
    missed = np.abs(row @ inverse @ C - row)
    return bool(np.all(missed <= _MEASURED * (np.abs(row) @ np.abs(inverse) @ np.abs(C))))


def _least_change(gains: Array, unit: Array) -> Array:
    """The change of the integrators that comes nearest to a given change of the inputs.

    So an integrator stops where all of its inputs are clipped, and goes on where one is free.
    """
    scaled = gains / unit[:, None]
    sizes = nonzero(np.linalg.norm(scaled, axis=0))
    change: Array = np.linalg.pinv(scaled / sizes, 1e-12) / sizes[:, None] / unit
    return change
