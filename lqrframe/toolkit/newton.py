"""Newton steps by conjugate gradients within a trust region. The Hessian is never formed."""

from lqrframe.numerics.linalg import conjugate_gradient, inner
from lqrframe.toolkit.landscape import Point, Steps


def newton_steps(point: Point, tol: float) -> Steps:
    """Descend until a full step promises to save less than `tol` of the cost."""
    free, radius = int(point.landscape.mask.sum()), abs(point.value) ** 0.5 or 1.0
    while True:
        slope, size = point.gradient, max(abs(point.value), 1e-300)
        distance = inner(slope, point.precondition(slope)) / size
        if not distance > 0:
            return True
        step = conjugate_gradient(
            point.curvature,
            -slope,
            point.precondition,
            # With few unknowns an exact step is cheap. With many, accuracy pays only near the end.
            tolerance=1e-5 if free <= 40 else min(0.2, max(distance**0.25, 1e-2)),
            max_iter=min(2 * free + 2, 200),
            radius=radius,
        )
        if step.gain <= point.noise:
            # Too small a saving for the value to show, but the step still refines the gain.
            last = point.landscape.at(point.L + step.x)
            if last and last.value <= point.value + 2 * point.noise:
                yield last
            return step.interior or distance < 1e-7
        found = point.search(step.x)
        if found is None:
            return step.gain <= max(1e-7 * size, 100 * point.noise)
        better, length = found
        agreement = (point.value - better.value) / step.gain
        if length < 1 or agreement < 0.25:
            radius = step.length * min(length, 0.5)
        elif agreement > 0.75:
            radius = max(radius, 2 * step.length)
        # Near the edge of stability the cost flattens faster than a parabola, so go further.
        while 1 <= length < 1e3 and agreement > (1.1 if step.interior else 0.9):
            length *= 2
            further = point.landscape.at(point.L + length * step.x)
            if further is None or further.value >= better.value:
                break
            better, radius = further, max(radius, length * step.length)
        point = better
        yield point
        if step.interior and step.gain <= tol * size:
            return True
