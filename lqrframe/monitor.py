"""The history, progress bar, callback and time limit of one design."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from lqrframe.errors import InvalidProblemError
from lqrframe.model.arguments import as_positive

Callback = Callable[[dict[str, Any]], object]

_PATIENCE = 1.5  # seconds of work before a bar appears


class Progress:
    """A tqdm bar that appears once work proves slow, and only where a person is watching."""

    def __init__(self, label: str, show: bool | None, total: int | None = None) -> None:
        self._label, self._show, self._total = label, show, total
        self._start, self._count = time.perf_counter(), 0
        self._bar: Any = None

    @property
    def elapsed(self) -> float:
        """Seconds since the work began."""
        return time.perf_counter() - self._start

    def advance(self, cost: float = math.nan, steps: int = 1) -> None:
        """Count work that is done."""
        self._count += steps
        if self._show is None and self.elapsed > _PATIENCE:
            self._show = _is_watched()
        if not self._show:
            return
        if self._bar is None:
            from tqdm.auto import tqdm

            self._bar = tqdm(
                desc=self._label,
                total=self._total,
                initial=self._count - steps,
                leave=False,
                miniters=0,
            )
        if not math.isnan(cost):
            self._bar.set_postfix_str(f"cost {cost:.7g}", refresh=False)
        self._bar.update(steps)

    @contextmanager
    def ticking(self) -> Iterator[None]:
        """Keep the bar alive during one long call that reports nothing."""
        done = threading.Event()

        def tick() -> None:
            while not done.wait(0.5):
                self.advance(steps=0)

        thread = threading.Thread(target=tick, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def close(self) -> None:
        """Take the bar away."""
        if self._bar is not None:
            self._bar.close()


def _is_watched() -> bool:
    ipython = sys.modules.get("IPython")
    in_notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    return in_notebook or (sys.stderr is not None and sys.stderr.isatty())


class Monitor:
    """Takes one record per iteration from a designer, and tells it when to stop.

    `Designer.design` makes one for each design. Make your own only to call `propose` directly.

    Parameters
    ----------
    name : str, optional
        The label of the progress bar.
    progress, time_limit, callback
        As for `solve`.

    Attributes
    ----------
    history : list of dict

    Examples
    --------
    >>> import lqrframe as lq
    >>> monitor = lq.Monitor(callback=lambda record: record["cost"] < 1)
    >>> monitor.record(cost=0.5, step=0.1)
    >>> monitor.history, monitor.should_stop
    ([{'iteration': 0, 'cost': 0.5, 'step': 0.1}], True)
    """

    def __init__(
        self,
        name: str = "",
        *,
        progress: bool | None = None,
        time_limit: float | None = None,
        callback: Callback | None = None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise InvalidProblemError(f"callback must be a function, but is {callback!r}.")
        self._limit = float("inf")
        if time_limit is not None:
            self._limit = as_positive(time_limit, "time_limit", finite=False, or_zero=True)
        self.history: list[dict[str, Any]] = []
        self.progress, self._callback, self._cancelled = Progress(name, progress), callback, False

    def record(self, cost: float = math.nan, **values: Any) -> None:
        """Add an iteration to the history: its cost (NaN if not known) and anything else."""
        record = {"iteration": len(self.history), "cost": float(cost), **values}
        self.history.append(record)
        self.progress.advance(cost)
        answer = self._callback(dict(record)) if self._callback else None
        # Only a truth value counts, so that a callback such as `file.write` does not stop a search.
        if answer is True or (getattr(answer, "dtype", None) == "bool" and answer):
            self._cancelled = True

    @property
    def time_left(self) -> float:
        """Seconds until the time limit; infinite if there is none."""
        return max(self._limit - self.progress.elapsed, 0.0)

    @property
    def should_stop(self) -> bool:
        """Whether time is up or the callback returned True. Then propose the best gain so far."""
        return self._cancelled or self.time_left == 0
