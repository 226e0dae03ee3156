"""The steady-state Kalman filter, as the regulator of the transposed plant."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from lqrframe.designers.are import ARE
from lqrframe.errors import (
    DesignFailedError,
    InvalidProblemError,
    LQRError,
    NoOptimumError,
    NotDetectableError,
    NotStabilizableError,
    collected_warnings,
    warn,
)
from lqrframe.errors.mode import describe_modes, states_of
from lqrframe.estimation.estimator import Estimator
from lqrframe.model.arguments import as_positive
from lqrframe.model.cost import Cost
from lqrframe.model.noise import Noise, sampled_noise
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
from lqrframe.model.problem import DesignProblem
from lqrframe.model.value import same
from lqrframe.numerics.domain import DOMAINS
from lqrframe.numerics.linalg import ACCURATE, EPS, Array, is_definite
from lqrframe.numerics.marginal.split_loop import POLE_MARGIN
from lqrframe.verification.result import DesignResult


def kalman(
    plant: Plant | ContinuousPlant,
    noise: Noise,
    dt: float | None = None,
    allow_marginal: bool = False,
) -> Estimator:
    """Return the steady-state Kalman filter to nine digits, or an error that says why not.

    Parameters
    ----------
    plant : Plant or ContinuousPlant
        Its `C` has a row for each sensor. Only the plant's own states are estimated, since a
        controller knows its integrators and past inputs.
    noise : Noise
        Covariances for a discrete plant, and intensities for a continuous one.
    dt : float, optional
        For a continuous plant: the period of the discrete filter that a `Controller` needs. The
        process noise is sampled exactly, and the sensor's is averaged over a period, which gives
        ``sensor / dt``. The estimator holds the sampled plant and noise.
    allow_marginal : bool, default False
        Leave alone the modes on the edge of stability that no sensor sees or no noise drives,
        such as the position of a car with only a speedometer. The gains stay finite where `P`
        does not.

    Returns
    -------
    Estimator

    Raises
    ------
    NotDetectableError
        If a mode is unobservable (no sensor sees it) and does not decay by itself.
    NoOptimumError
        If no noise drives a mode on the edge of stability.

    Examples
    --------
    >>> import lqrframe as lq
    >>> plant = lq.Plant([[1, 1], [0, 1]], [0, 1], C=[1, 0])
    >>> lq.kalman(plant, lq.Noise(process=1, sensor=4, G=[0, 1])).M.round(4)
    array([[0.6393],
           [0.3003]])
    """
    plant = _own_part(plant)
    _require_noise_and_sensors(plant, noise)
    if dt is not None:
        if not isinstance(plant, ContinuousPlant):
            raise InvalidProblemError(
                "dt is for a continuous plant, and this one is discrete. If noise holds "
                "intensities, pass the ContinuousPlant. If it holds covariances, leave dt out."
            )
        flow, plant = plant, plant.sampled(dt)
        noise = sampled_noise(noise, flow, as_positive(dt, "dt"))
    result = _solve(_dual_problem(plant, noise, allow_marginal))
    _warn_of(result)
    M = None if plant.domain == "continuous" else _filter_gain(result)
    L, modes = result.K.T.copy(), result.marginal_modes
    return Estimator(plant, noise, L, M, result.X, result.poles, modes)


def as_regulator(estimator: Estimator) -> DesignResult:
    """An estimator as the result of its dual problem."""
    modes = estimator.marginal_modes
    dual = _dual_problem(estimator.plant, estimator.noise, bool(modes))
    return DesignResult(dual, estimator.L.T, estimator.P, marginal_modes=modes)


def _own_part(plant: object) -> Plant | ContinuousPlant:
    if not isinstance(plant, Plant | ContinuousPlant):
        raise InvalidProblemError(
            f"plant must be a Plant or a ContinuousPlant, but is a {type(plant).__name__}. "
            "Convert a python-control system with from_control, or pass a design's result.model."
        )
    if plant.augmentation.lags:
        raise InvalidProblemError(
            "The states of a plant with history are past measurements, so none needs estimating. "
            "Leave the estimator out."
        )
    own = plant.unaugmented()
    if own.C is not None and not same(plant.augmentation.extend_outputs(own.C, own.D)[0], plant.C):
        raise InvalidProblemError(
            "C reads an integrator or a past input, which a controller knows already. Give C for "
            "the plant's own states."
        )
    return own


def _require_noise_and_sensors(plant: Plant | ContinuousPlant, noise: object) -> None:
    if not isinstance(noise, Noise):
        raise InvalidProblemError(
            f"noise must be a Noise(process, sensor), but is a {type(noise).__name__}."
        )
    if plant.C is None:
        raise InvalidProblemError(
            "The plant has no C. Say what is measured with plant.replace(C=...), a row per sensor."
        )


def _dual_problem(plant: Plant | ContinuousPlant, noise: Noise, marginal: bool) -> DesignProblem:
    """The regulator problem whose gain is `L'` and whose cost-to-go is `P`."""
    assert plant.C is not None
    W, V, cross = noise.covariances(plant)
    if plant.domain == "continuous" and not is_definite(V, margin=2 * EPS):
        raise InvalidProblemError(
            "sensor must be positive definite in continuous time, where an exact sensor calls for "
            "an infinite gain. Give each sensor some noise, or pass dt for a discrete filter."
        )
    transposed = type(plant)(plant.A.T, plant.C.T, states=plant.state_names)
    # The noise has been checked in its own terms; the cost is not to refuse the rounding of GWG'.
    cost = Cost(W, V, cross, allow_indefinite=True)
    return DesignProblem(transposed, cost, allow_marginal=marginal)


def _solve(dual: DesignProblem) -> DesignResult:
    """The regulator's messages speak of actuators and weights, so none of them gets out."""
    try:
        with collected_warnings():
            return ARE().design(dual)
    except LQRError as error:
        raise _reworded(error, dual) from None


