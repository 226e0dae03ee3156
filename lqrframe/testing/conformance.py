"""The conformance check that the author of a designer runs."""

import pickle
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from lqrframe.design.designer import Designer, refusal
from lqrframe.design.solve import DesignerLike, as_designer
from lqrframe.designers.sqp.designer import SQP
from lqrframe.designers.structured_newton import StructuredNewton
from lqrframe.errors import (
    DesignFailedError,
    NotStabilizableError,
    UnsupportedProblemError,
    collected_warnings,
)
from lqrframe.model.arguments import as_list
from lqrframe.model.constraints.base import Constraint
from lqrframe.model.cost import Cost
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
from lqrframe.model.plants.matrices import Model
from lqrframe.model.problem import DesignProblem, require_problem
from lqrframe.numerics.domain import DOMAINS
from lqrframe.testing.problems import standard_problems
from lqrframe.verification.result import DesignResult
from lqrframe.verification.verdict import evaluate

_SLACK = 1e-4  # of the optimum: loose enough for a first-order method or a conic solver


@dataclass(frozen=True)
class DesignerCheck:
    """One check of one designer. Calling it raises `AssertionError` with what to fix."""

    name: str
    designer: DesignerLike
    check: Callable[[Designer], None]

    def __call__(self) -> None:
        """Run the check."""
        try:
            with collected_warnings():
                self.check(as_designer(self.designer))
        except AssertionError as fault:
            raise AssertionError(f"{self}: {fault}") from fault.__cause__
        except Exception as error:
            raise AssertionError(
                f"{self}: it raised {error!r}. A designer must be built without arguments, and "
                "either solve a problem that it declares or refuse it in objection()."
            ) from error

    def __str__(self) -> str:
        kind = self.designer if isinstance(self.designer, type | str) else type(self.designer)
        return f"{getattr(kind, '__name__', kind)}-{self.name}"


def designer_checks(
    designer: DesignerLike, problems: Iterable[DesignProblem] | None = None
) -> list[DesignerCheck]:
    """Return the checks of `check_designer` one by one, to parametrize a test.

    Examples
    --------
    >>> import pytest, lqrframe as lq
    >>> @pytest.mark.parametrize("check", lq.testing.designer_checks(lq.ARE), ids=str)
    ... def test_conformance(check):
    ...     check()
    """
    own = [] if problems is None else as_list(problems)
    for problem in own:
        require_problem(problem, "each of problems")
    checks: dict[str, Callable[[Designer], None]] = {"declarations": _declarations}
    checks |= {name: partial(_answers, name=name) for name in standard_problems()}
    checks |= {f"problems[{i}]": partial(_solves, problem=each) for i, each in enumerate(own)}
    checks["own_constraints"] = partial(_has_own_problems, own=own)
    checks["unstabilizable"] = _unstabilizable
    for check in _repeatable, _mutates_nothing, _pickles, _stops_when_told:
        checks[check.__name__.lstrip("_")] = partial(_on_a_sample, check=check, own=own)
    return [DesignerCheck(name, designer, check) for name, check in checks.items()]


def check_designer(designer: DesignerLike, problems: Iterable[DesignProblem] | None = None) -> None:
    """Check that a designer keeps the contract, going by what it declares.

    On each small problem, in each of its `domains`, it must give the right answer or refuse. It
    must also be repeatable, picklable, stoppable and free of side effects.

    Parameters
    ----------
    designer : Designer, subclass of Designer, or str
    problems : list of DesignProblem, optional
        Further problems that it must solve, and at least one for each constraint class
        of your own that it accepts. Let the constraint bind in it.

    Raises
    ------
    AssertionError
        Lists every check that failed, with what to fix.

    Examples
    --------
    >>> import lqrframe as lq
    >>> lq.testing.check_designer(lq.ARE)
    """
    faults = []
    for check in designer_checks(designer, problems):
        try:
            check()
        except AssertionError as fault:
            faults.append(fault)
    if faults:
        raise AssertionError("\n".join(map(str, faults))) from faults[0].__cause__


def _on_a_sample(
    designer: Designer, check: Callable[[Designer, DesignProblem], None], own: list[DesignProblem]
) -> None:
    """Run a check on one problem that the designer takes, if possible one of the user's."""
    for problem in (*own, *standard_problems().values()):
        if refusal(designer, problem) is None:
            return check(designer, problem)
    raise AssertionError("it refuses every test problem, even without constraints. Take one.")


def _expect(condition: object, complaint: str) -> None:
    if not condition:
        raise AssertionError(complaint)


def _declarations(designer: Designer) -> None:
    kinds = designer.accepts
    _expect(
        isinstance(kinds, tuple)
        and all(isinstance(k, type) and issubclass(k, Constraint) for k in kinds),
        f"accepts is {kinds!r}. Make it a tuple of Constraint classes.",
    )
    _expect(isinstance(designer.needs_model, bool), "needs_model must be True or False.")
    _expect(
        isinstance(designer.domains, tuple) and set(designer.domains) <= set(DOMAINS),
        f"domains is {designer.domains!r}. Make it a tuple of 'discrete', 'continuous' or both.",
    )
    _expect(isinstance(designer.priority, int | float | None), "priority must be a number or None.")
    _expect(
        type(designer).design is Designer.design,
        "it overrides design, which refuses and verifies. Override propose instead.",
    )


