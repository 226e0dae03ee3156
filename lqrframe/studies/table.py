"""The outcomes of several designs, as a table."""

import textwrap
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lqrframe.design.solve import DesignerLike, solve
from lqrframe.errors import (
    InfeasibleError,
    InvalidProblemError,
    LQRError,
    UnsupportedProblemError,
    collected_warnings,
    warn,
)
from lqrframe.errors.wording import format_gap, listing
from lqrframe.model.problem import DesignProblem
from lqrframe.numerics.linalg import Array
from lqrframe.verification.report import Report
from lqrframe.verification.result import DesignResult

_MOST_WARNINGS = 5  # a long sweep can have a different one in every row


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
    warnings : tuple of str
        What lqrframe warned of in this design, wherever it ran.
    gain_shape : tuple of int or None
        Inputs and states, if there was a problem to solve.
    """

    label: Any
    result: DesignResult | None = None
    error: Exception | None = None
    time: float = np.nan
    warnings: tuple[str, ...] = ()
    gain_shape: tuple[int, int] | None = None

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
    """Solve, and keep a failure and any warnings on the row instead of raising them."""
    start, result, failure = time.perf_counter(), None, None
    with collected_warnings() as messages:
        try:
            result = solve(problem, designer, progress=False, time_limit=time_limit)
        except caught as error:
            # Its frames would keep every matrix of the failed design alive.
            failure = error.with_traceback(None)
    seconds, shape = time.perf_counter() - start, (problem.n_inputs, problem.n_states)
    return Trial(label, result, failure, seconds, tuple(messages), shape)


def issue_warnings(trials: Sequence[Trial], what: str) -> None:
    """Issue each of the rows' warnings once, with the labels of the rows that have it."""
    labels: dict[str, list[str]] = {}
    for trial in trials:
        for message in dict.fromkeys(trial.warnings):
            labels.setdefault(message, []).append(_name(trial.label))
    for message, names in list(labels.items())[:_MOST_WARNINGS]:
        warn(f"{message} (For the {what}{'s' * (len(names) > 1)} {listing(names, most=6)}.)")
    if (more := len(labels) - _MOST_WARNINGS) > 0:
        warn(f"Each row keeps its warnings, of which {more} more are not shown: see row.warnings.")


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

    @property
    def gains(self) -> Array:
        """Each row's `K` in one array, rows × inputs × states, with NaN where there is none."""
        shapes = {trial.result.K.shape if trial.result else trial.gain_shape for trial in self}
        shape, *others = sorted(filter(None, shapes)) or [(1, 1)]
        if others:
            sizes = listing((f"{m}×{n}" for m, n in (shape, *others)), most=4)
            raise InvalidProblemError(
                f"The gains are {sizes}, and do not fit in one array. Take each from results."
            )
        gains = np.full((len(self), *shape), np.nan)
        for gain, result in zip(gains, self.results, strict=True):
            gain[:] = result.K if result else np.nan
        return gains

    def to_pandas(self) -> Any:
        """Return the table as a `pandas.DataFrame`. pandas must be installed."""
        import pandas

        columns = [self._key, "cost", "gap", "status", "iterations", "time", "reason"]
        return pandas.DataFrame(list(map(_figures, self)), columns=columns)

    def _report(self, width: int) -> Report:
        rows = [[self._key, "cost", "gap", "status", "iterations", "time (s)", "reason"]]
        for trial in self:
            label, cost, gap, status, iterations, seconds, reason = _figures(trial)
            solved = [f"{cost:.7g}", format_gap(gap), status, str(iterations)]
            taken = "" if np.isnan(seconds) else f"{seconds:.3g}"
            cells = solved if trial.result else ["", "", status, ""]
            remark = textwrap.fill(reason or " ".join(trial.warnings), width)
            rows.append([_name(label), *cells, taken, remark])
        with_reasons = any(row[-1] for row in rows[1:])
        return Report(self._title, [rows if with_reasons else [row[:-1] for row in rows]])

    def __len__(self) -> int:
        return len(self.trials)

    def __iter__(self) -> Iterator[Trial]:
        return iter(self.trials)

    def __repr__(self) -> str:
        return self._report(width=48).text()

    def _repr_html_(self) -> str:
        return self._report(width=10_000).html()


def _name(label: Any) -> str:
    return f"{label:.6g}" if isinstance(label, float) else str(label)


def _figures(trial: Trial) -> tuple[Any, float, float, str, int | None, float, str]:
    result = trial.result
    cost, gap, steps = (result.cost, result.gap, len(result.history)) if result else _NO_FIGURES
    return trial.label, cost, gap, trial.status, steps, trial.time, trial.reason


_NO_FIGURES = np.nan, np.nan, None
