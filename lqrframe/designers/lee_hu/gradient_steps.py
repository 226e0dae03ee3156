"""The paper's three rules for the length of a gradient step."""

from itertools import count

from lqrframe.errors import DesignFailedError
from lqrframe.numerics.linalg import inner
from lqrframe.toolkit.line_search import backtrack
from lqrframe.toolkit.scaled import Iterate, Steps
from lqrframe.toolkit.walk import STATIONARY


def constant_steps(point: Iterate, tol: float, step: float) -> Steps:
    """The paper's plain iteration, which is tied to the user's units."""
    while tol == 0 or _promised_saving(point) > tol:
        objective = point.objective
        L = point.L - step * point.gradient / objective.entries.scale**2
        if (following := objective.at(L)) is None:
            raise DesignFailedError(
                f"A step of {step:g} took the gain out of the stabilizing set. "
                "Use a smaller step, or step='armijo'.",
                K=objective.entries.users_gain(L),
            )
        point = following.reached()
        yield point
    return True


def diminishing_steps(point: Iterate, tol: float) -> Steps:
    """Scaled steps of length `1/√t`, shortened only if the cost would rise."""
    for t in count(1):
        if _promised_saving(point) <= tol or not (found := _step(point, t**-0.5)):
            break
        point = found[0].reached()
        yield point
    return _promised_saving(point) <= max(tol, STATIONARY / 10)  # short steps show less saving


def armijo_steps(point: Iterate, tol: float) -> Steps:
    """Scaled steps by Armijo's rule. The first length tried is that of Barzilai and Borwein."""
    length, t = 1.0, 0
    while _promised_saving(point) > tol and (found := _step(point, length)):
        better, length = found[0].reached(), found[1]
        moved, turned = better.L - point.L, better.gradient - point.gradient
        curvature = inner(moved, turned)
        if curvature <= 0:
            length *= 4  # no bottom is in sight
        elif t % 2:  # their short and their long step take turns
            length = curvature / inner(turned, better.precondition(turned))
        else:
            length *= -inner(moved, point.gradient) / curvature
        point, t = better, t + 1
        yield point
    return _promised_saving(point) <= max(tol, STATIONARY)


def _promised_saving(point: Iterate) -> float:
    """The share of the cost that a scaled gradient step promises to save."""
    saving = inner(point.gradient, point.precondition(point.gradient)) / 2
    return saving / max(abs(point.value), 1e-300)


def _step(point: Iterate, length: float) -> tuple[Iterate, float] | None:
    return backtrack(point, -point.precondition(point.gradient), length)
