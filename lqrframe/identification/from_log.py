"""What a log says about a plant: the problem's own model, and an ARX model if that is better."""

import numpy as np

from lqrframe.errors import warn
from lqrframe.errors.wording import listing, quoted
from lqrframe.identification.excitation import (
    add_random_signal,
    require_excitation,
    require_free_inputs,
)
from lqrframe.identification.findings import Estimate, Hidden, augmented_excitation
from lqrframe.identification.fit import Fit, plant_like
from lqrframe.identification.fit_error import FitError
from lqrframe.identification.input_faults import report_input_faults
from lqrframe.model.arguments import read_only
from lqrframe.model.history import Reading, read, require_samples
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.numerics.arx.fit import ARXFit
from lqrframe.numerics.arx.order import Order, choose_order
from lqrframe.numerics.arx.regression import DEPENDENT
from lqrframe.numerics.linalg import Array, nonzero

_NOISELESS = 1e-10  # a relative residual that is only the rounding of doubles
_DRIFT = 6  # standard errors of a constant term
_EFFECT = 4.5  # standard errors by which an input's effect must stand out, among some dozen lags


def learn_from_log(log: Trajectories, seed: int) -> Estimate:
    """Fit the model of the problem's size, and compare it with those that have more lags."""
    reading, augmentation = read(log), log.augmentation
    samples = reading.samples
    _report_outliers(reading, log)
    require_samples(samples, augmentation.lags)
    own = best = ARXFit.of(samples, augmentation.lags)
    require_excitation(own, log)
    if own.whole.samples == own.regression.width:
        warn(f"{len(own.rows)} samples fit exactly whatever their noise, so nothing checks them.")

    order = influences = hidden = unsettled = None
    if own.regression.unexplained.max() > _NOISELESS:
        order = choose_order(samples, own.lags)
        report_input_faults(samples, order.lags, log)  # first, as a fault can look like feedback
    require_free_inputs(own, log)
    if order:
        _report_drift(order, log)
        if order.lags > own.lags:
            best = ARXFit.of(samples, order.lags, capped=True)
        influences, unsettled = best.influences(), _unsettled(order, log)
        if best is not own:
            hidden = Hidden(_finding(best, influences, log), _likeliest_past(best, own.lags))

    model = plant_like(log, own.transition).with_augmentation(augmentation)
    arx = None if best is own else plant_like(log, best.transition)
    fit = Fit(model, *_operating_point(own, augmentation.n_states), arx)
    excitation = augmented_excitation(own.moments(samples.history(own.lags)), augmentation)
    details = {"samples": len(own.rows)}
    error = FitError.of(own, augmentation)
    return Estimate(
        fit, excitation, best.transition, influences, seed, details, hidden, unsettled, error
    )


def _operating_point(fit: ARXFit, size: int) -> tuple[Array | None, Array | None]:
    """The constant term in raw units, with disturbances at their means, and the mean `[x; u]`."""
    samples = fit.samples
    if samples.centre is None:
        return None, None
    means = np.append(1, np.tile(samples.centre, fit.lags + 1))[samples.history(fit.lags)]
    offset = samples.centre[samples.x] + fit.coefficients[:, 0] - fit.transition @ means
    centre = samples.centre[np.append(samples.x, samples.u)]
    return read_only(np.pad(offset, (0, size - samples.n))), read_only(centre)


def _likeliest_past(fit: ARXFit, known: int) -> Array:
    """The fit's history as the log has it on average, given the first few lags."""
    history, given = (fit.samples.history(lags)[: -fit.samples.m] for lags in (fit.lags, known))
    sizes = nonzero(np.linalg.norm(fit.whole.factor, axis=0))
    scaled = fit.whole.scaled
    weights = np.linalg.lstsq(scaled[:, given], scaled[:, history], rcond=DEPENDENT)[0].T
    past: Array = weights * sizes[history, None] / sizes[given]
    return past


