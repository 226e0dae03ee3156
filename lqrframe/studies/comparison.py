"""One problem, several designers."""

from collections import Counter
from collections.abc import Iterable

from lqrframe.design.designer import available_designers
from lqrframe.design.solve import DesignerLike, as_designer
from lqrframe.model.inputs import as_list
from lqrframe.model.problem import DesignProblem, require_problem
from lqrframe.monitor import Monitor, Progress
from lqrframe.studies.table import Study, Trial, attempt


class Comparison(Study):
    """What `compare` returns. Index it by position or by a designer's name."""

    _title, _key = "Comparison of designers", "designer"

    def __getitem__(self, key: int | str) -> Trial:
        return (
            {trial.label: trial for trial in self}[key]
            if isinstance(key, str)
            else self.trials[key]
        )


def compare(
    problem: DesignProblem,
    designers: Iterable[DesignerLike] | None = None,
    *,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> Comparison:
    """Run several designers on one problem, and tabulate how each did or why it could not.

    Parameters
    ----------
    problem : DesignProblem
    designers : list of str or Designer, optional
        By default every installed one. Those that do not fit are listed with their reason.
    progress : bool, optional
    time_limit : float, optional
        Seconds for each designer.

    Returns
    -------
    Comparison
        Rows with `label`, `result`, `error`, `status`, `reason` and `time`. It prints as a table,
        and has `results`, `costs` and `to_pandas()`.

    Examples
    --------
    >>> import lqrframe as lq
    >>> table = lq.compare(lq.examples.double_integrator(), ["ARE", "PrimalDualQ"])
    >>> table.costs.round(4), table["ARE"].status
    (array([5.5499, 5.5499]), 'optimal')
    """
    require_problem(problem)
    Monitor(time_limit=time_limit)  # refuses a bad limit once, not in every row
    entrants: list[tuple[str, DesignerLike]]
    if designers is None:
        entrants = list(available_designers().items())
    else:
        instances = [(given, as_designer(given)) for given in as_list(designers)]
        entrants = [(g if isinstance(g, str) else type(d).__name__, d) for g, d in instances]
    trials, seen, bar = [], Counter[str](), Progress("compare", progress, len(entrants))
    try:
        for name, designer in entrants:
            seen[name] += 1
            label = name if seen[name] == 1 else f"{name} ({seen[name]})"
            # One designer's bug is a row of the table, and no reason to lose the others.
            trials.append(attempt(label, problem, designer, time_limit, caught=Exception))
            bar.advance()
    finally:
        bar.close()
    if designers is None:
        trials.sort(key=lambda trial: (trial.result is None, trial.status == "refused"))
    return Comparison(tuple(trials))
