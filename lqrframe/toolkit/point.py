"""A stabilizing gain with its cost and derivatives, in the user's units."""

from __future__ import annotations

from collections.abc import Callable, Generator

from numpy.typing import ArrayLike

from lqrframe.model.arguments import as_matrix, as_positive, read_only
from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import Array
from lqrframe.toolkit.entries import FreeEntries
from lqrframe.toolkit.line_search import backtrack
from lqrframe.toolkit.scaled import Iterate


class Point:
    """What an `Objective` returns for a stabilizing gain. Each matrix is computed on first use.

    Attributes
    ----------
    cost : float
        `tr(ZX)`.
    multipliers : ndarray or None
        Of the energy limits, as a `Proposal` takes them. None unless the point comes from
        `Objective.minimize` with ``limits=True``.
    start_costs : list of float
        For a point from `Objective.minimize`, the cost at which each start that stabilized has
        ended, or infinity if it did not meet the limits. Empty for other points.

    Examples
    --------
    >>> import lqrframe as lq
    >>> problem = lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, 1))
    >>> point = lq.toolkit.Objective(problem).at(2)
    >>> point.cost, point.gradient, point.curvature(1)
    (5.0, array([[4.]]), array([[12.]]))
    """

    def __init__(self, scaled: Iterate, entries: FreeEntries, owner: object = None) -> None:
        # For the toolkit alone: this point in its own units, the structure, and who made it.
        self.scaled, self.entries, self.owner = scaled, entries, owner
        self.cost, self._units = scaled.cost, scaled.objective.units
        self.multipliers: Array | None = None
        self.start_costs: list[float] = []

    @lazy
    def K(self) -> Array:
        """The gain."""
        return read_only(self._units.gain_out(self.scaled.K))

    @lazy
    def X(self) -> Array:
        """The cost-to-go."""
        return read_only(self._units.divide(self.scaled.X))

    @lazy
    def P(self) -> Array:
        """The Q-function matrix, on `[x; u]`."""
        joint = self._units.joint
        return read_only(self.scaled.P / joint / joint[:, None])

    @lazy
    def Sigma(self) -> Array:
        """The Gramian of the state."""
        return read_only(self._units.multiply(self.scaled.Sigma))

    @lazy
    def gradient(self) -> Array:
        """`∇J = 2(P₂₂K - P₂₁)Σ`, shaped like `K`, whatever the structure."""
        # A derivative in `K` changes its units the other way than `K` does.
        return read_only(self._units.gain_in(self.scaled.gradient))

    def curvature(self, D: ArrayLike) -> Array:
        """Return the Hessian times `D`, shaped like `K`, whatever the structure."""
        return self._units.gain_in(self.scaled.curvature(self._scaled_gain(D, "D"), rough=False))

    @lazy
    def descent(self) -> Array:
        """A direction down within the structure, of about the right length in any units.

        It is minus the preconditioned gradient. Without a structure, a full step is one of policy
        iteration.
        """
        return read_only(-self._direction(self.scaled.gradient))

    def precondition(self, G: ArrayLike) -> Array:
        """Return a gradient `G` as a step within the structure: `P₂₂⁻¹ G C' (2CΣC')⁻¹ C`."""
        return self._direction(self._units.gain_out(as_matrix(G, "G", *self.scaled.K.shape)))

    def moved(self, D: ArrayLike) -> Point | None:
        """Return the point at `K + D`, or None if that gain does not stabilize."""
        scaled = self.scaled.objective.at(self.scaled.K + self._scaled_gain(D, "D"))
        return Point(scaled.reached(), self.entries, self.owner) if scaled else None

    def backtrack(self, direction: ArrayLike, length: float = 1) -> tuple[Point, float] | None:
        """Shorten the step `length * direction` until it passes Armijo's test.

        Returns
        -------
        (Point, float) or None
            The point and the length that passed. None if no length saves more than rounding.
        """
        step, length = self._scaled_gain(direction, "direction"), as_positive(length, "length")
        if (found := backtrack(self.scaled, step, length)) is None:
            return None
        return Point(found[0].reached(), self.entries, self.owner), found[1]

    def _scaled_gain(self, D: ArrayLike, name: str) -> Array:
        return self._units.gain_in(as_matrix(D, name, *self.scaled.K.shape))

    def _direction(self, gradient: Array) -> Array:
        return self.entries.users_gain(self._preconditioner(self.entries.derivative(gradient)))

    @lazy
    def _preconditioner(self) -> Callable[[Array], Array]:
        return self.entries.preconditioner(self.scaled.gain_equation[0], self.scaled.Sigma)

    def __repr__(self) -> str:
        return f"<Point of cost {self.cost:.7g}>"


# A method's steps: given a point and a tolerance, it yields ever better points, and then returns
# whether the last one is stationary.
StepRule = Callable[[Point, float], Generator[Point, None, bool]]
