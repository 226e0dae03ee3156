"""A way for a time limit to end a long calculation between its steps, however deep they lie."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_SHOULD_STOP: ContextVar[Callable[[], bool] | None] = ContextVar("should_stop", default=None)


class InterruptedSolveError(Exception):
    """The calculation was told to stop. Whoever made it `interruptible` catches this."""


@contextmanager
def interruptible(should_stop: Callable[[], bool]) -> Iterator[None]:
    """Have each `checkpoint` in this thread ask `should_stop`."""
    token = _SHOULD_STOP.set(should_stop)
    try:
        yield
    finally:
        _SHOULD_STOP.reset(token)


def checkpoint() -> None:
    """Call this before a step that is slow on a large plant."""
    should_stop = _SHOULD_STOP.get()
    if should_stop is not None and should_stop():
        raise InterruptedSolveError
