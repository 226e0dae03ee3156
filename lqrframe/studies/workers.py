"""One point of a sweep, sent to an executor."""

import os
import platform
import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager, nullcontext
from typing import Any

from lqrframe.design.designer import Designer
from lqrframe.model.problem import DesignProblem
from lqrframe.numerics.lazy import lazy
from lqrframe.studies.table import Trial, attempt


def submit(
    executor: Executor, problem: DesignProblem, designer: Designer | None, time_limit: float | None
) -> Future[Trial]:
    """Start one design. Its row comes back without its label."""
    # Dask runs equal calls only once, which would merge the repeated points of a noisy simulator.
    ticket = uuid.uuid4().hex
    try:
        return executor.submit(_work, ticket, _this_process(), problem, designer, time_limit)
    except BrokenExecutor as error:  # a worker has died already
        lost: Future[Trial] = Future()
        lost.set_exception(error)
        return lost


def is_lost(future: Future[Trial]) -> bool:
    """Whether a design that is done has no row because a worker died."""
    error = future.exception()
    # The second is Dask's, which need not be installed.
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


def _work(
    ticket: str,
    caller: tuple[str, int],
    problem: DesignProblem,
    designer: Designer | None,
    time_limit: float | None,
) -> Trial:
    # Workers that each start a BLAS thread per core fight for the cores. The limit holds for a
    # whole process, so the caller's own is left alone.
    with nullcontext() if caller == _this_process() else _BLAS.one_thread():
        return attempt(ticket, problem, designer, time_limit)


def _this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()


class _Blas:
    """The BLAS libraries of a process, in which several designs may be running at once."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limit: Any = None

    @lazy
    def _libraries(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()  # the search takes as long as a small design

    @contextmanager
    def one_thread(self) -> Iterator[None]:
        """The first design to begin sets the limit, and the last to end lifts it."""
        with self._lock:
            if not self._users:
                self._limit = self._libraries.limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.restore_original_limits()


_BLAS = _Blas()
