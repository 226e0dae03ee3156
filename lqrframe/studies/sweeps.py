"""A family of problems, solved here or on any executor."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future, as_completed
from dataclasses import dataclass, replace
from typing import Any

from lqrframe.design.solve import DesignerLike, as_designer
from lqrframe.errors import DesignFailedError, InvalidProblemError, LQRError, warn
from lqrframe.errors.wording import listing, quoted
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor, Progress
from lqrframe.studies.table import Study, Trial, attempt, issue_warnings
from lqrframe.studies.workers import is_lost, submit

_LOST = "A worker of the executor died before this point was finished."


@dataclass(frozen=True, repr=False)
class Sweep(Study):
    """What `sweep` returns: one row per value, in order. `interrupted` tells of a Ctrl-C."""

    interrupted: bool = False

    _title, _key = "Sweep", "value"

    @property
    def values(self) -> list[Any]:
        """The values that were swept."""
        return [trial.label for trial in self]

    def __getitem__(self, index: int) -> Trial:
        return self.trials[index]


def sweep(
    make_problem: Callable[[Any], DesignProblem],
    values: Iterable[Any],
    designer: DesignerLike | None = None,
    executor: Executor | None = None,
    *,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> Sweep:
    """Solve ``make_problem(value)`` for each value.

    A point without a gain is recorded with its reason, and the sweep goes on. Ctrl-C returns what
    is finished, with the rest marked ``"not run"``. If a worker of the executor dies, the finished
    points are kept too, and those that were lost with it are marked ``"failed"``. Warnings are
    kept on their rows, and issued here at the end.

    Parameters
    ----------
    make_problem : callable
        Called in this process, so a lambda will do. Only the problems travel to the executor.
    values : iterable
    designer : str or Designer, optional
    executor : concurrent.futures.Executor, optional
        A process pool, say, or Dask's ``client.get_executor()``. It is left running. Another
        process uses one BLAS thread while it solves a point.
    progress : bool, optional
    time_limit : float, optional
        Seconds for each point.

    Returns
    -------
    Sweep
        A table as from `compare`, which also has `values` and `interrupted`.

    Examples
    --------
    >>> import lqrframe as lq
    >>> def limited(most):
    ...     return lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, 1), lq.EnergyConstraint(inputs=most))
    >>> [trial.status for trial in lq.sweep(limited, [1, 3.01, 9])]
    ['infeasible', 'optimal', 'optimal']
    """
    if not callable(make_problem):
        raise InvalidProblemError("make_problem must be a function from a value to a problem.")
    if not isinstance(values, Iterable):
        raise InvalidProblemError(
            f"values must be a list or other iterable, but is {quoted(values)}."
        )
    if executor is not None and not isinstance(executor, Executor):
        raise InvalidProblemError(
            f"executor must be a concurrent.futures.Executor, but is a {type(executor).__name__}. "
            "For a Dask client, pass client.get_executor()."
        )
    Monitor(time_limit=time_limit)  # refuses a bad limit once, not in every row
    chosen = None if designer is None else as_designer(designer)
    trials = [Trial(value) for value in values]
    pending: dict[Future[Trial], int] = {}
    lost: list[int] = []
    bar, interrupted = Progress("sweep", progress, len(trials)), False

    def keep(index: int, trial: Trial) -> None:
        trials[index] = replace(trial, label=trials[index].label)
        bar.advance()

    try:
        for index, trial in enumerate(trials):
            problem = _make(make_problem, trial.label)
            if isinstance(problem, LQRError):
                keep(index, Trial(None, error=problem))
            elif executor is None:
                keep(index, attempt(None, problem, chosen, time_limit))
            else:
                trials[index] = replace(trial, gain_shape=(problem.n_inputs, problem.n_states))
                pending[submit(executor, problem, chosen, time_limit)] = index
        for future in as_completed(pending):
            index = pending[future]
            if is_lost(future):
                lost.append(index)
                keep(index, replace(trials[index], error=DesignFailedError(_LOST)))
            else:
                keep(index, future.result())
            del pending[future]
    except KeyboardInterrupt:
        interrupted = True
        for future, index in pending.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                keep(index, future.result())
    finally:
        bar.close()
        for future in pending:
            future.cancel()
    issue_warnings(trials, "value")
    if lost:
        labels = listing((quoted(trials[i].label) for i in sorted(lost)), most=6)
        warn(
            f"A worker of the executor died, and {len(lost)} of the {len(trials)} points were "
            f"lost: those for {labels}. The others are kept. One of the lost points may have "
            "crashed the worker, or used up its memory. Run them again on a new executor."
        )
    if interrupted:
        finished = sum(bool(trial.result or trial.error) for trial in trials)
        warn(f"The sweep was interrupted with {finished} of {len(trials)} points finished.")
    return Sweep(tuple(trials), interrupted)


def _make(make_problem: Callable[[Any], DesignProblem], value: Any) -> DesignProblem | LQRError:
    try:
        problem = make_problem(value)
    except LQRError as error:  # such as a limit of zero at one end of the range
        return error
    if not isinstance(problem, DesignProblem):
        raise InvalidProblemError(
            f"make_problem must return a DesignProblem, but for {quoted(value)} it returned a "
            f"{type(problem).__name__}."
        )
    return problem
