"""What lqrframe raises and warns. A message gives the cause, then the remedy."""

import sys
import warnings
from types import FrameType


class LQRError(Exception):
    """Base of every error that lqrframe raises."""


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


class NotStabilizableError(InfeasibleError):
    """No input reaches a mode that does not decay by itself.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.dlqr(2, 0, 1, 1)
    Traceback (most recent call last):
    lqrframe.NotStabilizableError: No input reaches the mode with eigenvalue 2, ...
    """


class NoOptimumError(LQRError):
    """Stabilizing gains exist, but none of them attains the lowest cost.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.dlqr(1, 1, 0, 1)
    Traceback (most recent call last):
    lqrframe.NoOptimumError: The cost does not see the mode with eigenvalue 1, ...
    """


class DesignFailedError(LQRError):
    """No gain was found, and nothing is proved about whether one exists.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.solve(lq.examples.cart_pole(), lq.ProjectedGD(step=1e6))
    Traceback (most recent call last):
    lqrframe.DesignFailedError: A step of 1e+06 took the gain out of the stabilizing set. ...
    """


class LQRWarning(UserWarning):
    """A result is returned, but there is something to know about it."""


def warn(message: str) -> None:
    """Issue an `LQRWarning` that points at the first caller outside lqrframe."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "lqrframe":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LQRWarning, stacklevel=level)
