"""Newton steps by conjugate gradients within a trust region. The Hessian is never formed."""

from lqrframe.numerics.linalg import conjugate_gradient, inner
from lqrframe.toolkit.line_search import backtrack, lengthen
from lqrframe.toolkit.scaled import STATIONARY, Iterate, Steps

TOL = 1e-9  # of the cost; the step that promises less is still taken, and squares the error

_FEW_UNKNOWNS = 40  # up to here an exact step is cheap; with more, accuracy pays only near the end
_MOST_PRODUCTS = 200  # per step; by then a Hessian at a new point is worth more


def newton_steps(point: Iterate, tol: float) -> Steps:
    """Descend until a full step promises to save less than `tol` of the cost."""
    free, radius = int(point.objective.entries.mask.sum()), abs(point.value) ** 0.5 or 1.0
    while True:
        slope, size = point.gradient, max(abs(point.value), 1e-300)
        distance = inner(slope, point.precondition(slope)) / size
        if not distance > 0:
            return True
        step = conjugate_gradient(
            point.curvature,
            -slope,
            point.precondition,
            tolerance=1e-5 if free <= _FEW_UNKNOWNS else min(0.2, max(distance**0.25, 1e-2)),
            max_iter=min(2 * free + 2, _MOST_PRODUCTS),
            radius=radius,
        )
        if step.saving <= point.noise:
            # Too small a saving for the value to show, but the step still refines the gain.
            last = point.objective.at(point.L + step.x)
            if last and last.value <= point.value + 2 * point.noise:
                yield last
            return step.interior or distance < STATIONARY
        found = backtrack(point, step.x)
        if found is None:
            return step.saving <= max(STATIONARY * size, 100 * point.noise)
        better, length = found
        # The textbook rule: trust the parabola further if it foretold the saving, else less far.
        agreement = (point.value - better.value) / step.saving
        if length < 1 or agreement < 0.25:
            radius = step.length * min(length, 0.5)
        elif agreement > 0.75:
            radius = max(radius, 2 * step.length)
        # Near the edge of stability the cost flattens faster than a parabola, so go further.
        if length == 1 and agreement > (1.1 if step.interior else 0.9):
            better, length = lengthen(point, step.x, better)
            radius = max(radius, length * step.length)
        point = better
        yield point
        if step.interior and step.saving <= tol * size:
            return True
