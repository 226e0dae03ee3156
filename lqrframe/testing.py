"""The conformance check that the author of a designer runs."""

import pickle
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from lqrframe.design.designer import Designer, refusal
from lqrframe.design.solve import DesignerLike, as_designer
from lqrframe.designers.are import ARE
from lqrframe.designers.structured_newton import StructuredNewton
from lqrframe.errors import (
    DesignFailedError,
    LQRWarning,
    NotStabilizableError,
    UnsupportedProblemError,
)
from lqrframe.model.constraint import Constraint
from lqrframe.model.cost import Cost
from lqrframe.model.energy import EnergyConstraint
from lqrframe.model.plant import Plant
from lqrframe.model.problem import DesignProblem
from lqrframe.model.structure import StructureConstraint
from lqrframe.model.trajectories import Trajectories
from lqrframe.verification.result import DesignResult
from lqrframe.verification.verdict import evaluate

__all__ = ["check_designer", "designer_checks"]

_SLACK = 1e-4


@dataclass(frozen=True)
class DesignerCheck:
    """One check of one designer. Calling it raises `AssertionError` with what to fix."""

    name: str
    designer: DesignerLike
    check: Callable[[Designer], None]

    def __call__(self) -> None:
        """Run the check."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", LQRWarning)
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


def designer_checks(designer: DesignerLike) -> list[DesignerCheck]:
    """Return the checks of `check_designer` one by one, to parametrize a test.

    Examples
    --------
    >>> import pytest, lqrframe as lq
    >>> @pytest.mark.parametrize("check", lq.testing.designer_checks(lq.ARE), ids=str)
    ... def test_conformance(check):
    ...     check()
    """
    checks: dict[str, Callable[[Designer], None]] = {"declarations": _declarations}
    checks |= {name: partial(_answers, name=name) for name in _problems()}
    checks |= {
        "unstabilizable": _unstabilizable,
        "repeatable": _repeatable,
        "mutates_nothing": _mutates_nothing,
        "pickles": _pickles,
        "stops_when_told": _stops_when_told,
    }
    return [DesignerCheck(name, designer, check) for name, check in checks.items()]


def check_designer(designer: DesignerLike) -> None:
    """Check that a designer keeps the contract, going by what it declares.

    On each small problem it must give the right answer or refuse. It must also be repeatable,
    picklable, stoppable and free of side effects.

    Parameters
    ----------
    designer : Designer, subclass of Designer, or str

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
    for check in designer_checks(designer):
        try:
            check()
        except AssertionError as fault:
            faults.append(fault)
    if faults:
        raise AssertionError("\n".join(map(str, faults))) from faults[0].__cause__


def _problems() -> dict[str, DesignProblem]:
    """Small problems, each with one feature that a designer might overlook."""
    A = np.array([[1.1, 0.3, 0], [0, 0.9, 0.2], [0.1, 0, 0.7]])
    plant = Plant(A, np.array([[1, 0], [0, 0.5], [0.3, 1]]))
    cost = Cost([2, 1, 0.5], [1, 3])
    plain = DesignProblem(plant, cost)
    mask = StructureConstraint([[1, 0, 0], [0, 1, 1]])
    v = np.random.default_rng(0).normal(size=(20, 5))
    runs = [np.vstack([row[:3], plant.A @ row[:3] + plant.B @ row[3:]]) for row in v]
    return {
        "plain": plain,
        "one_state": DesignProblem(Plant(2, 1), Cost(1, 1)),
        "cross_term": plain.replace(cost=cost.replace(N=[[0.8, 0], [0, -0.9], [0.2, 0.3]])),
        "discount": plain.replace(cost=cost.replace(discount=0.7)),
        "mask": plain.replace(constraints=mask, initial_covariance=[1, 9, 0.2]),
        "outputs": plain.replace(constraints=StructureConstraint(C=[[2, 0, 1], [0, 1, 0]])),
        "energy_limits": plain.replace(constraints=EnergyConstraint(inputs=[0.8, np.inf])),
        "input_to_state": plain.replace(constraints=EnergyConstraint(input_to_state=0.4)),
        "simulator": plain.replace(plant=plant.simulator()),
        "log": plain.replace(plant=Trajectories(runs, [row[None, 3:] for row in v])),
    }


def _sample(designer: Designer) -> DesignProblem:
    """A problem that the designer takes."""
    for problem in _problems().values():
        if refusal(designer, problem) is None:
            return problem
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
    _expect(isinstance(designer.priority, int | float | None), "priority must be a number or None.")
    _expect(
        type(designer).design is Designer.design,
        "it overrides design, which refuses and verifies. Override propose instead.",
    )


def _answers(designer: Designer, name: str) -> None:
    problem = _problems()[name]
    if refusal(designer, problem):
        try:
            designer.design(problem)
        except UnsupportedProblemError:
            return
        raise AssertionError("it solved a problem that it declares it cannot. Leave design alone.")
    result = designer.design(problem)
    _expect(result.converged, "it did not converge on three states. Loosen its default limits.")
    if not isinstance(problem.plant, Plant):
        problem = problem.replace(plant=_problems()["plain"].plant)
    # Not the automatic choice, which might be the very designer that is being checked.
    trusted = StructuredNewton() if problem.constraints else ARE()
    cost, best = evaluate(problem, result.K).cost, trusted.design(problem).cost
    _expect(
        cost <= best * (1 + _SLACK) or not designer.minimizes_cost,
        f"its gain costs {cost:.7g} where {best:.7g} is possible. Make it handle this feature "
        "(u = -Kx; see problem.cost.N, problem.cost.discount and problem.Z), refuse it in "
        "objection(), or declare minimizes_cost = False.",
    )


def _unstabilizable(designer: Designer) -> None:
    problem = DesignProblem(Plant([[1, 0.5], [0.5, 1]], [1, -1]), Cost(1, 1))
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


def _repeatable(designer: Designer) -> None:
    problem = _sample(designer)
    _expect(
        _same(designer.design(problem), designer.design(problem)),
        "two designs gave different gains. Take a seed option, and make a fresh "
        "np.random.default_rng(seed) in propose.",
    )


def _mutates_nothing(designer: Designer) -> None:
    problem = _sample(designer)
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


def _pickles(designer: Designer) -> None:
    problem = _sample(designer)
    result = designer.design(problem)
    try:
        copy, _ = pickle.loads(pickle.dumps((designer, result)))
    except Exception as error:
        raise AssertionError(
            f"it or its result cannot be sent to another process ({error}). Define the class at "
            "the top of a module, and keep lambdas out of its options, details and records."
        ) from error
    _expect(_same(copy.design(problem), result), "its unpickled copy gave another gain.")


def _stops_when_told(designer: Designer) -> None:
    problem, records = _sample(designer), []

    def stop(record: object) -> bool:
        records.append(record)
        return True

    with suppress(DesignFailedError):
        designer.design(problem, callback=stop)
    _expect(
        len(records) <= 10,
        f"it ran {len(records)} iterations after being told to stop. Check monitor.should_stop.",
    )
