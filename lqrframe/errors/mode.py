"""A mode that an error or a result speaks of."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Mode:
    """A pole that no gain moves, or that no cost sees.

    Attributes
    ----------
    eigenvalue : complex
        Undiscounted. A conjugate pair is two modes.
    states : tuple of str
        The states that make it up.
    reason : {"unreachable", "unweighted"}
        For an estimator, read these as unseen by the sensors and not driven by noise.

    Examples
    --------
    >>> import lqrframe as lq
    >>> try:
    ...     lq.dlqr([[2, 0], [0, 0.5]], [0, 1], 1, 1)
    ... except lq.NotStabilizableError as error:
    ...     print(error.modes)
    (Mode(eigenvalue=(2+0j), states=('x[0]',), reason='unreachable'),)
    """

    eigenvalue: complex
    states: tuple[str, ...]
    reason: Literal["unreachable", "unweighted"]