def _reworded(error: LQRError, dual: DesignProblem) -> LQRError:
    poles = np.array([mode.eigenvalue for mode in getattr(error, "modes", ())], complex)
    is_on_edge = (DOMAINS[dual.plant.domain].growth(poles) <= POLE_MARGIN).all()
    option = " To leave it uncorrected, pass allow_marginal=True." * bool(
        is_on_edge and not dual.allow_marginal
    )
    if isinstance(error, NotStabilizableError):
        return NotDetectableError(
            f"No sensor sees {describe_modes(error.modes)}. A mode that is unobservable and does "
            f"not decay by itself cannot be estimated: add a sensor for {states_of(error.modes)}, "
            f"or leave that part out of the model.{option}",
            modes=error.modes,
        )
    if isinstance(error, NoOptimumError) and error.modes:
        return NoOptimumError(
            f"No process noise drives {describe_modes(error.modes)}. On the edge of stability, "
            "such a mode is known better with each measurement, so its best gain falls to zero and "
            "no steady filter would correct it. Put a little process noise on "
            f"{states_of(error.modes)}.{option}",
            modes=error.modes,
        )
    if isinstance(error, InvalidProblemError):
        return InvalidProblemError(
            "sensor leaves the gain undecided: some sensor, or a combination of them, has no noise "
            "and tells nothing new. Give each sensor a small positive variance."
        )
    return DesignFailedError(
        "No stable filter was found, although the sensors see and the noise drives every mode "
        "that matters, to within rounding. The problem is too sensitive for doubles: reduce the "
        "model, change the sampling period, or bring the noises closer in size."
    )


def _warn_of(result: DesignResult) -> None:
    modes = result.details.get("noisy_modes", ())
    if unseen := [mode for mode in modes if mode.reason == "unreachable"]:
        warn(
            f"The sensors see {describe_modes(unseen)}, only through entries as small as rounding "
            "noise. That is all but unobservable, and the gain rests on those entries. Add a "
            f"sensor for {states_of(unseen)}, or leave that part out of the model."
        )
    if undriven := [mode for mode in modes if mode.reason == "unweighted"]:
        warn(
            f"Process noise drives {describe_modes(undriven)}, only through entries as small as "
            f"rounding, so the filter hardly corrects it. Put a little process noise on "
            f"{states_of(undriven)}."
        )
    if not modes and (error := result.details["error_estimate"]) > ACCURATE:
        warn(
            f"The relative error of this filter is estimated at {error:.1e}: the model is too "
            "large for extended precision, or so sensitive that rounding the gain matters. A "
            "reduced model, or noises closer in size, would be more accurate."
        )


def _filter_gain(dual: DesignResult) -> Array:
    """`M = PC'(CPC' + V)⁻¹`."""
    plant, cost, P, n = dual.model, dual.problem.cost, dual.X, len(dual.X)
    if not dual.marginal_modes:
        C = plant.B.T
        innovation, size = C @ P @ C.T + cost.R, np.abs(C) @ np.abs(P) @ np.abs(C.T) + cost.R
        with suppress(np.linalg.LinAlgError):
            rounding = EPS * np.abs(np.linalg.inv(innovation).diagonal() * size.diagonal()).max()
            if rounding < ACCURATE / 100:
                return np.linalg.solve(innovation, C @ P).T
    # That formula fails for an infinite `P`, and loses digits for precise sensors that nearly
    # repeat each other. But `M` is also the predictor gain for a copy of the state that lags by a
    # step, which the solver can refine.
    A = np.block([[plant.A, np.eye(n)], [np.zeros((n, 2 * n))]])
    B, N = (np.pad(M, [(0, n), (0, 0)]) for M in (plant.B, cost.N))
    lagged = dual.problem.replace(
        plant=Plant(A, B), cost=cost.replace(Q=np.pad(cost.Q, (0, n)), N=N)
    )
    return _solve(lagged).K[:, n:].T.copy()
