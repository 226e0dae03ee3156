"""The outcomes of several designs, as a table."""

import textwrap
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lqrframe.design.solve import DesignerLike, solve
from lqrframe.errors import InfeasibleError, LQRError, UnsupportedProblemError
from lqrframe.errors.wording import format_gap
from lqrframe.model.problem import DesignProblem
from lqrframe.verification.report import Report
from lqrframe.verification.result import DesignResult


@dataclass(frozen=True)
class Trial:
    """One row of a study: a result, or the error that says why there is none.

    Attributes
    ----------
    label : object
        The designer's name in a comparison, the value in a sweep.
    result : DesignResult or None
    error : Exception or None
    time : float
        Seconds taken.
    """

    label: Any
    result: DesignResult | None = None
    error: Exception | None = None
    time: float = np.nan

    @property
    def status(self) -> str:
        """The result's status; else "infeasible", "refused", "failed" or "not run"."""
        if self.result is not None:
            return str(self.result.status)
        if isinstance(self.error, InfeasibleError):
            return "infeasible"
        if isinstance(self.error, UnsupportedProblemError):
            return "refused"
        return "not run" if self.error is None else "failed"

    @property
    def reason(self) -> str:
        """Why there is no result, or what is amiss with it."""
        if self.error is None:
            return "not converged" if self.result and not self.result.converged else ""
        return str(self.error) if isinstance(self.error, LQRError) else repr(self.error)


def attempt(
    label: Any,
    problem: DesignProblem,
    designer: DesignerLike | None,
    time_limit: float | None,
    caught: type[Exception] = LQRError,
) -> Trial:
    """Solve, and keep a failure instead of raising it."""
    start = time.perf_counter()
    try:
        result = solve(problem, designer, progress=False, time_limit=time_limit)
    except caught as error:
        # Its frames would keep every matrix of the failed design alive.
        return Trial(label, None, error.with_traceback(None), time.perf_counter() - start)
    return Trial(label, result, None, time.perf_counter() - start)


@dataclass(frozen=True, repr=False)
class Study:
    """A sequence of `Trial` rows that prints, renders in a notebook and converts to pandas."""

    trials: Sequence[Trial]

    _title: ClassVar[str]
    _key: ClassVar[str]

    @property
    def results(self) -> list[DesignResult | None]:
        """Each row's result, or None."""
        return [trial.result for trial in self]

    @property
    def costs(self) -> Any:
        """Each row's cost as an array, with NaN where there is no result."""
        return np.array([trial.result.cost if trial.result else np.nan for trial in self])

    def to_pandas(self) -> Any:
        """Return the table as a `pandas.DataFrame`. pandas must be installed."""
        import pandas

        columns = [self._key, "cost", "gap", "status", "iterations", "time", "reason"]
        return pandas.DataFrame(list(map(_figures, self)), columns=columns)

    def _report(self, width: int) -> Report:
        rows = [[self._key, "cost", "gap", "status", "iterations", "time (s)", "reason"]]
        for trial in self:
            label, cost, gap, status, iterations, seconds, reason = _figures(trial)
            name = f"{label:.6g}" if isinstance(label, float) else str(label)
            solved = [f"{cost:.7g}", format_gap(gap), status, str(iterations)]
            taken = "" if np.isnan(seconds) else f"{seconds:.3g}"
            cells = solved if trial.result else ["", "", status, ""]
            rows.append([name, *cells, taken, textwrap.fill(reason, width)])
        with_reasons = any(trial.reason for trial in self)
        return Report(self._title, [rows if with_reasons else [row[:-1] for row in rows]])

    def __len__(self) -> int:
        return len(self.trials)

    def __iter__(self) -> Iterator[Trial]:
        return iter(self.trials)

    def __repr__(self) -> str:
        return self._report(width=48).text()

    def _repr_html_(self) -> str:
        return self._report(width=10_000).html()


def _figures(trial: Trial) -> tuple[Any, float, float, str, int | None, float, str]:
    result = trial.result
    cost, gap, steps = (result.cost, result.gap, len(result.history)) if result else _NO_FIGURES
    return trial.label, cost, gap, trial.status, steps, trial.time, trial.reason


_NO_FIGURES = np.nan, np.nan, None
