"""What every kind of constraint has in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

from lqrframe.numerics.linalg import Array

TOLERANCE = 1e-6  # of a limit or a cost: what iterative methods reach, with room to spare

# The ratio to a limit that a designer accepts. Half the tolerance is left for rounding.
FEASIBLE = 1 + TOLERANCE / 2


@dataclass(frozen=True)
class Check:
    """One limit, judged on one gain: it holds if `value ≤ bound`, to a relative 1e-6.

    Attributes
    ----------
    name : str
    value, bound : float
    multiplier : float or None
        The cost that one more unit of `bound` would save, if the designer knows it.

    Examples
    --------
    >>> import lqrframe as lq
    >>> check = lq.Check("energy of u[0]", value=4.0, bound=5.0)
    >>> check.slack, check.satisfied
    (1.0, True)
    """

    name: str
    value: float
    bound: float
    multiplier: float | None = None

    @property
    def slack(self) -> float:
        """`bound - value`."""
        return self.bound - self.value

    @property
    def satisfied(self) -> bool:
        """Whether the limit holds. A value of NaN does not."""
        return bool(self.value <= self.bound + TOLERANCE * abs(self.bound))


class ClosedLoop(Protocol):
    """What a constraint may read of the result that it judges."""

    @property
    def K(self) -> Array:
        """The gain."""

    @property
    def X(self) -> Array:
        """The cost-to-go."""

    @property
    def S(self) -> Array:
        """The Gramian of `[x; u]`."""

    @property
    def poles(self) -> Array:
        """The eigenvalues of `A - BK`."""


class Constraint(ABC):
    """Base class of constraints. A new kind needs `check`, and a designer that `accepts` it.

    Examples
    --------
    >>> import lqrframe as lq
    >>> class PoleRadius(lq.Constraint):
    ...     def check(self, result):
    ...         return [lq.Check("pole radius", abs(result.poles).max(), 0.5)]
    >>> problem = lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, 1), [PoleRadius()])
    >>> print(lq.evaluate(problem, 1.2).status)
    violated
    """

    @abstractmethod
    def check(self, result: ClosedLoop) -> Iterable[Check]:
        """Judge a gain, given its `DesignResult`. Return one `Check` per limit."""

    def bind(self, states: Sequence[str], inputs: Sequence[str]) -> "Constraint":
        """Return this constraint fitted to a plant with these signals.

        It is called when a problem is built, and is the place to resolve names and to raise
        `InvalidProblemError` for a wrong shape.
        """
        return self

    def intersect(self, other: Self) -> Self | None:
        """Return one constraint that says what both do, or None to keep the two side by side."""
        return None
