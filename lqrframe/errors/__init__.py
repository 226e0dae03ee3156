"""What lqrframe raises and warns. A message gives the cause, then the remedy."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from numpy.typing import NDArray

from lqrframe.errors.mode import Mode

_COLLECTED: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


class LQRError(Exception):
    """Base of every error that lqrframe raises."""

    # The id of the problem whose design it ended, which may be one that a designer posed itself.
    about: int | None = None


class _AboutModes(LQRError):
    modes: tuple[Mode, ...] = ()

    def __init__(self, *args: object, modes: Iterable[Mode] = ()) -> None:
        super().__init__(*args)
        self.modes = tuple(modes)


class InvalidProblemError(LQRError, ValueError):
    """An argument is wrong. The message names it, what was expected and what came.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.Plant([[1, 2]], 1)
    Traceback (most recent call last):
    lqrframe.InvalidProblemError: A must be square, but is 1×2.
    """


class UnsupportedProblemError(LQRError):
    """The designer cannot take the problem. The message names those that can.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.solve(lq.examples.room(), "ARE")
    Traceback (most recent call last):
    lqrframe.UnsupportedProblemError: ARE cannot take this problem: ...
    """


class InfeasibleError(LQRError):
    """It is proved that no gain meets the constraints.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.solve(lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, 1), lq.EnergyConstraint(inputs=1)))
    Traceback (most recent call last):
    lqrframe.InfeasibleError: No stabilizing gain meets the energy limit on u[0]. ...
    """


class NotStabilizableError(_AboutModes, InfeasibleError):
    """No input reaches a mode that does not decay by itself.

    Attributes
    ----------
    modes : tuple of Mode
        Every mode at fault.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.dlqr(2, 0, 1, 1)
    Traceback (most recent call last):
    lqrframe.NotStabilizableError: No input reaches the mode with eigenvalue 2, ...
    """


class NotDetectableError(_AboutModes, InfeasibleError):
    """No sensor sees a mode that does not decay by itself, so no estimate of it converges.

    Attributes
    ----------
    modes : tuple of Mode
        Every mode at fault.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.kalman(lq.Plant(2, 1, C=0), lq.Noise(1, 1))
    Traceback (most recent call last):
    lqrframe.NotDetectableError: No sensor sees the mode with eigenvalue 2, ...
    """


class NoOptimumError(_AboutModes):
    """Stabilizing gains exist, but none of them attains the lowest cost.

    Attributes
    ----------
    modes : tuple of Mode
        Every mode at fault.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.dlqr(1, 1, 0, 1)
    Traceback (most recent call last):
    lqrframe.NoOptimumError: The cost does not see the mode with eigenvalue 1, ...
    """


class DesignFailedError(LQRError):
    """No gain was found, and nothing is proved about whether one exists.

    Attributes
    ----------
    K : ndarray or None
        The last gain, which did not pass. None if there was none.
    history : tuple of dict
        The records up to the failure.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.solve(lq.examples.cart_pole(), lq.ProjectedGD(step=1e6))
    Traceback (most recent call last):
    lqrframe.DesignFailedError: A step of 1e+06 took the gain out of the stabilizing set. ...
    """

    K: NDArray[Any] | None = None
    history: tuple[dict[str, Any], ...] = ()

    def __init__(self, *args: object, K: NDArray[Any] | None = None) -> None:
        super().__init__(*args)
        self.K = K


class LQRWarning(UserWarning):
    """A result is returned, but there is something to know about it."""


def warn(message: str) -> None:
    """Issue an `LQRWarning` that points at the first caller outside lqrframe."""
    if (collected := _COLLECTED.get()) is not None:
        collected.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "lqrframe":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LQRWarning, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Keep this thread's `warn` messages in a list. Unlike `catch_warnings`, it is thread-safe."""
    messages: list[str] = []
    token = _COLLECTED.set(messages)
    try:
        yield messages
    finally:
        _COLLECTED.reset(token)
