"""A stabilizing gain with its cost and derivatives, in the user's units."""

from numpy.typing import ArrayLike

from lqrframe.model.arguments import as_matrix, read_only
from lqrframe.numerics.lazy import lazy
from lqrframe.numerics.linalg import Array
from lqrframe.toolkit.entries import FreeEntries
from lqrframe.toolkit.scaled import Iterate


class Point:
    """What an `Objective` returns for a stabilizing gain. Each matrix is computed on first use.

    Attributes
    ----------
    cost : float
        `tr(ZX)`.

    Examples
    --------
    >>> import lqrframe as lq
    >>> problem = lq.DesignProblem(lq.Plant(2, 1), lq.Cost(1, 1))
    >>> point = lq.toolkit.Objective(problem).at(2)
    >>> point.cost, point.gradient, point.curvature(1)
    (5.0, array([[4.]]), array([[12.]]))
    """

    def __init__(self, scaled: Iterate, entries: FreeEntries) -> None:
        self.scaled = scaled  # for `Objective` alone: the same point in the toolkit's own units
        self.cost, self._entries, self._units = scaled.cost, entries, scaled.objective.units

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
        direction = self._units.gain_in(as_matrix(D, "D", *self.scaled.K.shape))
        return self._units.gain_in(self.scaled.curvature(direction, rough=False))

    @lazy
    def descent(self) -> Array:
        """A direction down within the structure, of about the right length in any units.

        It is minus the gradient scaled by `P₂₂⁻¹` and `(2CΣC')⁻¹`. Without a structure, a full
        step is one of policy iteration.
        """
        entries, scaled = self._entries, self.scaled
        precondition = entries.preconditioner(scaled.gain_equation[0], scaled.Sigma)
        return read_only(entries.users_gain(-precondition(entries.derivative(scaled.gradient))))

    def __repr__(self) -> str:
        return f"<Point of cost {self.cost:.7g}>"