def _finding(fit: ARXFit, influences: Array, log: Trajectories) -> str:
    """A dead time if there is one, and otherwise how far back the plant's memory goes."""
    n, m, lags = fit.samples.n, fit.samples.m, fit.lags
    # The bootstrap may understate the error of what only a few samples show, as after a step.
    usual = np.outer(
        np.linalg.norm(fit.regression.noise_root, axis=0),
        np.linalg.norm(fit.spread_root, axis=0)[fit.samples.history(lags)],
    )
    scores = np.abs(fit.transition) / nonzero(np.maximum(np.linalg.norm(influences, axis=0), usual))
    # By lag and input. The present input is last in the transition.
    scores = np.roll(scores[:, n * (lags + 1) :].max(axis=0).reshape(-1, m), 1, axis=0)
    delays = np.argmax(scores >= np.maximum(_EFFECT, 0.1 * scores.max(axis=0)), axis=0)
    steps = int(delays.max())
    delay = _delay(steps, log.input_names[delays.argmax()])
    memory = (
        f"that the next state depends on the last {lags + 1} rows, as with an actuator, a filter "
        "or a vibration that is not logged, or with noise on the sensors"
    )
    if steps <= log.augmentation.lags:
        return memory
    return delay if lags <= 2 * steps + 2 else f"{delay}, and {memory}"


def _delay(steps: int, name: str) -> str:
    return f"a delay of about {steps} step{'s' * (steps > 1)} before {name} acts"


def _unsettled(order: Order, log: Trajectories) -> str | None:
    start = "The log cannot settle whether the gain stabilizes the plant. It shows"
    if order.determined is not None:
        name = log.input_names[order.determined]
        return (
            f"{start} dynamics beyond one step, but does not excite them: {name} is a fixed "
            "function of past signals, as under a PI controller, a ramp or a few sine waves. "
            + add_random_signal(name)
            + " Then design with problem.with_history()." * (not log.augmentation.lags)
        )
    if order.echo:
        return (
            f"{start} {_delay(order.echo.steps, log.input_names[order.echo.input])}, which is too "
            "long to model from this many rows and signals. Record longer runs or sample more "
            "slowly, and design with problem.with_history()."
        )
    return None


def _report_drift(order: Order, log: Trajectories) -> None:
    if not log.offset and (drifting := np.flatnonzero(order.drift > _DRIFT)).size:
        warn(
            f"The log has a constant term in {listing(log.state_names[i] for i in drifting)}, so "
            "its origin is not an equilibrium. Pass offset=True, or subtract the operating point "
            "from the states and inputs."
        )


def _report_outliers(reading: Reading, log: Trajectories) -> None:
    if not (count := len(reading.outliers)):
        return
    names = (*log.disturbance_names, *log.input_names, *log.state_names)
    cells = [
        f"{value:g} in column {quoted(names[column])}, {_place(log, row)}"
        for row, column, value in reading.outliers[:3]
    ]
    found = "; ".join(cells + [f"and {count - 3:,} more"] * (count > 3)) + " (counting from 0)"
    if log.drop_outliers:
        left_out = log.n_samples - reading.samples.count(0)
        warn(f"{left_out:,} of {log.n_samples:,} samples are left out for outliers: {found}.")
    else:
        warn(
            f"The log has {f'{count:,} outliers' if count > 1 else 'an outlier'} that the plant "
            f"cannot have made: {found}. One is enough to ruin the gain. Correct the log, or pass "
            "drop_outliers=True to leave out the samples that are touched."
        )


def _place(log: Trajectories, row: int) -> str:
    """Where the user finds a row of the runs laid end to end."""
    if log.table_rows is not None:
        return f"row {log.table_rows[row]}"
    starts = np.cumsum([0, *map(len, log.states)])
    run = starts.searchsorted(row, side="right") - 1
    return f"row {row - starts[run]}" + f" of run {run}" * (len(log.states) > 1)
