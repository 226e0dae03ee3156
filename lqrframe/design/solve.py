"""One call that chooses a designer and runs it."""

from lqrframe.design.designer import Designer, available_designers, fitting_designers, objections
from lqrframe.design.discovery import discover
from lqrframe.errors import InvalidProblemError, UnsupportedProblemError
from lqrframe.errors.wording import one_of, suggestion
from lqrframe.model.plants.discrete import Simulator
from lqrframe.model.problem import DesignProblem, require_problem
from lqrframe.monitor import Callback
from lqrframe.verification.result import DesignResult

DesignerLike = str | Designer | type[Designer]


def solve(
    problem: DesignProblem,
    designer: DesignerLike | None = None,
    *,
    progress: bool | None = None,
    time_limit: float | None = None,
    callback: Callback | None = None,
) -> DesignResult:
    """Return a gain that has been checked, or raise an error that says why there is none.

    Parameters
    ----------
    problem : DesignProblem
    designer : str or Designer, optional
        By default, the one of highest priority that fits. With a model that is `ARE` without
        constraints, `LagrangianARE` for energy limits alone, `SQP` for limits on poles, peaks or
        margins, and otherwise `StructuredNewton`. For a log it is `CautiousLQR`. For a simulator it
        is `PrimalDualQ`, or `ModelFreePGD` under a structure.
    progress : bool, optional
        Show a progress bar. By default one appears for slow work in a terminal or notebook.
    time_limit : float, optional
        Seconds after which the search stops, at the end of its current iteration.
    callback : callable, optional
        Gets each iteration's record, a dict. Returning True stops the search.

    Returns
    -------
    DesignResult

    Raises
    ------
    InvalidProblemError, UnsupportedProblemError, InfeasibleError, NoOptimumError, DesignFailedError

    Examples
    --------
    >>> import lqrframe as lq
    >>> problem = lq.DesignProblem(lq.Plant([[1, 1], [0, 1]], [0, 1]), lq.Cost(Q=1, R=0.1))
    >>> lq.solve(problem).K.round(4)
    array([[0.5792, 1.5456]])
    """
    require_problem(problem)
    chosen = _choose(problem) if designer is None else as_designer(designer)
    return chosen.design(problem, progress=progress, time_limit=time_limit, callback=callback)


def as_designer(designer: DesignerLike) -> Designer:
    """An instance, from a name, a class or an instance."""
    if isinstance(designer, Designer):
        return designer
    if isinstance(designer, type) and issubclass(designer, Designer):
        return designer()
    if not isinstance(designer, str):
        raise InvalidProblemError(f"designer must be a name or a Designer, but is {designer!r}.")
    if designer not in available_designers():
        discover(Designer, refresh=True)  # it may have been installed a moment ago
    known = available_designers()
    if designer not in known:
        raise InvalidProblemError(
            f"No designer is named {designer!r}.{suggestion(designer, known)} "
            f"The installed ones are {', '.join(known)}."
        )
    return known[designer]()


def _choose(problem: DesignProblem) -> Designer:
    available_designers()  # says so if lqrframe is not installed
    for _, designer in fitting_designers(problem, automatic=True):
        return designer
    kinds = " and ".join(type(constraint).__name__ for constraint in problem.constraints)
    if able := [name for name, _ in fitting_designers(problem)]:
        remedy = f"Ask for {one_of(able)} by name."
    elif not isinstance(problem.plant, Simulator) and (reason := next(objections(problem), None)):
        remedy = reason
    else:
        remedy = "Give a Plant, drop a constraint, or install a designer that accepts it."
    raise UnsupportedProblemError(
        f"No designer is chosen automatically for a {type(problem.plant).__name__} with {kinds}. "
        + remedy
    )
