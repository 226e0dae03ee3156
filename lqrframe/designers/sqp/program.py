"""A design problem as a nonlinear program in the free entries of the gain."""

from dataclasses import dataclass

import numpy as np

from lqrframe.errors import DesignFailedError
from lqrframe.model.constraints.base import Check
from lqrframe.model.constraints.smooth import SmoothConstraint
from lqrframe.model.cost import Cost
from lqrframe.model.problem import DesignProblem
from lqrframe.monitor import Monitor
from lqrframe.numerics.linalg import Array
from lqrframe.toolkit import Objective, Point, normalized
from lqrframe.verification.result import DesignResult

_FEASIBLE = 2e-7  # of an inequality: well within the 1e-6 of a check
_TRACE = 1e-9  # of a weight, in normalized units
_STEP = 1e-6  # of a finite difference, where a step of one would double the cost


@dataclass(frozen=True)
class Candidate:
    """A stabilizing gain, with the values of all inequalities there."""

    point: Point
    parts: list[tuple[Array, Array | None]]  # of each constraint: values, and gradients if given
    values: Array
    excess: float

    @property
    def is_feasible(self) -> bool:
        """Whether every inequality holds."""
        return self.excess <= _FEASIBLE

    def rank(self) -> tuple[float, float]:
        """Lower is better: feasible gains by cost, then the others by how near they come."""
        return max(self.excess, _FEASIBLE), self.point.cost


class Program:
    """The cost and the inequalities of a problem, as functions of the gain."""

    def __init__(self, problem: DesignProblem) -> None:
        self.problem, self.objective = problem, Objective(problem)
        self.constraints = [c for c in problem.constraints if isinstance(c, SmoothConstraint)]
        offered = (each.plant_to_stabilize(problem.model) for each in self.constraints)
        self.plants = [plant for plant in offered if plant is not None]
        structure, (n, m) = problem.structure, problem.model.B.shape
        C = np.eye(n) if structure is None or structure.C is None else structure.C
        mask = np.ones((m, n)) if structure is None or structure.mask is None else structure.mask
        self._inputs, outputs = np.nonzero(mask)
        self._sensors = C[outputs]

        # The weights or the initial states may leave a change free of cost, but not of size.
        scaled, restore = normalized(problem)
        Z = scaled.Z + 1e-3 * np.trace(scaled.Z) / n * np.eye(n)
        cost = scaled.cost.replace(Q=scaled.cost.Q + _TRACE * np.eye(n))
        self._metric = Objective(scaled.replace(cost=cost, initial_covariance=Z))
        self._plain = scaled.replace(cost=Cost(1, 1))
        self._units = restore(np.ones((m, n)))

    def at(self, K: Array) -> Candidate | None:
        """None if the gain does not stabilize, or an inequality has no value there."""
        point = self.objective.at(K) if np.abs(K).max() < 1e100 else None
        # A negative cost of weights that have none is rounding, at the very edge of stability.
        if point is None or (point.cost < 0 and not self.problem.cost.allow_indefinite):
            return None
        result = DesignResult(self.problem, point.K, point.X)
        parts = [_inequalities(constraint, result) for constraint in self.constraints]
        values = np.concatenate([np.zeros(0), *(values for values, _ in parts)])
        excess = float(values.max(initial=0))
        return Candidate(point, parts, values, excess) if np.isfinite(values).all() else None

    def near(self, K: Array, monitor: Monitor) -> Candidate | None:
        """A gain of the structure near any gain, which is that gain if it stabilizes."""
        return self.at(self.objective.stabilizing_gain(monitor, K))

    def plain_gain(self) -> Array:
        """The LQR gain for equal weights in normalized units, whatever the problem's own are."""
        K: Array = Objective(self._plain).minimize()[0].K * self._units
        return K

    def missed(self, candidate: Candidate) -> list[Check]:
        """The checks that fail. They are the true test, and may be finer than the inequalities."""
        result = DesignResult(self.problem, candidate.point.K, candidate.point.X)
        return [check for check in result.checks if not check.satisfied]

    def directions(self, K: Array) -> Array:
        """A basis of the structure, in which the cost's logarithm curves about alike every way.

        So the optimizer takes the same steps in any units, and starts with a fair Hessian.
        """
        point, (m, n) = self._metric.at(K / self._units), K.shape
        if point is None:  # it is within rounding of the edge of stability
            return np.zeros((0, m, n))
        entries = np.eye(m)[self._inputs, :, None] * self._sensors[:, None]
        scaled = entries / self._units
        curved = 2 * point.P[n:, n:] @ scaled @ point.Sigma / abs(point.cost)
        curvature = np.tensordot(scaled, curved, ((1, 2), (1, 2)))
        sizes = np.sqrt(np.abs(curvature.diagonal())) + 1e-300
        values, vectors = np.linalg.eigh(curvature / sizes / sizes[:, None])
        kept = np.abs(values) > 1e-12  # two sensors may measure the same thing
        root = vectors[:, kept] / np.sqrt(np.abs(values[kept])) @ vectors[:, kept].T
        return np.tensordot(root / sizes, entries, 1)

    def jacobian(self, candidate: Candidate, directions: Array, rows: Array) -> Array:
        """The slopes of these inequalities along each direction."""
        slopes, first = [], 0
        for constraint, (values, gradients) in zip(self.constraints, candidate.parts, strict=True):
            own = rows[(rows >= first) & (rows < first + len(values))] - first
            if gradients is None:
                slopes.append(
                    self._differences(constraint, candidate.point, values, directions)[own]
                )
            else:
                slopes.append(np.tensordot(gradients[own], directions, ((1, 2), (1, 2))))
            first += len(values)
        return np.vstack(slopes)

    def _differences(
        self, constraint: SmoothConstraint, point: Point, values: Array, directions: Array
    ) -> Array:
        def nearby(change: Array) -> tuple[Array, float]:
            moved = point.moved(change)
            if moved is None:  # the difference is then one-sided
                return values, 0
            found = _inequalities(constraint, DesignResult(self.problem, moved.K, moved.X))[0]
            require_as_many(found, values, type(constraint).__name__)
            return (found, _STEP) if np.isfinite(found).all() else (values, 0)

        ends = [(*nearby(_STEP * D), *nearby(-_STEP * D)) for D in directions]
        return np.array([(ahead - behind) / (h + k or 1) for ahead, h, behind, k in ends]).T


def require_as_many(values: Array, before: Array, name: str) -> None:
    """Refuse a constraint whose checks come and go."""
    if len(values) != len(before):
        raise DesignFailedError(
            f"{name} gave {len(values)} inequalities for one gain and {len(before)} for another. "
            "A SmoothConstraint must always give as many checks."
        )


def _inequalities(constraint: SmoothConstraint, result: DesignResult) -> tuple[Array, Array | None]:
    with np.errstate(all="ignore"):
        given, slopes = constraint.inequalities(result)
    # A check that holds with infinite room, such as a gain margin, is simply far from its limit.
    values = np.maximum(np.asarray(given, float).ravel(), -1e6)
    if slopes is None:
        return values, None
    if np.size(slopes) != len(values) * result.K.size:
        raise DesignFailedError(
            f"{type(constraint).__name__}.inequalities must give a gradient shaped like K for each "
            f"of its {len(values)} values, but gave the shape {np.shape(slopes)}."
        )
    return values, np.reshape(slopes, (len(values), *result.K.shape))
