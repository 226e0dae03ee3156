"""A mode that an error or a result speaks of."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from lqrframe.errors.wording import format_number, listing

_MOST_WORDED = 8  # the error's `modes` holds them all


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


def describe_modes(modes: Iterable[Mode]) -> str:
    """Modes as a message gives them. A conjugate pair or a repeat is worded once."""
    words = [
        *dict.fromkeys(
            f"the mode with eigenvalue {format_number(mode.eigenvalue)}, made up of "
            f"{listing(mode.states)}"
            for mode in modes
        )
    ]
    if len(words) > _MOST_WORDED:
        words[_MOST_WORDED:] = [f"{len(words) - _MOST_WORDED} more"]
    return ", and ".join(words)


def states_of(modes: Iterable[Mode]) -> str:
    """The states that make up the modes, as a message gives them."""
    return listing(dict.fromkeys(state for mode in modes for state in mode.states))
