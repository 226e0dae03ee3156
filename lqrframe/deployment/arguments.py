"""A controller's arguments, validated, with labelled ones put in the order of their signals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lqrframe.deployment.parts import Parts
from lqrframe.deployment.steady import rest_point
from lqrframe.deployment.stepper import LARGEST
from lqrframe.deployment.wiring import integrated
from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import listing, quoted, shape_of
from lqrframe.estimation.estimator import Estimator
from lqrframe.model.arguments import as_flag, as_list, as_real, as_vector, read_only
from lqrframe.model.labels import by_labels
from lqrframe.model.plants.base import as_rows
from lqrframe.model.plants.matrices import Model
from lqrframe.numerics.linalg import Array
from lqrframe.verification.result import as_result


def as_parts(
    result: Any, estimator: Any, track: Any, limits: Any, operating_point: Any, skip_missing: Any
) -> Parts:
    """The arguments of `Controller`."""
    model = as_result(result).model
    if model.domain == "continuous":
        raise InvalidProblemError(
            "result is continuous, and a controller runs in steps. Design on "
            "problem.sampled(dt) instead."
        )
    if estimator is not None:
        _require_fitting(estimator, model)
    if (skip_missing := as_flag(skip_missing, "skip_missing")) and estimator is None:
        raise InvalidProblemError(
            "skip_missing needs an estimator, whose prediction stands in for a lost sample. "
            "Pass one from kalman."
        )
    own = model.state_names[: model.augmentation.n_own]
    if track is None:
        H = integrated(result)
    else:
        H = as_rows(track, "track", own, len(own), estimator.plant if estimator else model)
    rest = rest_point(result) if operating_point is None else _as_rest(operating_point, model)
    low, high = _as_limits(limits, model.input_names)
    return Parts(result, estimator, read_only(H), low, high, read_only(rest), skip_missing)


def as_signals(value: Any, name: str, names: tuple[str, ...], aliases: Sequence[str] = ()) -> Array:
    """A vector with an entry for each name. Whether it is finite is left to the caller."""
    is_ready = type(value) is np.ndarray and value.dtype == float
    signals: Array = value if is_ready else as_real(by_labels(value, names, aliases), name)
    if signals.shape == (len(names),):
        return signals
    if signals.size != len(names) or signals.size != max(signals.shape, default=1):
        raise InvalidProblemError(
            f"{name} must have {len(names)} number{'s' * (len(names) > 1)}, for {listing(names)}, "
            f"but is {shape_of(signals) or 'one number'}."
        )
    return signals.ravel()


def as_bounded(
    value: Any,
    name: str,
    names: tuple[str, ...],
    aliases: Sequence[str] = (),
    used: Array | slice = slice(None),
) -> Array:
    """As `as_signals`, where the entries that are `used` must be in range."""
    signals = as_signals(value, name, names, aliases)
    if not np.abs(signals[used]).max(initial=0) < LARGEST:
        raise InvalidProblemError(f"{name} must be finite and below 1e150, but is {signals}.")
    return signals


def require_period(dt: float | None, wanted: float | None, name: str) -> None:
    """Refuse a part that was sampled at another period than the design. One per cent is jitter."""
    if dt and wanted and abs(dt / wanted - 1) > 0.01:
        raise InvalidProblemError(
            f"{name} has the period {dt:g}, but the design has {wanted:g}. Sample both alike."
        )


def require_tracking(count: int) -> None:
    """Refuse a reference if the number of signals that are tracked is zero."""
    if not count:
        raise InvalidProblemError(
            "reference is given, but this controller tracks nothing. Build it with track=, or "
            "design with problem.with_integrators."
        )


def _as_pair(value: Any, name: str, form: str) -> list[Any]:
    pair = [] if hasattr(value, "columns") else as_list(value)  # a frame's items are its labels
    if len(pair) != 2:
        raise InvalidProblemError(f"{name} must be a pair {form}, but is {quoted(value)}.")
    return pair


def _as_rest(point: Any, model: Model) -> Array:
    groups = model.state_names[: model.augmentation.n_own], model.input_names
    parts = zip(_as_pair(point, "operating_point", "(x, u)"), groups, strict=True)
    return np.concatenate(
        [
            as_vector(by_labels(given, names), f"operating_point[{i}]", len(names))
            for i, (given, names) in enumerate(parts)
        ]
    )


def _as_limits(limits: Any, names: tuple[str, ...]) -> tuple[Array, Array]:
    pair = [None, None] if limits is None else _as_pair(limits, "limits", "(low, high)")
    pair = [by_labels(given, names) for given in pair]
    low, high = (
        as_vector(none if given is None else given, f"limits[{i}]", len(names), finite=False)
        for i, (given, none) in enumerate(zip(pair, (-np.inf, np.inf), strict=True))
    )
    if not (low < high).all():
        raise InvalidProblemError(f"limits must have low below high, but is {quoted(limits)}.")
    return low, high


def _require_fitting(estimator: Any, model: Model) -> None:
    if not isinstance(estimator, Estimator):
        raise InvalidProblemError(
            f"estimator must be what kalman returns, but is a {type(estimator).__name__}."
        )
    if estimator.M is None:
        raise InvalidProblemError(
            "estimator is continuous. Pass the design's period to kalman(plant, noise, "
            f"dt={model.dt or '...'}), which samples the noise's intensities with the plant."
        )
    if model.augmentation.lags:
        raise InvalidProblemError(
            "A design with history reads past measurements, and needs no estimator. Leave it out."
        )
    if estimator.plant.B.shape != (shape := (model.augmentation.n_own, model.n_inputs)):
        raise InvalidProblemError(
            f"estimator is for {estimator.plant.n_states} states and {estimator.plant.n_inputs} "
            f"inputs, but the design's plant has {shape[0]} and {shape[1]} of its own."
        )
    require_period(estimator.plant.dt, model.dt, "estimator")
