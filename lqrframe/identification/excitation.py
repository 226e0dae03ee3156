"""Refuse a log that cannot tell plants apart, and say what experiment would."""

from collections.abc import Sequence

import numpy as np

from lqrframe.errors import InvalidProblemError
from lqrframe.errors.wording import listing
from lqrframe.numerics.linalg import Array, nonzero
from lqrframe.numerics.regression import Regression

_ROUNDING = 1e-12
_REFUSAL = "The data do not excite the plant: "


def require_excitation(fit: Regression, states: Sequence[str], inputs: Sequence[str]) -> None:
    """Raise `InvalidProblemError` if some direction of `[x; u]` is missing from the samples."""
    n, names = len(states), (*states, *inputs)
    if fit.samples < fit.width:
        raise InvalidProblemError(
            f"{_REFUSAL}the log is too short. Its {fit.samples} samples leave directions of the "
            f"{n} states and {len(inputs)} inputs unexplored. Record at least {fit.width}, and "
            "many times that if there is noise. (Rows are time: is the log transposed?)"
        )
    root, noise = fit.scaled_root, float(fit.unexplained.max())
    # The part of each signal that the signals before it do not explain.
    novelty = np.abs(root.diagonal())
    # Feedback that was logged with a few digits looks like a trace of exploration, but is not.
    floor = np.where(np.arange(fit.width) < n, 0, min(30 * noise, 1e-3))
    floor = np.maximum(floor, max(_ROUNDING, noise / fit.samples**0.5))
    if novelty.min() > 0 and (novelty > floor).all():
        return
    i = int(np.argmax(novelty <= floor))
    if not root[:, i].any():
        cause = f"{names[i]} is zero throughout"
    else:
        weights = np.linalg.solve(root[:i, :i], root[:i, i])
        cause = f"{names[i]} is a fixed function of {_involved(weights, names)}"
    if i >= n:
        remedy = f"Record again with an independent random signal added to {names[i]}."
    else:
        remedy = (
            f"Add runs that start with {names[i]} displaced by itself, or drive the inputs with "
            "independent random signals. If the state is redundant, leave it out; if the log "
            "diverges, record several shorter runs."
        )
    raise InvalidProblemError(f"{_REFUSAL}{cause}, so its own effect cannot be seen. {remedy}")


def _involved(weights: Array, names: Sequence[str]) -> str:
    share = np.abs(weights) / nonzero(np.abs(weights).max(initial=0))
    return listing(names[i] for i in np.flatnonzero(share > 1e-3).tolist()) or "noise"
