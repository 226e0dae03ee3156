"""Refuse a log that cannot tell plants apart, and say what experiment would."""

from collections.abc import Sequence

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import listing
from lqrframe.model.plants.trajectories import Trajectories
from lqrframe.numerics.arx.fit import ARXFit, least_exploration, least_novelty
from lqrframe.numerics.linalg import Array, nonzero

_REFUSAL = "The data do not excite the plant: "


def require_free_inputs(fit: ARXFit, log: Trajectories) -> None:
    """Raise `InvalidProblemError` if feedback from past states leaves an input no freedom."""
    if fit.lags and (determined := fit.fed_back_input(fit.lags)) is not None:
        name = log.input_names[determined]
        raise InvalidProblemError(
            f"{_REFUSAL}{name} is a fixed function of past signals, as under a PI controller, "
            f"so an ARX model with {fit.lags} lags cannot see its own effect. "
            f"{add_random_signal(name)}"
        )


def add_random_signal(name: str) -> str:
    """The experiment that shows what an input does."""
    return (
        f"Record again with an independent random signal added to {name}, such as one that jumps "
        "between two levels every few steps."
    )


def require_excitation(arx: ARXFit, log: Trajectories) -> None:
    """Raise `InvalidProblemError` if the effect of some state or input cannot be seen."""
    samples = arx.samples
    n, m = samples.n, samples.m
    # The constant and the disturbances come first. That they repeat each other does no harm.
    given = arx.regressors[arx.regressors <= len(samples.d)]
    fit = arx.whole.on(np.append(given, samples.history(0)))
    if fit.samples < (needed := samples.size + (samples.centre is not None)):
        raise InvalidProblemError(
            f"{_REFUSAL}the log is too short. Its {fit.samples} samples leave directions of the "
            f"{n} states and {m} inputs unexplored. Record at least {needed}, and "
            "many times that if there is noise. (Rows are time: is the log transposed?)"
        )
    floor = np.repeat([0, least_novelty(fit), least_exploration(fit)], [len(given), n, m])
    if (fit.novelty > floor).all():
        return
    others = np.array(["a constant", *log.disturbance_names])[given]
    names = [*others.tolist(), *log.state_names[:n], *log.input_names]
    i, root = int(np.argmax(fit.novelty <= floor)), fit.scaled
    if not root[:, i].any():
        cause = f"{names[i]} is {'zero' if samples.centre is None else 'constant'} throughout"
    else:
        weights = np.linalg.solve(root[:i, :i], root[:i, i])
        cause = f"{names[i]} is a fixed function of {_involved(weights, names)}"
    if i >= fit.width - m:
        remedy = add_random_signal(names[i])
    else:
        remedy = (
            f"Add runs that start with {names[i]} displaced by itself, or drive the inputs with "
            "independent random signals. If the state is redundant, leave it out; if the log "
            "diverges, record several shorter runs."
        )
    if samples.centre is None and root[:, i].any() and _is_far_from_zero(samples.signals):
        remedy += " If the log holds raw values and not deviations, pass offset=True."
    raise InvalidProblemError(f"{_REFUSAL}{cause}, so its own effect cannot be seen. {remedy}")


def _is_far_from_zero(signals: Array) -> bool:
    return bool(np.any(np.abs(signals.mean(axis=0)) > 10 * np.ptp(signals, axis=0)))


def _involved(weights: Array, names: Sequence[str]) -> str:
    share = np.abs(weights) / nonzero(np.abs(weights).max(initial=0))
    return listing(names[i] for i in np.flatnonzero(share > 1e-3).tolist()) or "noise"
