"""What was learned from data, in a form that never needs the samples again."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lqrframe.identification.fit import Fit
from lqrframe.identification.fit_error import FitError
from lqrframe.model.augmentation import Augmentation
from lqrframe.numerics.linalg import Array


@dataclass(frozen=True)
class Hidden:
    """What a log shows that the problem's own model misses.

    Attributes
    ----------
    finding : str
        In words, as a clause.
    past : ndarray
        The likeliest history of the best model, as a matrix on that of the problem's model.
    """

    finding: str
    past: Array


@dataclass(frozen=True)
class Estimate:
    """The fit to a simulator or a log, and what is needed to judge a gain on the same data.

    Attributes
    ----------
    excitation : ndarray
        The mean of `vv'` for `v = [x; u]`, of the problem's size.
    transition : ndarray
        The best model: it takes `[x; history; u]` to the next `x`, before any other augmentation.
    influences : ndarray or None
        For noisy data, how each group of samples pulls on `transition`.
    hidden : Hidden or None
        If the best model has more lags than the problem.
    unsettled : str or None
        A warning, if the log calls for a still better model that it cannot give.
    error : FitError or None
        For a log, how wrong the problem's own model may be.
    """

    fit: Fit
    excitation: Array
    transition: Array
    influences: Array | None
    seed: int
    details: dict[str, Any] = field(default_factory=dict)
    hidden: Hidden | None = None
    unsettled: str | None = None
    error: FitError | None = None


def augmented_excitation(moments: Array, augmentation: Augmentation) -> Array:
    """The mean of `vv'` with integrators and delays, each as large as the signal that feeds it."""
    m, size = augmentation.n_inputs, augmentation.n_states
    known = np.append(np.arange(len(moments) - m), size + np.arange(m))
    excitation = np.zeros((size + m, size + m))
    excitation[np.ix_(known, known)] = moments
    for state in range(len(moments) - m, size):
        feed = augmentation.update[state - augmentation.n_own]
        excitation[state, state] = feed @ excitation @ feed
    return excitation
