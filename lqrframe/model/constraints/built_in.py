"""What lets users subclass a built-in constraint, with their own constructor and attributes."""

import copyreg
from inspect import get_annotations
from typing import Any, ClassVar, Self

from lqrframe.model.constraints.base import Constraint
from lqrframe.model.value import Value, same


class BuiltIn(Value, Constraint):
    """A constraint that is a value, and whose copies keep a subclass's type and attributes.

    A subclass's constructor may take anything, so a copy never calls it. The built-in class's
    constructor is run on a blank object instead.
    """

    _kind: ClassVar[type["BuiltIn"]]
    _attributes: ClassVar[set[str]]  # that the built-in class has

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("lqrframe."):
            cls._kind = cls
            cls._attributes = {name for kind in cls.__mro__ for name in get_annotations(kind)}

    def plain(self) -> "BuiltIn":
        """Return the built-in part alone."""
        plain: BuiltIn = object.__new__(self._kind)
        plain._set(**{name: value for name, value in vars(self).items() if self._keeps(name)})
        return plain

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some of the built-in class's arguments changed."""
        copy = object.__new__(type(self))
        copy.__setstate__((self._changed(changes), self._extras(self)))
        return copy

    def covers(self, other: "BuiltIn") -> bool:
        """Whether a copy of this one would still make every check that `other` makes."""
        if type(other) is not type(self):
            return type(other) is self._kind
        return same(self._extras(self), self._extras(other))

    @classmethod
    def _keeps(cls, name: str) -> bool:
        return name in cls._attributes

    @classmethod
    def _extras(cls, member: "BuiltIn") -> dict[str, Any]:
        """The attributes that a subclass has added."""
        return {name: value for name, value in vars(member).items() if not cls._keeps(name)}

    def __setattr__(self, name: str, value: object) -> None:
        if type(self) is self._kind or self._keeps(name):
            super().__setattr__(name, value)
        object.__setattr__(self, name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        if type(self) is self._kind:
            return super().__reduce__()
        return vars(copyreg)["__newobj__"], (type(self),), (self._arguments, self._extras(self))

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any]]) -> None:
        arguments, extras = state
        self._set(**extras)
        self._kind.__init__(self, **arguments)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BuiltIn) and super().__eq__(other) and self.covers(other)

    __hash__ = Value.__hash__