def _answers(designer: Designer, name: str) -> None:
    problem = standard_problems()[name]
    if refusal(designer, problem):
        try:
            designer.design(problem)
        except UnsupportedProblemError:
            return
        raise AssertionError("it solved a problem that it declares it cannot. Leave design alone.")
    result = designer.design(problem)
    _expect(result.converged, "it did not converge on three states. Loosen its default limits.")
    if not isinstance(problem.plant, Model):
        problem = problem.replace(plant=standard_problems()["plain"].plant)
    _expect_the_optimum(designer, evaluate(problem, result.K))


def _has_own_problems(designer: Designer, own: list[DesignProblem]) -> None:
    """Only a problem with a constraint can show that the designer honours it."""
    standard = [each for problem in standard_problems().values() for each in problem.constraints]
    for kind in designer.accepts:
        if any(isinstance(each, kind) for each in standard):
            continue
        problems = [p for p in own if any(isinstance(each, kind) for each in p.constraints)]
        _expect(
            problems,
            f"it accepts {kind.__name__}, which none of the test problems has, so nothing shows "
            f"that it honours one. Pass problems=[...], with a problem that has a {kind.__name__}.",
        )


def _solves(designer: Designer, problem: DesignProblem) -> None:
    result = designer.design(problem)
    _expect(result.converged, "it did not converge. Loosen its default limits.")
    # Under constraints a larger problem has several minima, so there is no one right answer.
    if not problem.constraints:
        _expect_the_optimum(designer, result)


def _expect_the_optimum(designer: Designer, result: DesignResult) -> None:
    # Not the automatic choice, which might be the very designer that is being checked.
    problem, cost = result.problem, result.cost
    judge = SQP() if refusal(StructuredNewton(), problem) else StructuredNewton()
    best = judge.design(problem).cost if problem.constraints else result.lower_bound
    _expect(
        cost <= best + _SLACK * abs(best) or not designer.minimizes_cost,
        f"its gain costs {cost:.7g} where {best:.7g} is possible. Make it handle this feature "
        "(u = -Kx; see problem.cost.N, problem.cost.discount and problem.Z), refuse it in "
        "objection(), or declare minimizes_cost = False.",
    )


def _unstabilizable(designer: Designer) -> None:
    kind = Plant if "discrete" in designer.domains else ContinuousPlant
    problem = DesignProblem(kind([[1, 0.5], [0.5, 1]], [1, -1]), Cost(1, 1))
    if refusal(designer, problem):
        return
    try:
        with np.errstate(all="ignore"):
            designer.design(problem, time_limit=10)
    except NotStabilizableError:
        return
    except Exception as error:
        raise AssertionError(
            f"on a plant that cannot be stabilized it raised {error!r}. Return the last gain or "
            "raise DesignFailedError, and the framework will name the mode."
        ) from error
    raise AssertionError("it returned a result for a plant that cannot be stabilized.")


def _same(one: DesignResult, other: DesignResult) -> bool:
    return np.allclose(one.K, other.K, rtol=1e-12, atol=1e-14)


def _repeatable(designer: Designer, problem: DesignProblem) -> None:
    _expect(
        _same(designer.design(problem), designer.design(problem)),
        "two designs gave different gains. Take a seed option, and make a fresh "
        "np.random.default_rng(seed) in propose.",
    )


def _mutates_nothing(designer: Designer, problem: DesignProblem) -> None:
    states: dict[str, Callable[[], object]] = {
        "the designer. Keep working state in local variables": lambda: vars(designer),
        "the problem. Copy an array before changing it": lambda: vars(problem),
        "NumPy's global random state. Use np.random.default_rng(seed)": np.random.get_state,
        "NumPy's error settings. Use np.errstate": np.geterr,
    }
    before = {what: _snapshot(state()) for what, state in states.items()}
    designer.design(problem)
    for what, state in states.items():
        _expect(_snapshot(state()) == before[what], f"designing changed {what}.")


def _snapshot(state: object) -> object:
    if isinstance(state, dict):
        return {key: _snapshot(value) for key, value in state.items()}
    if isinstance(state, np.ndarray):
        return state.shape, state.tobytes()
    try:
        return pickle.dumps(state)
    except (pickle.PicklingError, AttributeError, TypeError):
        return repr(state)


def _pickles(designer: Designer, problem: DesignProblem) -> None:
    result = designer.design(problem)
    try:
        copy, _ = pickle.loads(pickle.dumps((designer, result)))
    except Exception as error:
        raise AssertionError(
            f"it or its result cannot be sent to another process ({error}). Define the class at "
            "the top of a module, and keep lambdas out of its options, details and records."
        ) from error
    _expect(_same(copy.design(problem), result), "its unpickled copy gave another gain.")


def _stops_when_told(designer: Designer, problem: DesignProblem) -> None:
    records = []

    def stop(record: object) -> bool:
        records.append(record)
        return True

    with suppress(DesignFailedError):
        designer.design(problem, callback=stop)
    _expect(
        len(records) <= 10,
        f"it ran {len(records)} iterations after being told to stop. Check monitor.should_stop.",
    )
