"""A problem's constraints, fitted to its plant and intersected."""

from typing import Any

from lqrframe.errors import InvalidProblemError
from lqrframe.model.constraints.base import Constraint
from lqrframe.model.constraints.built_in import BuiltIn


def fit_constraints(
    stated: tuple[Constraint, ...], states: tuple[str, ...], inputs: tuple[str, ...]
) -> tuple[Constraint, ...]:
    """Each constraint bound to these signals, with those of one class merged where they can be."""
    fitted: list[Constraint] = []
    for constraint in stated:
        if not isinstance(constraint, Constraint):
            raise InvalidProblemError(
                f"constraints must hold Constraint objects, but holds {constraint!r}."
            )
        bound = constraint.bind(states, inputs)
        for i, earlier in enumerate(fitted):
            if type(earlier) is type(bound) and (both := earlier.intersect(bound)) is not None:
                fitted[i] = both
                break
        else:
            fitted.append(bound)
    return tuple(fitted)


def all_in_one(kind: type[BuiltIn], fitted: tuple[Constraint, ...]) -> Any:
    """The intersection of a kind. Subclasses stay side by side in `fitted`, for their checks."""
    members = [constraint for constraint in fitted if isinstance(constraint, kind)]
    if len(members) < 2:
        return members[0] if members else None
    whole: Any = members[0].plain()
    for member in members[1:]:
        whole = whole.intersect(member.plain())
    return whole
