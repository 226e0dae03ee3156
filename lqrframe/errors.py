"""What lqrframe raises and warns. A message gives the cause, then the remedy."""

import sys
import warnings
from types import FrameType


class LQRError(Exception):
    """Base of every error that lqrframe raises."""


class InvalidProblemError(LQRError, ValueError):
    """An argument is wrong. The message names it, what was expected and what came."""


class UnsupportedProblemError(LQRError):
    """The designer cannot take the problem. The message names those that can."""


class InfeasibleError(LQRError):
    """It is proved that no gain meets the constraints."""


class NotStabilizableError(InfeasibleError):
    """No input reaches a mode that does not decay by itself."""


class NoOptimumError(LQRError):
    """Stabilizing gains exist, but none of them attains the lowest cost."""


class DesignFailedError(LQRError):
    """No gain was found, and nothing is proved about whether one exists."""


class LQRWarning(UserWarning):
    """A result is returned, but there is something to know about it."""


def warn(message: str) -> None:
    """Issue an `LQRWarning` that points at the first caller outside lqrframe."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "lqrframe":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LQRWarning, stacklevel=level)
