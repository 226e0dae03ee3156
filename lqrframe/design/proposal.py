"""What a designer hands to the framework."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Proposal:
    """A gain that awaits verification.

    Parameters
    ----------
    K : array_like
        Inputs × states, for `u = -Kx`.
    multipliers : array_like, optional
        One per state and then per input, for the energy limits, and zero where there is none.
        The framework turns them into a tighter lower bound.
    converged : bool, default True
        False if a limit on steps or time ended the search.
    details : dict, optional
        Whatever the method has to add. It becomes `result.details`.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.Proposal([[1, 2]], details={"method": "deadbeat"}).converged
    True
    """

    K: ArrayLike
    _: KW_ONLY
    multipliers: ArrayLike | None = None
    converged: bool = True
    details: Mapping[str, Any] = field(default_factory=dict)
