"""The base of everything that is validated once and never changed."""

from dataclasses import is_dataclass
from inspect import isclass, isroutine
from typing import Any, NoReturn, Self

import numpy as np

from lqrframe.errors import InvalidProblemError


class Value:
    """Immutable, comparable and picklable, all by way of the constructor's arguments."""

    _arguments: dict[str, Any]

    def _keep(self, **arguments: object) -> None:
        """Store the validated arguments, each also as an attribute."""
        vars(self).update(arguments, _arguments=arguments)

    def _set(self, **attributes: object) -> None:
        vars(self).update(attributes)

    def _copy(self, **arguments: object) -> Self:
        """A copy with some arguments changed, for those that are known to be valid."""
        copy = object.__new__(type(self))
        vars(copy).update(vars(self), **arguments, _arguments={**self._arguments, **arguments})
        return copy

    def _agrees(self, other: Self, names: tuple[str, ...]) -> bool:
        """Whether these arguments are the same in both."""
        return all(same(self._arguments[name], other._arguments[name]) for name in names)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some constructor arguments changed, validated like a new one."""
        return type(self)(**self._changed(changes))

    def _changed(self, changes: dict[str, Any]) -> dict[str, Any]:
        if unknown := sorted(changes.keys() - self._arguments.keys()):
            raise InvalidProblemError(
                f"{type(self).__name__} has no argument {unknown[0]!r}. "
                f"Its arguments are {', '.join(self._arguments)}."
            )
        return {**self._arguments, **changes}

    def __setattr__(self, name: str, value: object) -> None:
        self.__delattr__(name)

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable. Use .replace({name}=...).")

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle then holds public arguments only, and its arrays come back read-only.
        return type(self), tuple(self._arguments.values())

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and same(self._arguments, other._arguments)

    def __hash__(self) -> int:
        shapes = (v.shape for v in self._arguments.values() if isinstance(v, np.ndarray))
        return hash((type(self), *shapes))

    def __repr__(self) -> str:
        given = (f"{k}={_brief(v)}" for k, v in self._arguments.items() if v is not None)
        return f"{type(self).__name__}({', '.join(given)})"


def same(one: Any, other: Any) -> bool:
    """Equality that looks inside tuples, lists, dicts and arrays."""
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return np.array_equal(one, other)
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(same(one[key], other[key]) for key in one)
    if isinstance(one, tuple | list) and isinstance(other, tuple | list):
        return len(one) == len(other) and all(map(same, one, other))
    return bool(one == other)


def same_state(one: Any, other: Any) -> bool:
    """As `same`, and it also looks inside dataclasses and objects that define no equality."""
    if one is other:
        return True
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(same_state(one[k], other[k]) for k in one)
    if isinstance(one, tuple | list) and isinstance(other, tuple | list):
        return len(one) == len(other) and all(map(same_state, one, other))
    is_plain = is_dataclass(one) or not any(
        "__eq__" in vars(kind) for kind in type(one).__mro__[:-1]
    )
    if is_plain and type(one) is type(other) and not (isclass(one) or isroutine(one)):
        try:
            return same_state(one.__reduce_ex__(2)[1:3], other.__reduce_ex__(2)[1:3])
        except (TypeError, RecursionError):  # it cannot be pickled, or it holds itself
            return False
    return bool(one.equals(other)) if hasattr(one, "equals") else same(one, other)


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        small = value.size <= 16
        return repr(value.tolist()) if small else f"<{'×'.join(map(str, value.shape))} array>"
    if isinstance(value, tuple) and len(value) > 8:
        return f"<{len(value)} items>"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_brief, value))}]"
    return repr(value)
