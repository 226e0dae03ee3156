"""What every kind of constraint has in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

from lqrframe.errors.wording import format_gap
from lqrframe.model.cost import Cost
from lqrframe.model.plants.base import Dynamics
from lqrframe.model.plants.continuous import ContinuousPlant
from lqrframe.model.plants.discrete import Plant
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
    at_least : bool, default False
        The bound is a lower one, so that the limit holds if `value ≥ bound`.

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
    at_least: bool = False

    @property
    def slack(self) -> float:
        """How far `value` is from `bound`. Negative if it is on the wrong side."""
        return self.value - self.bound if self.at_least else self.bound - self.value

    @property
    def satisfied(self) -> bool:
        """Whether the limit holds. A value of NaN does not."""
        room = TOLERANCE * abs(self.bound)
        return bool(
            self.value >= self.bound - room if self.at_least else self.value <= self.bound + room
        )

    def describe(self) -> str:
        """Return the value beside the bound, and how far apart they are, as a message gives it."""
        share = f" by {format_gap(abs(self.slack / self.bound))}" if self.bound else ""
        side = "under" if self.value < self.bound else "over"
        return f"{self.name} is {self.value:.7g}, {side} {self.bound:.7g}{share}"


class StatedProblem(Protocol):
    """What a constraint may read of the `DesignProblem` that it belongs to."""

    @property
    def cost(self) -> Cost:
        """With full matrices."""

    @property
    def Z(self) -> Array:
        """The covariance of the initial states."""

    @property
    def initial_states(self) -> Array | None:
        """As rows, if they were given."""

    @property
    def plant(self) -> Dynamics:
        """As it was given, with its names and its period."""

    @property
    def n_states(self) -> int:
        """The number of states."""

    @property
    def n_inputs(self) -> int:
        """The number of inputs."""


class ClosedLoop(Protocol):
    """The type of what `Constraint.check` is given: the part of a `DesignResult` that it may read.

    Examples
    --------
    >>> import lqrframe as lq
    >>> def slowest_time_constant(result: lq.ClosedLoop) -> float:
    ...     return float(1 / -result.poles.real.max())
    >>> problem = lq.DesignProblem(lq.ContinuousPlant(0, 1), lq.Cost(1, 1))
    >>> slowest_time_constant(lq.evaluate(problem, 4))
    0.25
    """

    @property
    def problem(self) -> StatedProblem:
        """The problem, with its cost and initial states."""

    @property
    def model(self) -> Plant | ContinuousPlant:
        """The plant as matrices, undiscounted. For a simulator or a log, their fit."""

    @property
    def cost(self) -> float:
        """`tr(ZX)`."""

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

    def bind(self, states: Sequence[str], inputs: Sequence[str]) -> Constraint:
        """Return this constraint fitted to a plant with these signals.

        It is called when a problem is built, and is the place to resolve names and to raise
        `InvalidProblemError` for a wrong shape.
        """
        return self

    def intersect(self, other: Self) -> Self | None:
        """Return one constraint that says what both do, or None to keep the two side by side."""
        return None
