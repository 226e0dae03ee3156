"""The base class of design methods, and the list of those installed."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from typing import ClassVar

import numpy as np

from lqrframe.design.discovery import discover
from lqrframe.design.procedure import propose_and_verify
from lqrframe.design.proposal import Proposal
from lqrframe.errors import LQRError, UnsupportedProblemError, warn
from lqrframe.errors.wording import one_of
from lqrframe.model.constraints.base import Constraint
from lqrframe.model.plants.discrete import Plant
from lqrframe.model.plants.matrices import Model
from lqrframe.model.problem import DesignProblem, require_problem
from lqrframe.monitor import Callback, Monitor
from lqrframe.verification.result import DesignResult

_SAMPLE_IT = ", so give it problem.sampled(dt)"


class Designer(ABC):
    """Base class of design methods. A designer proposes a gain, and the framework verifies it.

    Override `propose`, and take options as constructor keywords.

    Attributes
    ----------
    accepts : tuple of type
        The constraint classes that it honours. A problem with any other is refused.
    needs_model : bool
        If False it works from a `Simulator` or `Trajectories`, and is shown a `Plant` only as
        its simulator.
    priority : float or None
        `solve` chooses the designer of highest priority that fits. None is never chosen.
    minimizes_cost : bool
        If False, `check_designer` does not expect the optimum of it.
    domains : tuple of str
        ``("discrete",)`` by default. Add ``"continuous"`` to be shown a `ContinuousPlant`.
    takes_marginal : bool
        Whether it honours ``allow_marginal``. Only `ARE` does.

    Examples
    --------
    >>> import lqrframe as lq
    >>> class Deadbeat(lq.Designer):
    ...     def propose(self, problem, monitor):
    ...         return lq.Proposal([[1, 2]])
    >>> result = Deadbeat().design(lq.examples.double_integrator())
    >>> print(result.status, round(result.gap, 3))
    feasible 0.172
    """

    accepts: ClassVar[tuple[type[Constraint], ...]] = ()
    needs_model: ClassVar[bool] = True
    priority: ClassVar[float | None] = None
    minimizes_cost: ClassVar[bool] = True
    domains: ClassVar[tuple[str, ...]] = ("discrete",)
    takes_marginal: ClassVar[bool] = False

    @abstractmethod
    def propose(self, problem: DesignProblem, monitor: Monitor) -> Proposal:
        """Return a gain for `u = -Kx`, or raise `DesignFailedError`.

        Call ``monitor.record`` once per iteration, and stop when ``monitor.should_stop``.
        Change neither the problem nor `self`.
        """

    def objection(self, problem: DesignProblem) -> str | None:
        """Return a reason not to take the problem, or None.

        It is asked only about problems that `accepts` and `needs_model` allow.
        """
        return None

    def design(
        self,
        problem: DesignProblem,
        *,
        progress: bool | None = None,
        time_limit: float | None = None,
        callback: Callback | None = None,
    ) -> DesignResult:
        """Propose a gain and verify it. The arguments are those of `solve`."""
        require_problem(problem)
        name = type(self).__name__
        monitor = Monitor(name, progress=progress, time_limit=time_limit, callback=callback)
        if reason := refusal(self, problem):
            able = [other for other, _ in fitting_designers(problem)]
            remedy = f"Use {one_of(able)}." if able else "No installed designer can."
            raise UnsupportedProblemError(f"{name} cannot take this problem: {reason}. {remedy}")
        return propose_and_verify(name, self.propose, problem, _as_shown(self, problem), monitor)

    def __repr__(self) -> str:
        options = (f"{k}={v!r}" for k, v in vars(self).items() if not k.startswith("_"))
        return f"{type(self).__name__}({', '.join(options)})"


def available_designers() -> dict[str, type[Designer]]:
    """Return the installed designers by name, from the ``lqrframe.designers`` entry points.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.available_designers()["ARE"] is lq.ARE
    True
    """
    if found := discover(Designer) or discover(Designer, refresh=True):
        return dict(found)
    raise LQRError(
        "lqrframe is running from a checkout that is not installed, so the entry points that name "
        "its designers are missing. Run `pip install -e .` in the checkout."
    )


def refusal(designer: Designer, problem: DesignProblem) -> str | None:
    """Why the designer cannot take the problem. A subclass cannot override this."""
    domain = problem.plant.domain
    if domain not in designer.domains or (domain == "continuous" and not designer.needs_model):
        return f"it does not work in {domain} time" + _SAMPLE_IT * (domain == "continuous")
    if problem.allow_marginal and not designer.takes_marginal:
        return "it does not honour allow_marginal, so give it a discount just below 1 instead"
    if designer.needs_model and not isinstance(problem.plant, Model):
        return f"it needs the matrices of a Plant, not a {type(problem.plant).__name__}"
    for constraint in problem.constraints:
        if not isinstance(constraint, designer.accepts):
            return f"it does not honour a constraint of the kind {type(constraint).__name__}"
    reason = designer.objection(_as_shown(designer, problem))
    return reason.rstrip(".") if reason else None


def fitting_designers(
    problem: DesignProblem, *, automatic: bool = False
) -> Iterator[tuple[str, Designer]]:
    """The installed designers that take the problem with default options, by falling priority."""
    kinds = [
        (n, k) for n, k in discover(Designer).items() if not automatic or k.priority is not None
    ]
    for name, kind in sorted(kinds, key=lambda entry: -_rank(entry[1])):
        try:
            designer = kind()
            fits = refusal(designer, problem) is None
        except Exception as error:  # a faulty plugin must not stand in the way of the others
            if automatic:
                warn(f"The designer {name!r} is passed over: it raised {error!r}.")
            continue
        if fits:
            yield name, designer


def objections(problem: DesignProblem) -> Iterator[str]:
    """What the designers that declare such a problem have against this one, such as its size."""
    for name, kind in discover(Designer).items():
        if kind.needs_model != isinstance(problem.plant, Model) or kind.priority is None:
            continue
        with suppress(Exception):  # `fitting_designers` has warned of a faulty plugin
            if all(isinstance(each, kind.accepts) for each in problem.constraints):
                yield f"{name} cannot take it: {refusal(kind(), problem)}."


def _rank(kind: type[Designer]) -> float:
    return kind.priority if isinstance(kind.priority, int | float) else -np.inf


def _as_shown(designer: Designer, problem: DesignProblem) -> DesignProblem:
    if designer.needs_model or not isinstance(problem.plant, Plant):
        return problem
    return problem.replace(plant=problem.plant.simulator())
