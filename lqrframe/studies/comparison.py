"""One problem, several designers."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from lqrframe.design.designer import available_designers
from lqrframe.design.solve import DesignerLike, as_designer
from lqrframe.identification.context import DesignContext
from lqrframe.model.arguments import as_list
from lqrframe.model.plants.discrete import Simulator
from lqrframe.model.problem import DesignProblem, require_problem
from lqrframe.monitor import Monitor, Progress
from lqrframe.studies.table import Study, Trial, attempt, issue_warnings
from lqrframe.verification.report import Report


@dataclass(frozen=True, repr=False)
class Comparison(Study):
    """What `compare` returns. Index it by position or by label.

    Attributes
    ----------
    verification_calls : int
        The calls to a simulator that drew the samples on which every row is judged. A designer's
        own calls are in its result's ``details["calls"]``.
    """

    verification_calls: int = 0

    _title, _key = "Comparison of designers", "designer"

    def __getitem__(self, key: int | str) -> Trial:
        return (
            {trial.label: trial for trial in self}[key]
            if isinstance(key, str)
            else self.trials[key]
        )

    def _report(self, width: int) -> Report:
        report = super()._report(width)
        if calls := self.verification_calls:
            report.title += f", all judged on the same {calls:,} further calls to the simulator"
        return report


def compare(
    problem: DesignProblem,
    designers: Iterable[DesignerLike] | Mapping[str, DesignerLike] | None = None,
    *,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> Comparison:
    """Run several designers on one problem, and tabulate how each did or why it could not.

    Without a model, every gain is judged on the same samples, so the costs can be ranked. Each
    designer still draws its own from a simulator.

    Parameters
    ----------
    problem : DesignProblem
    designers : list or dict of str or Designer, optional
        By default every installed one. Those that do not fit are listed with their reason. The
        keys of a dict label the rows.
    progress : bool, optional
    time_limit : float, optional
        Seconds for each designer.

    Returns
    -------
    Comparison
        Rows with `label`, `result`, `error`, `status`, `reason`, `warnings` and `time`. It prints
        as a table, and has `results`, `costs`, `gains`, `verification_calls` and `to_pandas()`.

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
    elif isinstance(designers, Mapping):
        entrants = [(str(label), as_designer(given)) for label, given in designers.items()]
    else:
        instances = [(given, as_designer(given)) for given in as_list(designers)]
        entrants = [(g if isinstance(g, str) else type(d).__name__, d) for g, d in instances]
    trials, seen, bar = [], Counter[str](), Progress("compare", progress, len(entrants))
    context = DesignContext(problem)
    try:
        for name, designer in entrants:
            seen[name] += 1
            label = name if seen[name] == 1 else f"{name} ({seen[name]})"
            # One designer's bug is a row of the table, and no reason to lose the others.
            with context.in_use():
                trials.append(attempt(label, problem, designer, time_limit, caught=Exception))
            bar.advance()
    finally:
        bar.close()
    if designers is None:
        trials.sort(key=lambda trial: (trial.result is None, trial.status == "refused"))
    issue_warnings(trials, "designer")
    samples = context.estimate if isinstance(problem.plant, Simulator) else None
    return Comparison(tuple(trials), samples.details["calls"] if samples else 0)
